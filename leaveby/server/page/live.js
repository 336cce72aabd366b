// The line that tells how fresh the live updates are.

import { get } from "./api.js";
import { byId } from "./dom.js";
import { duration } from "./words.js";

const CHECK_EVERY = 15_000;
const STALE_SECONDS = 600;

/** `onNews` is called whenever the server has swapped in newer updates. */
export function watchLive(onNews) {
  let seen = null;

  async function check() {
    const health = await get("health");
    const [text, isWell] = health.status ? describe(health) : [health.message, false];
    Object.assign(byId("live"), { hidden: false, textContent: text });
    byId("live").classList.toggle("failing", !isWell);
    const stamps = health.realtime?.map((each) => each.timestamp).join() ?? seen;
    if (seen !== null && stamps !== seen) onNews();
    seen = stamps;
  }

  check();
  setInterval(() => document.hidden || check(), CHECK_EVERY);
}

/** The line's text, and whether all is well. */
function describe({ status, polls, realtime }) {
  if (realtime.length === 0)
    return ["No live updates yet: these times are the timetable's.", false];
  const seconds = Math.max(...[...polls, ...realtime].map((each) => each.age_seconds ?? 0));
  const age = duration(seconds * 1000);
  return status === "ok" && seconds < STALE_SECONDS
    ? [`Live updates, ${age} old.`, true]
    : [`Live updates have stopped. The last are ${age} old.`, false];
}

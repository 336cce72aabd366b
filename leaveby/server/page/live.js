// The line that tells how fresh the live updates are.

import { get } from "./api.js";
import { byId } from "./dom.js";
import { duration } from "./words.js";

const CHECK_EVERY = 15_000;

/** `onNews` is called whenever the server has swapped in newer updates. */
export function watchLive(onNews) {
  let seen = null;

  async function check() {
    const health = await get("health");
    const [line, isFailing] = [byId("live"), health.status !== "ok"];
    line.hidden = false;
    line.classList.toggle("failing", isFailing);
    line.textContent = health.status ? describe(health, isFailing) : health.message;
    const stamps = health.realtime?.map((each) => each.timestamp).join() ?? seen;
    if (seen !== null && stamps !== seen) onNews();
    seen = stamps;
  }

  check();
  setInterval(() => document.hidden || check(), CHECK_EVERY);
}

function describe({ polls, realtime }, isFailing) {
  if (realtime.length === 0) return "No live updates have come yet, so these times are the timetable's.";
  const seconds = Math.max(...[...polls, ...realtime].map((each) => each.age_seconds ?? 0));
  const age = seconds < 60 ? "under a minute" : duration(seconds * 1000);
  return isFailing ? `Live updates have stopped. The last are ${age} old.` : `Live updates, ${age} old.`;
}

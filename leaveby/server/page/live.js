// Live updates: how fresh they are, and what they have changed.

import { get } from "./api.js";
import { keyOf } from "./choices.js";
import { byId, element, show } from "./dom.js";
import { clock, duration, minuteBefore } from "./words.js";

const CHECK_EVERY = 15_000;
const STALE_SECONDS = 600;

/** What tells one state of the live updates from another, in any answer of the server. */
export function stateOf({ realtime }) {
  return realtime && JSON.stringify(realtime.map(({ age_seconds, ...rest }) => rest));
}

/** `onState` gets the `stateOf` the server at each check. */
export function watchLive(onState) {
  async function check() {
    const health = await get("health");
    const [text, isWell] = health.status ? describe(health) : [health.message, false];
    Object.assign(byId("live"), { hidden: false, textContent: text });
    byId("live").classList.toggle("failing", !isWell);
    if (health.realtime) onState(stateOf(health));
  }

  check();
  setInterval(() => document.hidden || check(), CHECK_EVERY);
  document.addEventListener("visibilitychange", () => document.hidden || check());
}

/** Say how live updates have changed the journey that was shown `before`, if they have. */
export function showMove(before, now) {
  const news = before && now && moveText(before, now);
  const text = news ? news.join(" ") : "";
  if (byId("moved").textContent !== text)
    show(byId("moved"), news && element("p", {}, element("strong", {}, news[0]), ` ${news[1]}`));
  document.title = news ? `Leave by ${clock(now.departure)} · Leaveby` : "Leaveby";
}

function moveText(before, now) {
  const shift = minuteBefore(now.departure) - minuteBefore(before.departure);
  const isOther = keyOf(before) !== keyOf(now);
  const other = isOther ? " Live updates have changed what to take." : "";
  if (shift !== 0) {
    const by = `${duration(Math.abs(shift))} ${shift > 0 ? "later" : "earlier"}`;
    const times = `${clock(now.departure)}, ${by} than ${clock(before.departure)}`;
    return ["The time to leave has moved.", `It is now ${times}.${other}`];
  }
  return isOther && ["The time to leave is the same.", other.trim()];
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

// Times, lengths and probabilities for people to read.
// Times show in the network's zone, and everything is rounded so as not to promise too much.

export const MINUTE = 60_000;
let formats;

export function useZone(timeZone) {
  const format = (options) => new Intl.DateTimeFormat("en-GB", { timeZone, ...options });
  formats = {
    clock: format({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" }),
    day: format({ weekday: "short", day: "numeric", month: "short" }),
    date: format({ year: "numeric", month: "2-digit", day: "2-digit" }),
  };
}

/** Each takes ISO text with an offset, or milliseconds since 1970. */
export const clock = (time) => formats.clock.format(new Date(time));
export const day = (time) => formats.day.format(new Date(time));
export const minuteAfter = (time) => Math.ceil(new Date(time) / MINUTE) * MINUTE;
export const minuteBefore = (time) => Math.floor(new Date(time) / MINUTE) * MINUTE;

/** As the form and the address bar hold it: 2019-05-13T14:00. */
export function localText(time) {
  return `${formats.date.format(new Date(time)).split("/").reverse().join("-")}T${clock(time)}`;
}

/** The time of day, with its day if that is not the one that was asked about. */
export function clockOn(time, asked) {
  const isThatDay = localText(time).slice(0, 10) === asked.slice(0, 10);
  return isThatDay ? clock(time) : `${clock(time)} on ${day(time)}`;
}

export function duration(milliseconds) {
  if (milliseconds < MINUTE) return "under 1 min";
  const minutes = Math.round(milliseconds / MINUTE);
  if (minutes >= 48 * 60) return `${Math.floor(minutes / 60 / 24)} days`;
  const rest = `${minutes % 60}`.padStart(2, "0");
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${rest} min`;
}

export function distance(metres) {
  return metres < 995
    ? `${Math.max(Math.round(metres / 10), 1) * 10} m`
    : `${(metres / 1000).toFixed(1)} km`;
}

export function chance(probability) {
  return probability > 0.99 ? "over 99%" : `${Math.floor(probability * 100 + 1e-6)}%`;
}

export function risk(probability) {
  return probability < 0.01 ? "Under 1%" : `${Math.ceil(probability * 100 - 1e-6)}%`;
}

/** 0.95 is "19 days out of 20". */
export function daysOutOf(probability) {
  const isWhole = (days) => Math.abs(probability * days - Math.round(probability * days)) < 1e-9;
  const all = [2, 4, 5, 10, 20, 50, 100].find(isWhole) ?? 1000;
  const good = Math.floor(probability * all + 1e-9);
  return `${good} ${good === 1 ? "day" : "days"} out of ${all}`;
}

export const BASIS = {
  assumed: "Probabilities are assumed from typical delays, not measured here.",
  "partly learned": "Probabilities are partly learned from observations, and partly assumed.",
  learned: "Probabilities are learned from observations.",
};

// A journey's legs as a timeline, with the risk and the backup at each vehicle.

import { element } from "./dom.js";
import { badge, legColor, modeName, routeName } from "./modes.js";
import { MINUTE, clock, distance, duration, minuteAfter, minuteBefore, risk } from "./words.js";

/** `ends` holds what the page calls the two places, since a point has no name of its own. */
export function legList(journey, ends) {
  const rows = journey.legs.map((leg, at) => {
    const [color, next] = [legColor(leg, journey), journey.legs[at + 1]];
    const boarding = journey.boardings?.find((each) => each.leg === at);
    return row(
      { class: leg.mode === "walk" ? "walk" : "ride", style: { "--leg": color } },
      leg.departure,
      at === 0 && !leg.trip_id ? ends.from : startOf(leg),
      leg.trip_id ? rideLines(leg, color, next) : streetLine(leg, next),
      boarding && riskLine(boarding, leg),
    );
  });
  const end = row({ class: "end" }, minuteAfter(journey.arrival), ends.to);
  return element("ol", { class: "legs" }, rows, end);
}

function row(attributes, time, place, ...lines) {
  return element(
    "li",
    attributes,
    element("time", {}, clock(time)),
    element("span", { class: "track" }),
    element("div", { class: "what" }, element("p", { class: "where" }, place), ...lines),
  );
}

function startOf(leg) {
  if (leg.from_name !== "the street") return leg.from_name;
  return leg.mode === "car" ? "Take the car" : "Leave the car";
}

// By the minutes that are shown, so that they add up.
const between = (start, end) => minuteBefore(end) - minuteBefore(start);
const taken = (leg, next) =>
  duration(between(leg.departure, next ? leg.arrival : minuteAfter(leg.arrival)));
const how = (...parts) => element("p", { class: "how" }, ...parts);

function waitFor(next, leg) {
  const wait = next ? between(leg.arrival, next.departure) : 0;
  return wait >= MINUTE && `, then ${duration(wait)} to spare`;
}

function streetLine(leg, next) {
  const verb = leg.mode === "car" ? "Drive" : modeName(leg.mode);
  return how(`${verb} ${distance(leg.distance)} · ${taken(leg, next)}`, waitFor(next, leg));
}

function rideLines(leg, color, next) {
  const toward = leg.headsign ? `${modeName(leg.mode)} toward ${leg.headsign}` : modeName(leg.mode);
  const isOffTimetable =
    leg.scheduled_departure && clock(leg.scheduled_departure) !== clock(leg.departure);
  const remarks = [
    leg.stays_seated && "Stay seated.",
    leg.estimated && "It has no fixed times, so these are estimates.",
    isOffTimetable && `Live: timetabled for ${clock(leg.scheduled_departure)}.`,
  ].filter(Boolean);
  return [
    how(badge(leg, color), `${toward} · ${taken(leg, next)}`, waitFor(next, leg)),
    remarks.length > 0 && how(remarks.join(" ")),
  ];
}

function riskLine({ risk: missed, backup }, leg) {
  // Without a timetable there is no particular vehicle to miss, unless it is the last.
  if (leg.estimated && (backup || missed < 0.0005))
    return element("p", { class: "risk" }, "Take the first that comes. The wait will vary.");
  const level = missed >= 0.2 ? "high" : missed >= 0.05 ? "some" : "";
  const otherwise = backup
    ? `Backup: ${modeName(backup.mode).toLowerCase()} ${routeName(backup)} at ${clock(backup.departure)}.`
    : "There is no backup.";
  const chance = element("strong", {}, `${risk(missed)} risk`);
  return element("p", { class: `risk ${level}` }, chance, ` of missing it. ${otherwise}`);
}

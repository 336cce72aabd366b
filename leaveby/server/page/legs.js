// A journey's legs as a timeline, with each ride's platform, stops, delay, alerts and risk.

import { element } from "./dom.js";
import { badge, legColor, modeName, routeName } from "./modes.js";
import { MINUTE, clock, distance, duration, minuteAfter, minuteBefore, risk } from "./words.js";

const unfolded = new Set(); // The rides whose stops are shown, which a refresh must not hide.

/** `ends` holds what the page calls the two places, since a point has no name of its own. */
export function legList(journey, ends) {
  const rows = journey.legs.map((leg, at) => {
    const [color, next] = [legColor(leg, journey), journey.legs[at + 1]];
    const boarding = journey.boardings?.find((each) => each.leg === at);
    const isOnFoot = leg.mode === "walk" || leg.mode === "parking";
    return row(
      { class: isOnFoot ? "walk" : "ride", style: { "--leg": color } },
      leg.departure,
      [at === 0 && !leg.trip_id ? ends.from : startOf(leg), platform(leg.from_platform)],
      leg.trip_id ? rideLines(leg, color, next) : streetLine(leg, next),
      boarding && riskLine(boarding, leg),
      leg.notes.map((note) => element("p", { class: leg.trip_id ? "alert" : "how" }, note)),
      leg.stops.length > 0 && stopsBetween(leg),
      leg.to_platform && how(`Get off at ${leg.to_name}`, platform(leg.to_platform)),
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
  return { car: "Take the car", bike: "Take the bike", parking: "Park" }[leg.mode] ?? "On foot";
}

const platform = (code) => code && element("span", { class: "platform" }, `Platform ${code}`);

function stopsBetween({ stops, trip_id }) {
  const toggle = ({ target }) => unfolded[target.open ? "add" : "delete"](trip_id);
  const calls = stops.map((call) =>
    element(
      "li",
      {},
      element("time", {}, clock(call.departure)),
      element("span", {}, call.name),
      delay(call.scheduled_departure, call.departure),
    ),
  );
  return element(
    "details",
    { class: "between", toggle, ...(unfolded.has(trip_id) && { open: "" }) },
    element("summary", {}, `${stops.length} ${stops[1] ? "stops" : "stop"} between`),
    element("ol", {}, calls),
  );
}

function delay(scheduled, expected, prefix = "") {
  const late = scheduled ? between(scheduled, expected) : 0;
  const text = `${prefix}${duration(Math.abs(late))} ${late > 0 ? "late" : "early"}`;
  return late !== 0 && element("span", { class: "delay" }, text);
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
  if (leg.mode === "parking") return how(`Parking · ${taken(leg, next)}`, waitFor(next, leg));
  const verb = { car: "Drive", bike: "Cycle" }[leg.mode] ?? modeName(leg.mode);
  return how(`${verb} ${distance(leg.distance)} · ${taken(leg, next)}`, waitFor(next, leg));
}

function rideLines(leg, color, next) {
  const toward = leg.headsign ? `${modeName(leg.mode)} toward ${leg.headsign}` : modeName(leg.mode);
  const leaving = delay(leg.scheduled_departure, leg.departure);
  const arriving = delay(leg.scheduled_arrival, leg.arrival, "Arrives ");
  const remarks = [
    leg.stays_seated && "Stay seated.",
    leg.estimated && "It has no fixed times, so these are estimates.",
  ].filter(Boolean);
  return [
    how(badge(leg, color), `${toward} · ${taken(leg, next).replace(" ", "\u00a0")}`, waitFor(next, leg)),
    leaving && how(leaving, `Live: timetabled for ${clock(leg.scheduled_departure)}.`),
    !leaving &&
      arriving &&
      how(arriving, `Live: timetabled for ${clock(leg.scheduled_arrival)}.`),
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

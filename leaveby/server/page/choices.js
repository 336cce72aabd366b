// The journeys to choose from, side by side: other departures, and those with fewer changes.

import { element } from "./dom.js";
import { badge, icon, legColor } from "./modes.js";
import * as words from "./words.js";

/** What a journey is known by when its times change: the vehicles that it takes. */
export function keyOf({ legs }) {
  const rides = legs.filter((leg) => leg.trip_id);
  return JSON.stringify(rides.map((leg) => [leg.feed, leg.trip_id, leg.scheduled_departure]));
}

export function changes({ rides }) {
  return ["no ride", "no change", "1 change"][rides] ?? `${rides - 1} changes`;
}

/** `choose` gets a journey's key. */
export function choiceList(journeys, chosen, query, choose) {
  const cards = journeys.map((journey, at) =>
    element(
      "button",
      {
        id: `choice-${at}`,
        "aria-pressed": journey === chosen,
        click: () => choose(keyOf(journey)),
      },
      element("strong", {}, words.clock(journey.departure)),
      element("small", {}, `to ${words.clock(words.minuteAfter(journey.arrival))}`),
      element("span", { class: "lines", title: changes(journey) }, lines(journey)),
      chanceOf(journey, query),
    ),
  );
  const isDeadline = query.direction === "arrive_by";
  const title = isDeadline
    ? `Departures, and the chance of being there by ${query.time.slice(11, 16)}`
    : "Next departures, and the chance of being there in time";
  return [
    element("h3", { id: "choices-title" }, title),
    element("div", { class: "choices", role: "group", "aria-labelledby": "choices-title" }, cards),
  ];
}

function lines(journey) {
  const rides = journey.legs.filter((leg) => leg.trip_id);
  if (rides.length === 0) return icon(journey.legs[0]?.mode ?? "walk");
  return rides.map((leg) => badge(leg, legColor(leg, journey)));
}

function chanceOf({ probability, deadline }, query) {
  const wanted = Number(query.reliability) || 0.9;
  const level = probability >= wanted - 1e-6 ? "" : probability >= 0.7 ? "some" : "high";
  const by = query.direction === "depart_at" && `by ${words.clock(words.minuteAfter(deadline))}`;
  return element(
    "span",
    { class: `chance ${level}` },
    words.chance(probability),
    by && element("small", {}, ` ${by}`),
  );
}

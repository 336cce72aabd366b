// The answer in words: the headline, transit beside car, and the chosen journey.

import { inPlainWords } from "./api.js";
import { changes, choiceList } from "./choices.js";
import { byId, element, show } from "./dom.js";
import { legList } from "./legs.js";
import { familyOf, icons, modeName } from "./modes.js";
import * as words from "./words.js";

const LONG_WALK_M = 400;
const AS_USUAL = {
  transit: "if all runs on time",
  car: "in usual traffic",
  bike: "at a usual pace",
  walk: "at a usual pace",
};

export function showPrompt(query) {
  const step = query.from ? "Now, where are you going?" : "Where do you start?";
  showMessage("prompt", step, "Click the map, or type an address, a place or a stop.");
  show(byId("details"));
}

export function showProblem(refusal) {
  const title = refusal.kind === "no_journey" ? "No journey found" : "That did not work";
  showMessage("problem", title, refusal.message);
}

/**
 * `results` holds, by mode, the answer of /alternatives or /departures, or its refusal.
 * `choose` gets a mode, and the key of a journey among that mode's.
 */
export function showAnswer({ query, results, journey, ends }, choose) {
  const result = results[query.mode];
  const focused = document.activeElement?.id;
  if (journey) show(byId("headline"), headline(journey, query));
  else showProblem(result);
  const anyJourney = Object.values(results).some((each) => each.journeys);
  const cards = Object.keys(results).map((mode) => modeCard(mode, results[mode], query, choose));
  show(
    byId("details"),
    anyJourney && cards.length > 1 && element("div", { class: "modes" }, cards),
    journey && [
      notes(result.warnings.map(inPlainWords), "warning"),
      ...(result.journeys.length > 1
        ? choiceList(result.journeys, journey, query, (key) => choose(query.mode, key))
        : []),
      legList(journey, ends),
      fareLine(journey),
      notes(ownNotes(journey), "note"),
    ],
  );
  const [list, pressed] = [".choices", ".choices [aria-pressed=true]"].map((selector) =>
    document.querySelector(selector),
  );
  if (pressed) list.scrollLeft = pressed.offsetLeft - (list.clientWidth - pressed.clientWidth) / 2;
  if (focused && document.activeElement.id !== focused) byId(focused)?.focus();
}

/** The journey that a mode's result puts first. */
export const bestOf = (result) => result.journeys?.[result.best ?? 0];

/** The time by which a journey is meant to be there. */
export function deadlineOf(journey, query) {
  if (query.direction === "arrive_by") return query.time;
  return new Date(words.minuteAfter(journey.reliable_arrival ?? journey.arrival)).toISOString();
}

function showMessage(kind, title, text) {
  show(byId("headline"), element("p", { class: kind }, element("strong", {}, title), " ", text));
}

function headline(journey, query) {
  const leave = words.clockOn(journey.departure, query.time);
  const there =
    query.direction === "arrive_by"
      ? query.time.slice(11, 16)
      : words.clockOn(deadlineOf(journey, query), query.time);
  const ifAllIsWell = AS_USUAL[familyOf(query.mode)];
  // Walks and bike rides have no model of delays, so no chance is claimed for them.
  const hasChance = !["walk", "bike"].includes(query.mode);
  const often = hasChance && journey.reliability
    ? words.daysOutOf(journey.reliability)
    : ifAllIsWell;
  const arrival = words.clockOn(words.minuteAfter(journey.arrival), query.time);
  const small = journey.reliability
    ? `You arrive at ${arrival} ${ifAllIsWell}.`
    : `With delays, the chance of that is ${words.chance(journey.probability)}.`;
  const sentence = [element("strong", {}, `Leave by ${leave}`), ` to be there by ${there}, `];
  return element(
    "div",
    { class: "promise" },
    element("h2", {}, sentence, element("em", {}, often)),
    hasChance && element("p", {}, `${small} ${words.BASIS[journey.distributions]}`),
  );
}

/** What tells journeys apart: when to leave for a deadline, or else when one is there. */
function merit(journey, query) {
  return query.direction === "arrive_by"
    ? `Leave ${words.clockOn(journey.departure, query.time)}`
    : `There by ${words.clockOn(deadlineOf(journey, query), query.time)}`;
}

/** A place beyond the streets is walked to, which can take longer than the drive. */
function covered({ legs }, mode) {
  const metresBy = (kind) => legs.reduce((sum, leg) => sum + (leg.mode === kind) * leg.distance, 0);
  const isLong = mode !== "walk" && metresBy("walk") > LONG_WALK_M;
  const walked = isLong ? `, and ${words.distance(metresBy("walk"))} on foot` : "";
  return words.distance(metresBy(mode)) + walked;
}

function modeCard(mode, result, query, choose) {
  const journey = bestOf(result);
  const facts = journey && [
    words.duration(words.minuteAfter(journey.arrival) - words.minuteBefore(journey.departure)),
    familyOf(mode) === "transit" ? changes(journey) : covered(journey, mode),
  ];
  return element(
    "button",
    {
      id: `by-${mode}`,
      class: `mode ${familyOf(mode)}`,
      "aria-pressed": mode === query.mode,
      click: () => choose(mode, null),
    },
    element("span", { class: "mode-name" }, icons(mode), modeName(mode)),
    element("strong", {}, journey ? merit(journey, query) : "No journey"),
    element("small", {}, facts ? facts.join(" · ") : mode !== query.mode && "See why"),
  );
}

function fareLine({ fare, fare_reason, rides }) {
  if (rides === 0) return null;
  if (!fare) return element("p", { class: "fare", title: fare_reason ?? "" }, "Fare not known");
  const money = (amount) => `${amount} ${fare.currency}`;
  const parts = fare.parts.filter((part) => part.name && Number(part.amount) !== 0);
  const named = parts.map(({ name, amount }) => (parts[1] ? `${name} ${money(amount)}` : name));
  const total = element("strong", {}, `Fare ${money(fare.amount)}`);
  return element("p", { class: "fare" }, total, named.length > 0 && ` · ${named.join(" + ")}`);
}

/** Those that a ride does not show already. */
function ownNotes({ notes: all, legs }) {
  const shown = legs.flatMap((leg) => leg.notes);
  return all.filter((note) => !shown.some((each) => note.includes(each)));
}

function notes(texts, kind) {
  const items = texts.map((text) => element("li", { class: kind }, text));
  return items.length > 0 && element("ul", { class: "notes" }, items);
}

// The answer in words: the headline, transit beside car, and the chosen journey.

import { Refusal, inPlainWords } from "./api.js";
import { byId, element, show } from "./dom.js";
import { legList } from "./legs.js";
import { icon, modeName } from "./modes.js";
import * as words from "./words.js";

const LONG_WALK_M = 400;

export function showPrompt(query) {
  const step = query.from ? "Now, where are you going?" : "Where do you start?";
  showMessage("prompt", step, "Click the map, or search for a stop.");
  show(byId("details"));
}

export function showProblem(refusal) {
  const title = refusal.kind === "no_journey" ? "No journey found" : "That did not work";
  showMessage("problem", title, refusal.message);
}

/**
 * `results` holds, by mode, the answer of /alternatives or its refusal.
 * `choose` gets a mode, and the position of a journey among that mode's.
 */
export function showAnswer({ query, results, choice, ends }, choose) {
  const result = results[query.mode];
  const journey = result.journeys?.[choice];
  const focused = document.activeElement?.id;
  if (journey) show(byId("headline"), headline(journey, query));
  else showProblem(result);
  const anyJourney = Object.values(results).some((each) => each.journeys);
  const cards = Object.keys(results).map((mode) => modeCard(mode, results[mode], query, choose));
  show(
    byId("details"),
    anyJourney && element("div", { class: "modes" }, cards),
    journey && [
      notes(result.warnings.map(inPlainWords), "warning"),
      result.journeys.length > 1 && choices(result.journeys, choice, query, choose),
      legList(journey, ends),
      notes(journey.notes, "note"),
    ],
  );
  if (focused && document.activeElement.id !== focused) byId(focused)?.focus();
}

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
  const ifAllIsWell = query.mode === "car" ? "in usual traffic" : "if all runs on time";
  const often = journey.reliability ? words.daysOutOf(journey.reliability) : ifAllIsWell;
  const arrival = words.clockOn(words.minuteAfter(journey.arrival), query.time);
  const small = journey.reliability
    ? `You arrive at ${arrival} ${ifAllIsWell}.`
    : `With delays, the chance of that is ${words.chance(journey.probability)}.`;
  const sentence = [element("strong", {}, `Leave by ${leave}`), ` to be there by ${there}, `];
  return element(
    "div",
    { class: "promise" },
    element("h2", {}, sentence, element("em", {}, often)),
    element("p", {}, `${small} ${words.BASIS[journey.distributions]}`),
  );
}

/** What tells journeys apart: when to leave for a deadline, or else when one is there. */
function merit(journey, query) {
  return query.direction === "arrive_by"
    ? `Leave ${words.clockOn(journey.departure, query.time)}`
    : `There by ${words.clockOn(deadlineOf(journey, query), query.time)}`;
}

function changes({ rides }) {
  return ["on foot", "no change", "1 change"][rides] ?? `${rides - 1} changes`;
}

/** A place beyond the streets is walked to, which can take longer than the drive. */
function driven({ legs }) {
  const metresBy = (mode) => legs.reduce((sum, leg) => sum + (leg.mode === mode) * leg.distance, 0);
  const walked =
    metresBy("walk") > LONG_WALK_M ? `, and ${words.distance(metresBy("walk"))} on foot` : "";
  return words.distance(metresBy("car")) + walked;
}

function modeCard(mode, result, query, choose) {
  const journey = result instanceof Refusal ? null : result.journeys[0];
  const facts = journey && [
    words.duration(words.minuteAfter(journey.arrival) - words.minuteBefore(journey.departure)),
    mode === "car" ? driven(journey) : changes(journey),
  ];
  return element(
    "button",
    {
      id: `by-${mode}`,
      class: `mode ${mode}`,
      "aria-pressed": mode === query.mode,
      click: () => choose(mode, 0),
    },
    element("span", { class: "mode-name" }, icon(mode), modeName(mode)),
    element("strong", {}, journey ? merit(journey, query) : "No journey"),
    element("small", {}, facts ? facts.join(" · ") : mode !== query.mode && "See why"),
  );
}

function choices(journeys, choice, query, choose) {
  const buttons = journeys.map((journey, at) =>
    element(
      "button",
      { id: `choice-${at}`, "aria-pressed": at === choice, click: () => choose(query.mode, at) },
      `${merit(journey, query)}, ${changes(journey)}`,
    ),
  );
  return element("div", { class: "choices", role: "group", "aria-label": "Journeys" }, buttons);
}

function notes(texts, kind) {
  const items = texts.map((text) => element("li", { class: kind }, text));
  return items.length > 0 && element("ul", { class: "notes" }, items);
}

// Ties the page together: a change of the question goes to the address bar, the server and the views.

import { bestOf, deadlineOf, showAnswer, showProblem, showPrompt } from "./answer.js";
import { Refusal, get, newestOnly } from "./api.js";
import { showChart } from "./chart.js";
import { keyOf } from "./choices.js";
import { byId } from "./dom.js";
import { createForm } from "./form.js";
import { showMove, stateOf, watchLive } from "./live.js";
import { createMap } from "./map.js";
import { familyOf } from "./modes.js";
import { modesShown, readQuery, travel, writeQuery } from "./query.js";
import { createReach } from "./reach.js";
import { useZone } from "./words.js";

const SETTLING = 120; // Milliseconds for which a moving slider must rest.
// Transit's curve falls in steps. A car's is smooth and short, and each of its points is a search.
const CURVE = { transit: { window: "90min", step: "1min" }, car: { window: "1h", step: "2min" } };
const ENDS = ["from", "to"];

const network = await get("network");
if (network instanceof Refusal) {
  showProblem(network);
  throw network;
}
useZone(network.timezone);
byId("network-name").textContent = network.name + (network.synthetic ? " (synthetic)" : "");

const names = new Map(); // of the places that were chosen from a list
const form = createForm(network, change, (end, place, name) => {
  if (name) names.set(place, name);
  change({ [end]: place }, { closely: true }); // A typed place may lie anywhere in the view.
});
const map = createMap(network, {
  pick: (place) =>
    change(
      query.from && !query.to ? { to: place } : { from: place, to: query.from ? "" : query.to },
    ),
  move: (end, place) => change({ [end]: place }),
});
const showReach = createReach(map.leaflet);
const [newPlan, newChart] = [newestOnly(), newestOnly()];
const ends = { from: "", to: "" };
let [query, results, timer] = [null, null, null];
let chosenKey = null; // of the journey that the user picked; without one, the best is shown
let firstShown = null; // that journey as it was before any live update changed it
let liveState = null; // of the updates that the results were planned with

function change(parts, framing = { closely: false }) {
  const changed = Object.keys(parts).filter((name) => parts[name] !== query[name]);
  if (changed.length === 0) return;
  if (changed.join() === "mode" && hasResultsFor(parts.mode)) return choose(parts.mode, null);
  const movesAnEnd = changed.some((name) => ENDS.includes(name));
  query = { ...query, ...parts };
  writeQuery(query, { asNewPage: movesAnEnd && Boolean(query.from && query.to) });
  form.show(query);
  if (changed.join() === "reach") showReach(query);
  else schedulePlan(movesAnEnd ? 0 : SETTLING, framing);
}

function openAddress() {
  query = readQuery(network);
  form.show(query);
  schedulePlan(0, { closely: true });
}

function schedulePlan(delay, framing) {
  const ask = newPlan();
  newChart();
  results = chosenKey = firstShown = liveState = null;
  showMove(null);
  document.body.classList.add("waiting");
  clearTimeout(timer);
  timer = setTimeout(() => plan(ask, framing), delay);
}

async function plan(ask, framing) {
  const isWhole = Boolean(query.from && query.to);
  const modes = isWhole ? modesShown(network, query.mode) : [];
  showHint();
  const journeys = Promise.all(modes.map((mode) => alternatives(mode, ask)));
  await Promise.all(ENDS.map((end) => showEnd(end, ask)));
  const answers = await journeys;
  document.body.classList.remove("waiting");
  showReach(query);
  if (!isWhole) {
    showPrompt(query);
    showChart([]);
    map.showJourneys(null);
    return;
  }
  results = Object.fromEntries(modes.map((mode, at) => [mode, answers[at]]));
  liveState = answers.map(stateOf).find(Boolean);
  showResults();
  map.frame(framing);
  // The best journey is shown at once, and the other departures when they are known.
  const more = answers[0].journeys && (await departures(modes[0], ask));
  if (!more?.journeys || stateOf(more) !== liveState) return;
  results[modes[0]] = more;
  showAnswer({ query, results, journey: chosenJourney(), ends }, choose);
}

/** Plan again with newer updates. The journey stays on view until there is an answer. */
async function refresh(state) {
  if (!results || state === liveState) return;
  const [ask, modes] = [newPlan(), Object.keys(results)];
  const answers = await Promise.all(
    modes.map((mode) => departures(mode, ask) ?? alternatives(mode, ask)),
  );
  if (answers.some(({ kind }) => kind === "busy" || kind === "offline")) return;
  firstShown ??= chosenJourney();
  results = Object.fromEntries(modes.map((mode, at) => [mode, answers[at]]));
  liveState = answers.map(stateOf).find(Boolean) ?? state;
  showResults();
  showReach(query);
  showMove(firstShown, chosenJourney());
}

function alternatives(mode, ask) {
  return ask("alternatives", { ...question(mode), forecast: true });
}

function departures(mode, ask) {
  return familyOf(mode) === "transit" ? ask("departures", question(mode)) : null;
}

function hasResultsFor(mode) {
  return Object.keys(results ?? {}).join() === modesShown(network, mode).join();
}

function chosenJourney() {
  const result = results[query.mode];
  return result.journeys?.find((journey) => keyOf(journey) === chosenKey) ?? bestOf(result);
}

function question(mode) {
  return { from: query.from, to: query.to, mode, ...travel(query) };
}

async function showEnd(end, ask) {
  const place = query[end] ? await ask("place", { place: query[end] }) : null;
  if (!place || place instanceof Refusal) ends[end] = query[end];
  else ends[end] = names.get(query[end]) ?? nameOf(place);
  form.label[end](ends[end], place instanceof Refusal);
  map.showPin(end, place);
}

/** A point goes by what stands there, or else by the nearest address or street. */
function nameOf({ name, landmark, address, address_metres, street }) {
  if (!/^-?[\d.]+, -?[\d.]+$/.test(name)) return name;
  const here = [landmark, address_metres < 1 && address].filter(Boolean).join(", ");
  return here || (address || street ? `Near ${address ?? street}` : name);
}

function showHint() {
  const next = !query.from ? "Click where you start" : !query.to && "Now click where you are going";
  byId("hint").textContent = next || "Click two places for a new journey";
  byId("hint").classList.toggle("urgent", Boolean(next));
}

function choose(mode, key) {
  [chosenKey, firstShown] = [key, null];
  showMove(null);
  if (mode !== query.mode) {
    query = { ...query, mode };
    writeQuery(query, { asNewPage: false });
    form.show(query);
    showReach(query);
  }
  if (!results) return;
  showResults();
  map.frame({ closely: false });
}

function showResults() {
  const chosen = chosenJourney();
  const others = Object.entries(results)
    .filter(([mode, result]) => mode !== query.mode && result.journeys)
    .map(([mode, result]) => [mode, bestOf(result)]);
  showAnswer({ query, results, journey: chosen, ends }, choose);
  map.showJourneys(chosen, Object.fromEntries(others));
  drawChart(chosen && CURVE[familyOf(query.mode)] ? [[query.mode, chosen], ...others] : []);
}

/** Every curve is for the deadline of the first journey, so that they can be compared. */
async function drawChart(journeys) {
  const ask = newChart();
  const deadline = journeys.length > 0 && deadlineOf(journeys[0][1], query);
  byId("chart").classList.add("waiting");
  const curves = await Promise.all(
    journeys.map(async ([asked, { departure }]) => {
      const mode = familyOf(asked);
      const parameters = { ...question(asked), deadline, ...CURVE[mode] };
      const curve = CURVE[mode] && (await ask("on-time", parameters));
      return { ...curve, mode, departure };
    }),
  );
  showChart(
    curves.filter((curve) => curve.departures),
    Number(query.reliability),
  );
}

addEventListener("popstate", openAddress);
openAddress();
if (network.has_realtime) watchLive(refresh);

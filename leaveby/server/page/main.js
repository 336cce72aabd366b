// Ties the page together: a change of the question goes to the address bar, the server and the views.

import { deadlineOf, showAnswer, showProblem, showPrompt } from "./answer.js";
import { Refusal, get, newestOnly } from "./api.js";
import { showChart } from "./chart.js";
import { byId } from "./dom.js";
import { createForm } from "./form.js";
import { watchLive } from "./live.js";
import { createMap } from "./map.js";
import { modesOf, readQuery, travel, writeQuery } from "./query.js";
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

const form = createForm(network, change);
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

function change(parts) {
  const changed = Object.keys(parts).filter((name) => parts[name] !== query[name]);
  if (changed.length === 0) return;
  const movesAnEnd = changed.some((name) => ENDS.includes(name));
  query = { ...query, ...parts };
  writeQuery(query, { asNewPage: movesAnEnd && Boolean(query.from && query.to) });
  form.show(query);
  if (changed.join() === "reach") showReach(query);
  else schedulePlan(movesAnEnd ? 0 : SETTLING, { closely: false });
}

function openAddress() {
  query = readQuery(network);
  form.show(query);
  schedulePlan(0, { closely: true });
}

function schedulePlan(delay, framing) {
  const ask = newPlan();
  newChart();
  results = null;
  document.body.classList.add("waiting");
  clearTimeout(timer);
  timer = setTimeout(() => plan(ask, framing), delay);
}

async function plan(ask, framing) {
  const isWhole = Boolean(query.from && query.to);
  const modes = isWhole ? modesOf(network) : [];
  showHint();
  const journeys = Promise.all(
    modes.map((mode) => ask("alternatives", { ...question(mode), forecast: true })),
  );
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
  showResults(0);
  if (framing) map.frame(framing);
}

function question(mode) {
  return { from: query.from, to: query.to, mode, ...travel(query) };
}

async function showEnd(end, ask) {
  const place = query[end] ? await ask("place", { place: query[end] }) : null;
  const isPoint = /^-?[\d.]+, -?[\d.]+$/.test(place?.name);
  if (!place || place instanceof Refusal) ends[end] = query[end];
  else ends[end] = isPoint && place.street ? `Near ${place.street}` : place.name;
  form.label[end](ends[end]);
  map.showPin(end, place);
}

function showHint() {
  const next = !query.from ? "Click where you start" : !query.to && "Now click where you are going";
  byId("hint").textContent = next || "Click two places for a new journey";
  byId("hint").classList.toggle("urgent", Boolean(next));
}

function choose(mode, choice) {
  if (mode !== query.mode) {
    query = { ...query, mode };
    writeQuery(query, { asNewPage: false });
    showReach(query);
  }
  if (results) showResults(choice);
}

function showResults(choice) {
  const chosen = results[query.mode].journeys?.[choice];
  const others = Object.entries(results)
    .filter(([mode, result]) => mode !== query.mode && result.journeys)
    .map(([mode, result]) => [mode, result.journeys[0]]);
  showAnswer({ query, results, choice, ends }, choose);
  map.showJourneys(chosen, Object.fromEntries(others));
  drawChart(chosen ? [[query.mode, chosen], ...others] : []);
}

/** Every curve is for the deadline of the first journey, so that they can be compared. */
async function drawChart(journeys) {
  const ask = newChart();
  const deadline = journeys.length > 0 && deadlineOf(journeys[0][1], query);
  byId("chart").classList.add("waiting");
  const curves = await Promise.all(
    journeys.map(async ([mode, { departure }]) => {
      const curve = await ask("on-time", { ...question(mode), deadline, ...CURVE[mode] });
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
if (network.has_realtime) watchLive(() => results && schedulePlan(0, null));

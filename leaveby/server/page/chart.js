// The chance of being on time against the time of departure, for each mode.

import { byId, element, shape, show } from "./dom.js";
import { modeName } from "./modes.js";
import { MINUTE, chance, clock } from "./words.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [372, 138, 36, 12, 8, 22];
const TICK_MINUTES = [10, 15, 20, 30, 60, 120];

/** `curves` holds answers of /on-time, each with its `mode` and its journey's `departure`. */
export function showChart(curves, reliability) {
  const figure = byId("chart");
  figure.classList.remove("waiting");
  figure.hidden = curves.length === 0;
  if (figure.hidden) return;

  const times = curves.flatMap((curve) => curve.departures.map(Date.parse));
  const [first, last] = [Math.min(...times), Math.max(...times)];
  const lines = curves.map((curve) => widened(curve, first, last));
  const x = (time) => LEFT + ((time - first) / (last - first)) * (WIDTH - LEFT - RIGHT);
  const y = (share) => TOP + (1 - share) * (HEIGHT - TOP - BOTTOM);

  const bases = [...new Set(curves.map((curve) => curve.distributions))].join(" and ");
  const resting = `By the time you leave. Probabilities are ${bases}.`;
  const reading = element("p", { class: "reading", "aria-live": "polite" }, resting);
  const cursor = shape("line", { class: "cursor", y1: y(0), y2: y(1), visibility: "hidden" });
  let pointed = Date.parse(curves[0].departure);

  function point(time) {
    pointed = Math.min(Math.max(Math.round(time / MINUTE) * MINUTE, first), last);
    const known = lines.filter((line) => chanceAt(line, pointed) !== undefined);
    const parts = known.map((line) => `${line.mode} ${chance(chanceAt(line, pointed))}`);
    reading.textContent = `Leaving at ${clock(pointed)}: ${parts.join(", ")}`;
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, x(pointed));
    cursor.setAttribute("visibility", "visible");
  }

  function rest() {
    reading.textContent = resting;
    cursor.setAttribute("visibility", "hidden");
  }

  function pointermove({ clientX, currentTarget }) {
    const box = currentTarget.getBoundingClientRect();
    const across = ((clientX - box.left) / box.width) * WIDTH;
    point(first + ((across - LEFT) / (WIDTH - LEFT - RIGHT)) * (last - first));
  }

  function keydown({ key }) {
    const step = { ArrowLeft: -MINUTE, ArrowRight: MINUTE }[key];
    if (step) point(pointed + step);
  }

  const title = `Chance of being there by ${clock(curves[0].deadline)}`;
  const picture = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", tabindex: 0 };
  picture["aria-label"] = `${title}. The left and right arrow keys read it out.`;
  const keys = lines.map(({ mode }) => element("span", { class: `key ${mode}` }, modeName(mode)));
  show(
    figure,
    element("figcaption", {}, element("strong", {}, title), keys),
    reading,
    shape(
      "svg",
      { ...picture, pointermove, keydown, pointerleave: rest, blur: rest },
      axes(first, last, x, y),
      reliability && level("target", y(reliability)),
      lines.map((line) => drawn(line, x, y)).reverse(),
      cursor,
    ),
  );
}

/** A curve never rises, so one that starts at certainty or ends at nothing goes on that way. */
function widened(curve, first, last) {
  const [times, probabilities] = [curve.departures.map(Date.parse), [...curve.probabilities]];
  if (probabilities[0] > 0.99) {
    times.unshift(first);
    probabilities.unshift(probabilities[0]);
  }
  if (probabilities.at(-1) < 0.01) {
    times.push(last);
    probabilities.push(0);
  }
  return { ...curve, times, probabilities };
}

/** That of the next sampled departure, since leaving earlier is never worse. */
function chanceAt({ times, probabilities }, time) {
  return time < times[0] - MINUTE
    ? undefined
    : probabilities[times.findIndex((each) => each >= time)];
}

function level(kind, height) {
  return shape("line", { class: kind, x1: LEFT, x2: WIDTH - RIGHT, y1: height, y2: height });
}

function axes(first, last, x, y) {
  const parts = [0, 0.5, 1].flatMap((share) => [
    level("grid", y(share)),
    shape("text", { x: LEFT - 6, y: y(share) + 4, "text-anchor": "end" }, `${share * 100}%`),
  ]);
  const step = (TICK_MINUTES.find((each) => (last - first) / MINUTE / each <= 6) ?? 360) * MINUTE;
  for (let time = Math.ceil(first / step) * step; time <= last; time += step) {
    const across = Math.min(x(time), WIDTH - 16);
    parts.push(shape("text", { x: across, y: HEIGHT - 6, "text-anchor": "middle" }, clock(time)));
  }
  return parts;
}

function drawn(line, x, y) {
  const { times, probabilities, mode } = line;
  const points = times.map((time, at) => `${x(time)},${y(probabilities[at])}`).join(" ");
  const departure = Date.parse(line.departure);
  const atDeparture = chanceAt(line, departure);
  return shape(
    "g",
    { class: mode },
    shape("polygon", {
      class: "area",
      points: `${x(times[0])},${y(0)} ${points} ${x(times.at(-1))},${y(0)}`,
    }),
    shape("polyline", { class: "curve", points }),
    atDeparture !== undefined &&
      shape("circle", { class: "chosen", cx: x(departure), cy: y(atDeparture), r: 5 }),
  );
}

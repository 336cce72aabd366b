// The isochrone layer: where one could start from, or get to, within some times.

import { Refusal, newestOnly } from "./api.js";
import { byId, element, show } from "./dom.js";
import { familyOf, modeName } from "./modes.js";
import { travel } from "./query.js";
import { daysOutOf } from "./words.js";

const MINUTES = { transit: [15, 30, 45, 60], streets: [5, 10, 15, 20] };
const COLORS = ["#0c7c72", "#3fae94", "#93d3a2", "#dcecab"];

/** Returns a function that shows the layer for a question, or hides it. */
export function createReach(map) {
  const pane = map.createPane("reach");
  Object.assign(pane.style, { zIndex: 300, opacity: 0.45, mixBlendMode: "multiply" });
  const [areas, legend, newRound] = [L.layerGroup().addTo(map), byId("reach-legend"), newestOnly()];

  return async (query) => {
    const ask = newRound();
    const isInward = query.direction === "arrive_by";
    const place = isInward ? query.to : query.from;
    const minutes = MINUTES[familyOf(query.mode)] ?? MINUTES.streets;
    byId("reach-text").textContent = isInward ? "Travel times to B" : "Travel times from A";
    areas.clearLayers();
    show(legend, query.reach && (place ? "Working them out…" : "Choose that place first."));
    if (!query.reach || !place) return;

    const cutoffs = minutes.map((each) => `${each}min`);
    const answer = await ask("isochrones", { place, cutoffs, mode: query.mode, ...travel(query) });
    if (answer instanceof Refusal) return show(legend, answer.message);
    const layers = answer.features.map((feature, at) =>
      L.geoJSON(feature, {
        pane: "reach",
        interactive: false,
        stroke: false,
        fillColor: COLORS[at],
        fillOpacity: 1,
      }),
    );
    layers.reverse().forEach((layer) => layer.addTo(areas));
    const bands = minutes.map((each, at) =>
      element("span", { style: { "--band": COLORS[at] } }, `${each}`),
    );
    const often = query.reliability ? `, ${daysOutOf(Number(query.reliability))}` : "";
    const caption = `${modeName(query.mode)}, in minutes${often}`;
    show(legend, element("div", { class: "bands" }, bands), caption);
  };
}

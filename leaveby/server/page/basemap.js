// The map under the journey: the network's own streets, lines, stops and water, or else tiles.

import { newestOnly } from "./api.js";
import { element } from "./dom.js";
import { feedColor } from "./modes.js";

// From the bottom up: fill, edge, and width in pixels at zoom 15.
const STREETS = {
  path: ["#f8f9f7", null, 1.6],
  street: ["#fbfcfb", null, 3.6],
  through: ["#ffffff", "#cdd2cd", 5],
  main: ["#fffaea", "#d8d0b6", 6.5],
  highway: ["#fbecc4", "#d9c48e", 7.5],
};
const WATER = "#b5d6ea";
const SHORE = "#98c1db";
// From the bottom up. A pond lies in its park.
const AREAS = { park: "#cfe5c6", sea: WATER, water: WATER };
const LARGE_NAMES = { town: 1.7, district: 1.45 }; // widths, as multiples of a street name's
const MARGIN = 0.2; // of the viewport, drawn beyond each side
const LETTER_PIXELS = 6;
const DISC_PIXELS = 22;

/** Returns a function that takes lines of positions, from which names then keep clear. */
export function addBasemap(map, network) {
  map.attributionControl.addAttribution(credit(network));
  if (network.tiles) {
    L.tileLayer(network.tiles, { maxZoom: 19 }).addTo(map);
    return () => {};
  }
  map.createPane("base").style.zIndex = 210;
  map.createPane("names").style.zIndex = 350;
  const renderer = L.canvas({ pane: "base", padding: MARGIN });
  const newRound = newestOnly();
  let [drawn, names, known, obstacles] = [L.layerGroup(), L.layerGroup(), [], []];

  function placeNames() {
    names.remove();
    names = L.layerGroup(labels(known, map, obstacles)).addTo(map);
  }

  map.on("moveend", async () => {
    const [box, zoom] = [map.getBounds().pad(MARGIN), map.getZoom()];
    const within = (degrees, most) => Math.max(-most, Math.min(degrees, most)).toFixed(5);
    const { features } = await newRound()("map", {
      west: within(box.getWest(), 180),
      south: within(box.getSouth(), 90),
      east: within(box.getEast(), 180),
      north: within(box.getNorth(), 90),
      zoom,
    });
    if (!features) return;
    drawn.remove();
    drawn = L.layerGroup(shapes(features, zoom, renderer)).addTo(map);
    known = features;
    placeNames();
  });

  return (lines) => {
    obstacles = lines;
    placeNames();
  };
}

/** Leaflet takes markup here, so it is made from elements. */
function credit(network) {
  const link = element("a", { href: "https://www.openstreetmap.org/copyright" }, "OpenStreetMap");
  const streets = network.synthetic
    ? "Synthetic town"
    : network.has_streets && ["Streets © ", link, " contributors"];
  return element("span", {}, streets, network.tile_credit && ` · ${network.tile_credit}`).innerHTML;
}

function shapes(features, zoom, renderer) {
  const scale = Math.min(2 ** ((zoom - 15) * 0.62), 3.5);
  const options = { renderer, interactive: false };
  const of = (kind) => features.filter(({ properties }) => properties.kind === kind);
  const points = new Map();
  const line = (feature, color, weight, opacity = 1) => {
    if (!points.has(feature))
      points.set(feature, L.GeoJSON.coordsToLatLngs(feature.geometry.coordinates, 1));
    return L.polyline(points.get(feature), { ...options, color, weight, opacity });
  };
  const dot = ({ geometry }, color, radius) =>
    L.circleMarker(geometry.coordinates.toReversed(), {
      ...options,
      radius,
      color,
      weight: 1.4,
      fillColor: "white",
      fillOpacity: 1,
    });
  const streets = Object.entries(STREETS).flatMap(([kind, style]) =>
    of(kind).map((each) => [each, ...style]),
  );
  const area = (feature, fillColor) =>
    L.polygon(L.GeoJSON.coordsToLatLngs(feature.geometry.coordinates, 2), {
      ...options,
      stroke: false,
      fillColor,
      fillOpacity: 1,
    });
  return [
    ...of("coast").map((each) => line(each, SHORE, 2)),
    ...Object.entries(AREAS).flatMap(([kind, fill]) => of(kind).map((each) => area(each, fill))),
    ...of("river").map((each) => line(each, WATER, 6 * scale + 1)),
    ...streets
      .filter(([, , edge]) => edge)
      .map(([each, , edge, width]) => line(each, edge, width * scale + 1.3)),
    ...streets.map(([each, fill, , width]) => line(each, fill, width * scale)),
    ...of("bus").map((each) => line(each, "#7fb0e6", Math.min(1.4 * scale + 0.2, 2), 0.6)),
    ...of("line").map((each) =>
      line(each, feedColor(each.properties.color) ?? "#5b6b8c", 2.2, 0.5),
    ),
    ...of("stop").map((each) => dot(each, "#6f97c2", 2.8)),
    ...of("station").map((each) => dot(each, "#5a6775", 3.2)),
  ];
}

/** Names in order of importance, leaving out any that would touch an earlier one. */
function labels(features, map, obstacles) {
  const hasStreetNames = features.some(({ properties }) => properties.kind === "label");
  const stops = map.getZoom() >= 17 || !hasStreetNames ? ["stop"] : [];
  const kinds = ["town", "station", "district", "label", "landmark", ...stops];
  const pixels = map.getPixelBounds().pad(MARGIN);
  const taken = obstacles
    .flatMap((line) =>
      line.slice(1).flatMap((end, at) => discs(map.project(line[at]), map.project(end))),
    )
    .filter((disc) => pixels.contains(disc));
  const [named, markers] = [new Set(), []];
  for (const kind of kinds) {
    for (const { geometry, properties } of features.filter(
      (each) => each.properties.kind === kind,
    )) {
      const { name, angle = 0 } = properties;
      const position = geometry.coordinates.toReversed();
      const [centre, radians] = [map.project(position), (angle * Math.PI) / 180];
      const half = L.point(Math.cos(radians), Math.sin(radians)).multiplyBy(
        (name.length * LETTER_PIXELS * (LARGE_NAMES[kind] ?? 1)) / 2,
      );
      const own = discs(centre.subtract(half), centre.add(half));
      if (
        named.has(name) ||
        own.some((disc) => taken.some((other) => other.distanceTo(disc) < DISC_PIXELS))
      )
        continue;
      taken.push(...own);
      named.add(name);
      const text = element("span", { class: kind, style: { rotate: `${angle}deg` } }, name);
      markers.push(label(position, text, "names"));
    }
  }
  return markers;
}

/** The centres of discs that cover a straight line. */
function discs(start, end) {
  const steps = Math.ceil(start.distanceTo(end) / DISC_PIXELS) || 1;
  const step = end.subtract(start).divideBy(steps);
  return Array.from({ length: steps + 1 }, (_, at) => start.add(step.multiplyBy(at)));
}

/** An element that stays at a position on the map. */
export function label(position, html, pane) {
  html.setAttribute("aria-hidden", true);
  const icon = L.divIcon({ html, className: "map-label", iconSize: [0, 0] });
  return L.marker(position, { icon, pane, interactive: false, keyboard: false });
}

// The map: picking places on it, and drawing journeys.

import { addBasemap, label } from "./basemap.js";
import { byId, element } from "./dom.js";
import { MODE_COLORS, badge, familyOf, icons, legColor } from "./modes.js";

const CHART = { width: 430, height: 250 }; // The corner of the map that the chart may cover.

/** `pick` gets a position as text; `move` gets "from" or "to" before it. */
export function createMap(network, { pick, move }) {
  // A double click would pick two places as well as zoom.
  const map = L.map("map", {
    zoomControl: false,
    doubleClickZoom: false,
    zoomSnap: 0.25,
    minZoom: 4,
    maxZoom: 18.5,
  });
  const [west, south, east, north] = network.bounds ?? [-10, -10, 10, 10];
  const container = map.getContainer();
  const journeys = L.featureGroup().addTo(map);
  const pins = { from: pin("from", "A"), to: pin("to", "B") };

  map.attributionControl.setPrefix("Leaflet");
  L.control.zoom({ position: "bottomright" }).addTo(map);
  const keepClear = addBasemap(map, network);
  map.fitBounds([
    [south, west],
    [north, east],
  ]);

  map.on("click", ({ latlng, originalEvent }) => originalEvent.detail < 2 && pick(asText(latlng)));
  container.addEventListener("keyup", () => container.classList.add("by-keyboard"));
  container.addEventListener("pointerdown", () => container.classList.remove("by-keyboard"));
  container.addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter" && target === container) pick(asText(map.getCenter()));
  });
  for (const [end, marker] of Object.entries(pins)) {
    marker.on("dragend", () => move(end, asText(marker.getLatLng())));
  }

  return {
    leaflet: map,

    showPin(end, place) {
      if (place?.lat == null) pins[end].remove();
      else pins[end].setLatLng([place.lat, place.lon]).addTo(map);
    },

    /** The chosen journey in full, over a trace of each other mode's. */
    showJourneys(chosen, others = {}) {
      journeys.clearLayers();
      const traces = Object.entries(others).flatMap(([mode, journey]) =>
        traceLayers(mode, journey),
      );
      [...traces, ...(chosen ? journeyLayers(chosen) : [])].forEach((layer) =>
        layer.addTo(journeys),
      );
      keepClear([chosen, ...Object.values(others)].filter(Boolean).flatMap(drawable).map(pointsOf));
    },

    /** Bring the journeys into view. Unless `closely`, a map that shows them stays as it is. */
    frame({ closely }) {
      const bounds = journeys.getBounds();
      const isWide = map.getSize().x > 600;
      const chartFloats = getComputedStyle(byId("chart")).position === "fixed";
      const isUnderChart = (marker) => {
        const { x, y } = map.latLngToContainerPoint(marker.getLatLng());
        return chartFloats && x < CHART.width && y > map.getSize().y - CHART.height;
      };
      if (!bounds.isValid()) return;
      if (!closely && map.getBounds().contains(bounds) && !Object.values(pins).some(isUnderChart))
        return;
      map.fitBounds(bounds, {
        paddingTopLeft: isWide ? [70, 90] : [30, 56],
        paddingBottomRight: isWide ? [70, chartFloats ? CHART.height : 70] : [30, 64],
        maxZoom: 16,
        animate: !closely,
      });
    },
  };
}

function asText(position) {
  const { lat, lng } = position.wrap();
  return `${lat.toFixed(5)},${lng.toFixed(5)}`;
}

function pin(end, letter) {
  const look = { html: element("span", {}, letter), className: `pin ${end}`, iconSize: [30, 30] };
  return L.marker([0, 0], {
    icon: L.divIcon(look),
    draggable: true,
    keyboard: false,
    zIndexOffset: 1000,
  });
}

const drawable = (journey) => journey.legs.filter((leg) => leg.geometry);
const pointsOf = (leg) => L.GeoJSON.coordsToLatLngs(leg.geometry.coordinates);
const middleOf = (points) => L.LineUtil.polylineCenter(points, L.CRS.EPSG3857);
const line = (leg, style) => L.polyline(pointsOf(leg), { interactive: false, ...style });

function traceLayers(mode, journey) {
  const [legs, color] = [drawable(journey), MODE_COLORS[familyOf(mode)]];
  if (legs.length === 0) return [];
  const tag = element("span", { class: "badge trace", style: { "--leg": color } }, icons(mode));
  const points = legs.flatMap(pointsOf);
  // The middle is where a ride along the same streets has its badge.
  const firstHalf = points.slice(0, Math.ceil(points.length / 2) + 1);
  return [
    ...legs.map((leg) =>
      line(leg, { color, weight: 3, opacity: 0.75, dashArray: "7 6", lineCap: "butt" }),
    ),
    label(middleOf(firstHalf), tag, "shadowPane"),
  ];
}

function journeyLayers(journey) {
  const legs = drawable(journey);
  const rides = legs.filter((leg) => leg.trip_id);
  const color = (leg) => legColor(leg, journey);
  const style = (leg) =>
    leg.mode === "walk" ? { weight: 4.5, dashArray: "0.1 8" } : { weight: 5.5 };
  return [
    ...legs
      .filter((leg) => leg.mode !== "walk")
      .map((leg) => line(leg, { color: "white", weight: 10 })),
    ...legs.map((leg) => line(leg, { color: color(leg), ...style(leg) })),
    ...rides.flatMap((leg) => [
      stopDot(pointsOf(leg)[0], leg.from_name, color(leg)),
      stopDot(pointsOf(leg).at(-1), leg.to_name, color(leg)),
      label(middleOf(pointsOf(leg)), badge(leg, color(leg)), "markerPane"),
    ]),
  ];
}

function stopDot(position, name, color) {
  const dot = L.circleMarker(position, {
    radius: 5.5,
    color,
    weight: 3,
    fillColor: "white",
    fillOpacity: 1,
  });
  return dot.bindTooltip(element("span", {}, name)); // Leaflet would take a string for markup.
}

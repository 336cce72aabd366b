// How each way of travelling looks: its name, its colour and its icon.

import { element, shape } from "./dom.js";

const ICONS = {
  bus: "M4.5 2h7A1.5 1.5 0 0 1 13 3.5V12H3V3.5A1.5 1.5 0 0 1 4.5 2zM3 8h10M5 12v2M11 12v2M5.5 10h.01M10.5 10h.01",
  rail: "M6 2h4a3 3 0 0 1 3 3v5a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2V5a3 3 0 0 1 3-3zM3 7.5h10M5.5 12L4 14.5M10.5 12l1.5 2.5M8 9.8h.01",
  walk: "M8.8 2.3h.01M8.4 5L7.5 9l2.2 2 .6 3.3M7.5 9l-2 5.3M8.4 5L5.6 6.4 5 8.5M8.4 5l1.2 2.3 2.2.9",
  bike: "M6 10.5a2.4 2.4 0 1 1-4.8 0 2.4 2.4 0 0 1 4.8 0zM14.8 10.5a2.4 2.4 0 1 1-4.8 0 2.4 2.4 0 0 1 4.8 0zM3.6 10.5L6 6h5M12.4 10.5L10.3 3.8H9M5.2 4.5l2.8 6",
  address: "M2.5 7.5L8 2.5l5.5 5M4 6.5v7h8v-7M8 13.5v-3",
  street: "M5 2L3 14M11 2l2 12M8 2.5V4M8 7v2M8 12v1.5",
  landmark: "M8 14.5S3.5 10 3.5 6.5a4.5 4.5 0 0 1 9 0C12.5 10 8 14.5 8 14.5zM8 6.5h.01",
  district: "M2 13.5h12M3.5 13.5v-7h4M7.5 13.5v-11h5v11M10 5.5h.01M10 8.5h.01",
  car: "M2 12V8l1.7-4h8.6L14 8v4zM2 8h12M3.5 12v1.5M12.5 12v1.5M4.7 10h.01M11.3 10h.01",
};
const ON_RAILS = ["rail", "subway", "tram", "monorail", "cable_tram", "funicular"];
const NAMES = {
  rail: "Train",
  subway: "Metro",
  other: "Line",
  "bike+transit": "Bike and ride",
  "car+transit": "Park and ride",
};
// For routes without a colour of their own, by position in the journey.
const RIDE_COLORS = ["#1f5fbf", "#7a3fb0", "#0b7a85", "#b0306e"];
const MOST_LUMINANCE = 0.19;
export const MODE_COLORS = {
  transit: RIDE_COLORS[0],
  car: "#c2520a",
  walk: "#4a5764",
  bike: "#17754f",
};

/** The mixed modes look and behave as transit does. */
export const familyOf = (mode) => mode.split("+").at(-1);
export const icons = (mode) => mode.split("+").map(icon);

export function icon(mode) {
  const d = ICONS[mode] ?? (ON_RAILS.includes(mode) ? ICONS.rail : ICONS.bus);
  return shape(
    "svg",
    { class: "icon", viewBox: "0 0 16 16", "aria-hidden": true },
    shape("path", { d }),
  );
}

export function modeName(mode) {
  return NAMES[mode] ?? mode[0].toUpperCase() + mode.slice(1).replace("_", " ");
}

export const routeName = (leg) => leg.route_name || leg.route_id;

/** A feed's colour, darkened until white text can be read on it. Null if it is missing or white. */
export function feedColor(hex) {
  if (!/^[0-9a-f]{6}$/i.test(hex ?? "")) return null;
  const [red, green, blue] = hex.match(/../g).map((digits) => parseInt(digits, 16) / 255);
  const luminance = 0.213 * red ** 2.2 + 0.715 * green ** 2.2 + 0.072 * blue ** 2.2;
  if (Math.min(red, green, blue) > 0.85) return null;
  const shade = 255 * Math.min((MOST_LUMINANCE / luminance) ** (1 / 2.2), 1);
  return `rgb(${[red, green, blue].map((share) => Math.round(share * shade))})`;
}

export function legColor(leg, journey) {
  if (!leg.trip_id) return MODE_COLORS[leg.mode] ?? MODE_COLORS.walk;
  const ride = journey.legs.filter((each) => each.trip_id).indexOf(leg);
  return feedColor(leg.route_color) ?? RIDE_COLORS[ride % RIDE_COLORS.length];
}

export function badge(leg, color) {
  const attributes = { class: "badge", style: { "--leg": color } };
  return element("span", attributes, icon(leg.mode), routeName(leg));
}

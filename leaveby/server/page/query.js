// The question, which lives in the address bar under the names that the API uses.

import { queryText } from "./api.js";
import { localText } from "./words.js";

const USUAL_WALK = "20min";

/** The address's question; without one, the network's example. */
export function readQuery(network) {
  const given = new URLSearchParams(location.search);
  const example = given.has("from") || given.has("to") ? null : network.example;
  const asked = ["arrive_by", "depart_at"].find((name) => given.get(name));
  const isAboutNow = network.has_realtime || !network.example;
  const reliability = given.get("reliability") ?? "0.95";
  const mode = given.get("mode")?.replace(" ", "+"); // A plus in an address reads as a space.
  return {
    from: given.get("from") ?? example?.from ?? "",
    to: given.get("to") ?? example?.to ?? "",
    direction: asked ?? (isAboutNow ? "depart_at" : "arrive_by"),
    time: asked
      ? asLocal(given.get(asked), network)
      : localText(isAboutNow ? network.now : network.example.arrive_by),
    reliability: reliability === "none" ? null : reliability,
    max_walk: given.get("max_walk") ?? USUAL_WALK,
    wheelchair: given.get("wheelchair") === "true",
    mode: modesOf(network).find((each) => each === mode) ?? modesOf(network)[0],
    reach: given.get("reach") === "true",
  };
}

export function writeQuery(query, { asNewPage }) {
  const text = queryText({
    from: query.from,
    to: query.to,
    ...travel(query),
    reliability: query.reliability ?? "none",
    mode: query.mode,
    reach: query.reach || null,
  });
  history[asNewPage ? "pushState" : "replaceState"](null, "", `?${text}`);
}

/** The time and the options, as parameters of the API. */
export function travel(query) {
  return {
    [query.direction]: query.time,
    reliability: query.reliability,
    max_walk: query.max_walk === USUAL_WALK ? null : query.max_walk,
    wheelchair: query.wheelchair || null,
  };
}

export function modesOf(network) {
  const streets = network.has_streets ? ["car", "bike", "walk"] : [];
  if (!network.served_dates) return streets;
  return ["transit", ...streets, ...(network.has_streets ? ["bike+transit", "car+transit"] : [])];
}

/** The modes that are shown side by side: the chosen one and the car, or transit and the car. */
export function modesShown(network, mode) {
  return [mode === "car" ? "transit" : mode, "car"].filter((each) =>
    modesOf(network).includes(each),
  );
}

/** Text that cannot be read stays as it is, for the server to say why. */
function asLocal(text, network) {
  if (text === "now") return localText(network.now);
  const hasOffset = /T.*(Z|[+-]\d\d:\d\d)$/.test(text) && !Number.isNaN(Date.parse(text));
  return hasOffset ? localText(text) : text.replace(" ", "T");
}

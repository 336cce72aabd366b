// The controls that edit the question.

import { get } from "./api.js";
import { byId, element, show } from "./dom.js";
import { icons, modeName } from "./modes.js";
import { modesOf } from "./query.js";
import { placeField } from "./search.js";
import { daysOutOf, localText } from "./words.js";

const RELIABILITIES = [null, 0.5, 0.75, 0.8, 0.9, 0.95, 0.98, 0.99];

/** `change` gets the question's changed parts, and `pick` an end, a place and its name. */
export function createForm(network, change, pick) {
  const on = (id, event, listener) => byId(id).addEventListener(event, listener);
  const slider = byId("reliability");
  let shown;

  function changeTime() {
    const [date, clock] = [byId("date").value, byId("clock").value];
    // A year that is half typed reads as 0020.
    if (clock && date >= "1900") change({ time: `${date}T${clock}` });
  }

  const modes = modesOf(network).map((mode) =>
    element(
      "button",
      { type: "button", value: mode, click: () => change({ mode }) },
      element("span", {}, icons(mode)),
      modeName(mode),
    ),
  );
  show(byId("modes"), modes.length > 1 && modes);
  slider.max = RELIABILITIES.length - 1;
  byId("zone").textContent = `All times are local to the network (${network.timezone}).`;
  on("question", "submit", (event) => event.preventDefault());
  on("swap", "click", () => change({ from: shown.to, to: shown.from }));
  on("direction", "change", ({ target }) => change({ direction: target.value }));
  on("date", "change", changeTime);
  on("clock", "change", changeTime);
  on("reliability", "input", () => change({ reliability: RELIABILITIES[slider.value] }));
  on("max_walk", "change", ({ target }) => change({ max_walk: target.value }));
  on("wheelchair", "change", ({ target }) => change({ wheelchair: target.checked }));
  on("reach", "change", ({ target }) => change({ reach: target.checked }));
  on("now", "click", async () => {
    const { now } = await get("network");
    change({ direction: "depart_at", time: localText(now ?? Date.now()) });
  });

  return {
    label: {
      from: placeField(byId("from"), (...found) => pick("from", ...found)),
      to: placeField(byId("to"), (...found) => pick("to", ...found)),
    },

    show(query) {
      shown = query;
      const [date, clock = ""] = query.time.split("T");
      const values = { direction: query.direction, max_walk: query.max_walk, date, clock };
      for (const [id, value] of Object.entries(values)) {
        if (byId(id).value !== value) byId(id).value = value; // Setting it would disturb typing.
      }
      for (const each of modes) each.setAttribute("aria-pressed", each.value === query.mode);
      byId("wheelchair").checked = query.wheelchair;
      byId("reach").checked = query.reach;

      const wanted = Number(query.reliability);
      const text = wanted > 0 && wanted < 1 ? daysOutOf(wanted) : "Trust the timetable";
      slider.value = RELIABILITIES.findLastIndex((each) => each === null || each <= wanted);
      slider.setAttribute("aria-valuetext", text);
      byId("reliability-text").textContent = text;
    },
  };
}

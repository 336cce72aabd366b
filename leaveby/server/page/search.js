// A text field that suggests stops, as an ARIA combobox.

import { newestOnly } from "./api.js";
import { element, show } from "./dom.js";

const TYPING_PAUSE = 120;

/** `choose` gets the text that names the place. Returns a function that sets the field's label. */
export function placeField(input, choose) {
  const list = element("ul", { id: `${input.id}-stops`, class: "suggestions", role: "listbox" });
  const newRound = newestOnly();
  let [stops, active, label, timer] = [[], -1, "", null];

  function suggest(found, at = -1) {
    [stops, active] = [found, at];
    show(list, stops.map(option));
    list.hidden = stops.length === 0;
    input.setAttribute("aria-expanded", !list.hidden);
    input.setAttribute("aria-activedescendant", active < 0 ? "" : `${list.id}-${active}`);
  }

  function option(stop, at) {
    const attributes = { id: `${list.id}-${at}`, role: "option", "aria-selected": at === active };
    return element(
      "li",
      { ...attributes, click: () => pick(stop.place, stop.name) },
      stop.name,
      stop.street && element("small", {}, stop.street),
    );
  }

  function close() {
    clearTimeout(timer);
    newRound();
    suggest([]);
  }

  function pick(place, name) {
    close();
    input.value = label = name;
    choose(place);
  }

  input.addEventListener("input", () => {
    const [ask, q] = [newRound(), input.value.trim()];
    clearTimeout(timer);
    suggest(q ? stops : []);
    // Coordinates and ids need no suggestions.
    if (/^$|^stop:|^[-+(]?\d+\.\d/.test(q)) return suggest([]);
    timer = setTimeout(
      async () => suggest((await ask("stops", { q })).stops ?? [], 0),
      TYPING_PAUSE,
    );
  });

  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && stops.length) suggest(stops, (active + step + stops.length) % stops.length);
    else if (event.key === "Enter" && stops[active]) pick(stops[active].place, stops[active].name);
    else if (event.key === "Enter" && input.value !== label) pick(input.value.trim(), input.value);
    else if (event.key === "Escape") close();
    else return;
    event.preventDefault();
  });

  input.addEventListener("focus", () => input.select());
  input.addEventListener("blur", () => {
    if (input.value === label) close();
    else if (stops[active]) pick(stops[active].place, stops[active].name);
    else pick(input.value.trim(), input.value);
  });
  list.addEventListener("mousedown", (event) => event.preventDefault()); // The field keeps its focus.

  input.setAttribute("role", "combobox");
  input.setAttribute("aria-autocomplete", "list");
  input.setAttribute("aria-controls", list.id);
  input.after(list);
  suggest([]);

  return (text) => {
    const isBeingEdited = document.activeElement === input && input.value !== label;
    label = text;
    if (!isBeingEdited) input.value = text;
  };
}

// A text field that suggests places, as an ARIA combobox.

import { newestOnly } from "./api.js";
import { element, show } from "./dom.js";
import { icon } from "./modes.js";

const TYPING_PAUSE = 120;

/** `choose` gets the text to ask with, and any name. Returns a function that sets the label. */
export function placeField(input, choose) {
  const list = element("ul", { id: `${input.id}-places`, class: "suggestions", role: "listbox" });
  const newRound = newestOnly();
  let [places, active, label, timer] = [[], -1, "", null];
  let isUnknown = false; // The server found no single place for the label.

  function suggest(found, at = -1, note = null) {
    [places, active] = [found, at];
    show(list, places.map(option), note && element("li", { class: "note", role: "status" }, note));
    list.hidden = places.length === 0 && !note;
    input.setAttribute("aria-expanded", !list.hidden);
    input.setAttribute("aria-activedescendant", active < 0 ? "" : `${list.id}-${active}`);
  }

  function option(found, at) {
    const attributes = { id: `${list.id}-${at}`, role: "option", "aria-selected": at === active };
    return element(
      "li",
      { ...attributes, click: () => pick(found.place, found.name) },
      icon(found.kind),
      element("span", {}, found.name, element("small", {}, whereabouts(found))),
    );
  }

  function close() {
    clearTimeout(timer);
    newRound();
    suggest([]);
  }

  function pick(place, name) {
    close();
    input.value = label = name ?? place;
    choose(place, name);
  }

  function search() {
    const [ask, q] = [newRound(), input.value.trim()];
    clearTimeout(timer);
    suggest(q ? places : []);
    // Coordinates and ids need no suggestions.
    if (/^$|^stop:|^[-+(]?\d+\.\d/.test(q)) return suggest([]);
    timer = setTimeout(async () => {
      const { places: found, note } = await ask("find", { q });
      // Of places that share a name, the user must choose.
      const isShared = found?.some((each, at) => at > 0 && isNamesake(each, found[0]));
      const nothing = found?.length === 0 && "Nothing found.";
      suggest(found ?? [], isShared ? -1 : 0, [nothing, note].filter(Boolean).join(" "));
    }, TYPING_PAUSE);
  }

  input.addEventListener("input", search);

  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const next = (Math.max(active + step, -1) + places.length) % places.length;
    if (step && places.length) suggest(places, next);
    else if (event.key === "Enter" && places[active])
      pick(places[active].place, places[active].name);
    else if (event.key === "Enter" && input.value !== label) pick(input.value.trim());
    else if (event.key === "Escape") close();
    else return;
    event.preventDefault();
  });

  input.addEventListener("focus", () => {
    input.select();
    if (isUnknown) search();
  });
  input.addEventListener("blur", () => {
    if (input.value === label) close();
    else if (places[active]) pick(places[active].place, places[active].name);
    else pick(input.value.trim());
  });
  list.addEventListener("mousedown", (event) => event.preventDefault()); // The field keeps its focus.

  input.setAttribute("role", "combobox");
  input.setAttribute("aria-autocomplete", "list");
  input.setAttribute("aria-controls", list.id);
  input.after(list);
  suggest([]);

  return (text, isRefused) => {
    isUnknown = isRefused;
    const isBeingEdited = document.activeElement === input && input.value !== label;
    label = text;
    if (!isBeingEdited) input.value = text;
  };
}

const isNamesake = (one, other) =>
  one.kind === other.kind && one.name.toLowerCase() === other.name.toLowerCase();

function whereabouts({ kind, street, locality }) {
  const isOnStreet = kind === "stop" || kind === "landmark";
  const where = [isOnStreet && street, locality].filter(Boolean).join(", ");
  const what = (kind === "stop" || !where) && kind[0].toUpperCase() + kind.slice(1);
  return [what, where].filter(Boolean).join(" · ");
}

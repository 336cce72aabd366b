// Building elements. Strings only ever become text nodes, so no name can act as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function shape(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Replace what an element holds. Like `element`, it leaves out children that are falsy. */
export function show(parent, ...children) {
  parent.replaceChildren(...children.flat().filter(Boolean));
}

function filled(node, { style = {}, ...attributes }, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  // The Content-Security-Policy forbids the style attribute, but not this.
  for (const [name, value] of Object.entries(style)) node.style.setProperty(name, value);
  show(node, ...children);
  return node;
}

// Make a live element look like a freshly rendered one, keeping its nodes, and so the focus, caret and open folds.

const isField = (node) => node.matches("input, select, textarea");
const keyOf = (node) => `${node.nodeName} ${node.getAttribute?.("id") ?? ""} ${node.getAttribute?.("name") ?? ""}`;

/** `isBeingEdited(field)` says whose value must be left alone. */
export function morph(live, fresh, isBeingEdited) {
  if (live.nodeType !== Node.ELEMENT_NODE) {
    if (live.nodeValue !== fresh.nodeValue) live.nodeValue = fresh.nodeValue;
    return;
  }
  const state = live.type === "checkbox" ? "checked" : "value";
  const value = isField(live) ? (isBeingEdited(live) ? live : fresh)[state] : null;
  copyAttributes(live, fresh);
  if (!live.hasAttribute("data-own-content")) morphChildren(live, fresh, isBeingEdited);
  if (value !== null && live[state] !== value) live[state] = value;
}

function copyAttributes(live, fresh) {
  for (const name of live.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) live.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (live.getAttribute(name) !== value) live.setAttribute(name, value);
  }
}

function morphChildren(live, fresh, isBeingEdited) {
  const spare = new Map();
  for (const child of live.childNodes) {
    if (!spare.has(keyOf(child))) spare.set(keyOf(child), []);
    spare.get(keyOf(child)).push(child);
  }
  const pairs = [...fresh.childNodes].map((child) => [spare.get(keyOf(child))?.shift(), child]);
  for (const child of [...spare.values()].flat()) child.remove();
  let place = live.firstChild;
  for (const [kept, child] of pairs) {
    const node = kept ?? child;
    // Moving an element would take the focus from it, so the others move around it.
    if (node === place || node.contains(document.activeElement)) place = node.nextSibling;
    else live.insertBefore(node, place);
    if (kept) morph(kept, child, isBeingEdited);
  }
}

// <cell-grid>: tensors drawn as cells that are selected by pointer or keyboard. A canvas keeps thousands smooth.
// It fires "cells" with the selection as runs ("0-9,12"). With data-toggles, a drag adds or removes, never replaces.

import { colours, paint } from "./grid-paint.js";

const LARGEST_CELL = 58;
const CROWDED_CELL = 36;
const CROWD = 80; // cells in all
const SMALLEST_CELL = 4;
const KEYBOARD_PAUSE = 300;

function* fromRuns(runs) {
  for (const run of runs ? runs.split(",") : []) {
    const [first, last = first] = run.split("-").map(Number);
    for (let cell = first; cell <= last; cell++) yield cell;
  }
}

function toRuns(mask) {
  const runs = [];
  for (let first = mask.indexOf(1); first >= 0; ) {
    const end = mask.includes(0, first) ? mask.indexOf(0, first) : mask.length;
    runs.push(`${first}-${end - 1}`);
    first = mask.indexOf(1, end);
  }
  return runs.join(",");
}

function maskOf(runs, size) {
  const mask = new Uint8Array(size);
  for (const cell of fromRuns(runs)) mask[cell] = 1;
  return mask;
}

function coordinates(position, shape) {
  const found = [];
  for (const length of shape.toReversed()) {
    found.unshift(position % length);
    position = Math.floor(position / length);
  }
  return found.join(", ");
}

const element = (name, properties = {}) => Object.assign(document.createElement(name), properties);

class CellGrid extends HTMLElement {
  static observedAttributes = ["data-grid", "data-selected"];

  connectedCallback() {
    if (this.readout) return;
    this.readout = element("p", { className: "readout small muted" });
    this.readout.setAttribute("aria-live", "polite");
    this.load();
    new ResizeObserver(() => this.redraw()).observe(this);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.redraw());
  }

  attributeChangedCallback() {
    if (this.readout) this.load();
  }

  load() {
    const { tensors, groups, uncovered } = JSON.parse(this.dataset.grid);
    const size = tensors.reduce((sum, tensor) => sum + tensor.size, 0);
    Object.assign(this, { groups, uncovered, owners: new Int32Array(size).fill(-1) });
    groups.forEach((group, number) => {
      for (const cell of fromRuns(group.cells)) this.owners[cell] = number;
    });
    this.newest = maskOf(groups.map((group) => group.newest).filter(Boolean).join(","), size);
    if (!this.gesture?.unsent) this.selected = maskOf(this.dataset.selected, size);
    if (JSON.stringify(tensors) !== this.layout) {
      this.layout = JSON.stringify(tensors);
      this.panels = tensors.map((tensor) => this.makePanel(tensor));
      this.replaceChildren(...this.panels.map((panel) => panel.figure), this.readout);
    }
    this.redraw();
  }

  makePanel(tensor) {
    const canvas = element("canvas", { tabIndex: 0 });
    canvas.setAttribute("role", "application");
    canvas.setAttribute("aria-label", `${tensor.label}. Arrow keys move, Shift extends, Space selects or deselects.`);
    const panel = { ...tensor, canvas, cursor: 0, figure: element("figure") };
    const columns = element("input", { type: "number", min: 1, max: tensor.size, value: tensor.columns });
    columns.addEventListener("input", () => {
      if (columns.value && columns.validity.valid) panel.columns = columns.valueAsNumber;
      this.redraw();
    });
    const label = element("label", { textContent: "Cells per row ", hidden: tensor.size <= 8 });
    label.append(columns);
    const all = element("button", { type: "button", className: "link", textContent: "Select all", hidden: tensor.size < 2 });
    all.addEventListener("click", () => this.selectAll(panel));
    const caption = element("figcaption", { className: "row small muted", textContent: tensor.label });
    caption.append(all, label);
    const scroller = element("div", { className: "scroll" });
    scroller.append(canvas);
    panel.figure.append(caption, scroller);

    canvas.addEventListener("pointerdown", (event) => {
      const position = this.positionAt(panel, event);
      if (event.button !== 0 || position >= panel.size) return;
      canvas.setPointerCapture(event.pointerId);
      this.begin(panel, position, event.shiftKey || event.ctrlKey || event.metaKey);
    });
    canvas.addEventListener("pointermove", (event) => {
      const position = this.positionAt(panel, event);
      if (canvas.hasPointerCapture(event.pointerId)) this.extend(panel, position);
      if (position < panel.size) this.describe(panel, position);
    });
    canvas.addEventListener("lostpointercapture", () => this.commit(true));
    canvas.addEventListener("pointerleave", () => (this.readout.textContent = ""));
    canvas.addEventListener("keydown", (event) => this.onKey(panel, event));
    for (const type of ["focus", "blur"]) canvas.addEventListener(type, () => this.redraw());
    return panel;
  }

  selectAll(panel) {
    this.begin(panel, 0, false);
    this.selected.fill(1, panel.offset, panel.offset + panel.size);
    this.commit(true);
  }

  positionAt(panel, { offsetX, offsetY }) {
    const clamp = (offset, count) => Math.max(0, Math.min(count - 1, Math.floor(offset / panel.cell)));
    return clamp(offsetY, Math.ceil(panel.size / panel.columns)) * panel.columns + clamp(offsetX, panel.columns);
  }

  begin(panel, position, adds) {
    const keeps = adds || "toggles" in this.dataset;
    const before = keeps ? this.selected.slice() : new Uint8Array(this.selected.length);
    this.gesture = { anchor: position, before, value: before[panel.offset + position] ? 0 : 1 };
    this.extend(panel, position);
  }

  extend(panel, position) {
    const { anchor, before, value } = this.gesture;
    const between = (measure) => [measure(anchor), measure(position)].sort((a, b) => a - b);
    const [top, bottom] = between((cell) => Math.floor(cell / panel.columns));
    const [left, right] = between((cell) => cell % panel.columns);
    this.selected = before.slice();
    const cells = this.selected.subarray(panel.offset, panel.offset + panel.size);
    for (let row = top; row <= bottom; row++) cells.fill(value, row * panel.columns + left, row * panel.columns + right + 1);
    this.gesture.unsent = true;
    panel.cursor = Math.min(position, panel.size - 1);
    this.redraw();
  }

  commit(byPointer = false) {
    if (!this.gesture?.unsent) return;
    this.gesture.unsent = false;
    this.dispatchEvent(new CustomEvent("cells", { bubbles: true, detail: { runs: toRuns(this.selected), byPointer } }));
  }

  onKey(panel, event) {
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -panel.columns, ArrowDown: panel.columns }[event.key];
    if (step) {
      const target = panel.cursor + step >= 0 && panel.cursor + step < panel.size ? panel.cursor + step : panel.cursor;
      if (event.shiftKey && !this.gesture) this.begin(panel, panel.cursor, true);
      if (event.shiftKey) this.extend(panel, target);
      else this.endGesture();
      panel.cursor = target;
    } else if (event.key === " ") {
      this.begin(panel, panel.cursor, true);
    } else return;
    event.preventDefault();
    this.describe(panel, panel.cursor);
    this.redraw();
    clearTimeout(this.pause);
    this.pause = setTimeout(() => this.commit(), KEYBOARD_PAUSE);
  }

  endGesture() {
    this.commit();
    this.gesture = null;
  }

  describe(panel, position) {
    const cell = panel.offset + position;
    const words = [this.groups[this.owners[cell]]?.name ?? this.uncovered.label];
    if (this.newest[cell]) words.push("newest step");
    if (this.selected[cell]) words.push("toggles" in this.dataset ? "irrelevant" : "selected");
    this.readout.textContent = `[${coordinates(position, panel.shape)}] ${words.join(", ")}`;
  }

  redraw() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => {
      if (!this.clientWidth) return;
      const palette = colours(this.readout);
      const largest = this.owners.length > CROWD ? CROWDED_CELL : LARGEST_CELL;
      for (const panel of this.panels) {
        panel.cell = Math.max(SMALLEST_CELL, Math.min(largest, Math.floor(this.clientWidth / panel.columns)));
        panel.canvas.dataset.cell = panel.cell;
        paint(this, panel, palette);
      }
    });
  }
}

customElements.define("cell-grid", CellGrid);

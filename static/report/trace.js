// The trace viewer: stepping, the values at a step, and asking the network about changed ones.

import { element, label, recalled, remember } from "./parts.js";

const DIGITS = 6;
const rounded = (value, digits = DIGITS) => String(Number(value.toPrecision(digits)));

/** With enough digits that scores which differ do not read the same. */
function listed(scores) {
  const distinct = new Set(scores).size;
  let digits = DIGITS;
  while (digits < 17 && new Set(scores.map((score) => rounded(score, digits))).size < distinct) digits += 1;
  return scores.map((score) => rounded(score, digits)).join(", ");
}

/** Gives `value`, or `fault` where the text is no number or could be two. */
function readNumber(typed) {
  let text = typed.normalize("NFKC").trim().replace(/[−–]/g, "-");
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    const [whole, fraction] = ["", "."].map((mark) => Number(text.replace(",", mark)));
    return { fault: `“${typed}” may mean ${whole} or ${fraction}. Write it without a comma.` };
  }
  const hasThousands = /^[-+]?[1-9]\d{0,2}([, ]\d{3})+(\.\d*)?$/.test(text);
  text = hasThousands ? text.replace(/[, ]/g, "") : text.replace(",", ".");
  const value = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text) : NaN;
  return Number.isFinite(value) ? { value } : { fault: `“${typed}” is not a number.` };
}

function indexOf(position, shape) {
  const index = [];
  for (const side of [...shape].reverse()) {
    index.unshift(position % side);
    position = Math.floor(position / side);
  }
  return index.length ? `[${index.join(", ")}]` : "";
}

/** The fields of one state. With a URL to ask, they can be changed. */
class Values {
  constructor(root, data, url) {
    Object.assign(this, { root, data, url });
    this.answer = root.querySelector(".answer");
    root.addEventListener("toggle", () => this.show(this.step));
    this.answer.addEventListener("click", (event) => event.target.closest("[data-reset]") && this.show(this.step));
  }

  show(step) {
    this.step = step;
    this.forget();
    if (!this.root.open) return;
    this.recorded = this.data.states[step];
    this.state = structuredClone(this.recorded);
    const rows = this.data.variables.flatMap((variable) => [
      element("strong", {}, label(variable)),
      variable.heat ? this.heatMap(variable) : this.fields(variable),
    ]);
    this.root.querySelector(".fields").replaceChildren(...rows);
    const outputs = this.data.outputs.map((output) =>
      element("p", {}, element("strong", {}, label(output)), " = ", listed(this.recorded[output.name])),
    );
    this.answer.replaceChildren(element("h4", {}, "The network’s answer"), ...outputs);
  }

  fields({ name, shape, window }) {
    const inputs = this.recorded[name].map((_, position) => {
      const input = this.input(name, () => position);
      input.ariaLabel = name + indexOf(position, shape);
      return input;
    });
    return element("div", { className: "row" }, ...inputs, window ? element("span", { className: "muted" }, "newest") : "");
  }

  input(name, position, changed = () => {}) {
    const input = element("input", { readOnly: !this.url, autocomplete: "off" });
    this.fill(input, name, position());
    input.addEventListener("input", () => {
      const { value, fault } = readNumber(input.value);
      input.ariaInvalid = Boolean(fault);
      if (fault) return this.askSoon();
      const recorded = this.recorded[name][position()];
      this.state[name][position()] = input.value.trim() === rounded(recorded) ? recorded : value;
      input.classList.toggle("changed", this.state[name][position()] !== recorded);
      changed();
      this.askSoon();
    });
    return input;
  }

  fill(input, name, position) {
    const value = this.state[name][position];
    Object.assign(input, { value: rounded(value), title: value, ariaInvalid: false });
    input.classList.toggle("changed", value !== this.recorded[name][position]);
  }

  heatMap({ name, shape, heat }) {
    const [[rows, columns], [low, high], values] = [heat.plane, heat.extent, this.state[name]];
    const canvas = element("canvas", { width: columns, height: rows, role: "img", ariaLabel: `Heat map of ${name}`, title: "Click a cell" });
    canvas.style.maxWidth = `${columns * Math.max(3, Math.min(12, 120 / rows))}px`;
    const cell = element("input", { type: "number", min: 0, max: values.length - 1, value: 0, ariaLabel: `Cell of ${name}` });
    const position = () => Math.max(0, Math.min(values.length - 1, Math.floor(cell.valueAsNumber) || 0));
    const place = element("code");
    const paint = () => {
      const picture = new ImageData(columns, rows);
      values.forEach((value, at) => picture.data.set([...heat.colour, 20 + (235 * (value - low)) / (high - low || 1)], 4 * at));
      picture.data.set([232, 145, 58, 255], 4 * position());
      canvas.getContext("2d").putImageData(picture, 0, 0);
    };
    const input = this.input(name, position, paint);
    const choose = () => {
      const wasInvalid = input.ariaInvalid === "true";
      input.ariaLabel = place.textContent = name + indexOf(position(), shape);
      this.fill(input, name, position());
      paint();
      if (wasInvalid) this.askSoon();
    };
    cell.addEventListener("input", choose);
    canvas.addEventListener("click", ({ offsetX, offsetY }) => {
      const row = Math.floor((offsetY / canvas.clientHeight) * rows);
      cell.value = row * columns + Math.floor((offsetX / canvas.clientWidth) * columns);
      choose();
      input.select();
    });
    const fillAll = element("button", { type: "button", className: "small", hidden: !this.url }, "Fill all");
    fillAll.addEventListener("click", () => {
      if (input.ariaInvalid === "true") return input.focus();
      values.fill(values[position()]);
      choose();
      this.askSoon();
    });
    choose();
    const controls = element("div", { className: "row" }, "Cell", cell, place, "=", input, fillAll);
    return element("div", { className: "stack tight" }, canvas, controls);
  }

  forget() {
    clearTimeout(this.timer);
    this.asking?.abort();
    this.answer.ariaBusy = false;
  }

  complain(message) {
    this.forget();
    this.answer.replaceChildren(element("p", { className: "notice error" }, message));
  }

  askSoon() {
    // An answer must be about the values on screen, so there is none while any of them cannot be read.
    const invalid = [...this.root.querySelectorAll('.fields [aria-invalid="true"]')];
    if (invalid.length) return this.complain(invalid.map((input) => `${input.ariaLabel}: ${readNumber(input.value).fault}`).join(" "));
    this.forget();
    this.answer.ariaBusy = true;
    this.timer = setTimeout(() => this.ask(), 200);
  }

  /** Signing in again replaces the token that the page was drawn with. */
  csrfToken() {
    return document.cookie.match(/(?:^|; )csrftoken=(\w+)/)?.[1] ?? this.root.closest(".trace").dataset.csrf;
  }

  async ask() {
    this.asking = new AbortController();
    const state = Object.fromEntries(this.data.variables.map(({ name }) => [name, this.state[name]]));
    try {
      const response = await fetch(this.url, {
        method: "POST",
        headers: { "X-CSRFToken": this.csrfToken(), "X-Requested-With": "XMLHttpRequest" },
        body: JSON.stringify({ step: this.step, state }),
        signal: this.asking.signal,
      });
      if (response.status === 401) return this.complain("You are signed out. Sign in from another tab, then change a value again.");
      if (!response.headers.get("Content-Type").includes("json")) throw new Error(response.statusText);
      const { html, error } = await response.json();
      if (error) this.complain(error);
      else Object.assign(this.answer, { innerHTML: html, ariaBusy: false });
    } catch (error) {
      if (error.name !== "AbortError") this.complain("The server did not answer. Reload the page and try again.");
    }
  }
}

/** What is said of each step. A long trace comes with one; the rest are fetched, or wait in a stand-alone file's template. */
class Explanations {
  constructor(root) {
    this.holder = root.querySelector(".steps");
    this.carried = root.querySelector(".carried")?.content;
    this.url = root.dataset.steps;
    this.standIn = element("div", { className: "stack tight" });
  }

  find = (step, place = this.holder) => place?.querySelector(`.step[data-step="${step}"]`);

  show(step) {
    this.step = step;
    const carried = this.find(step, this.carried ?? null);
    if (carried) this.holder.append(carried);
    const own = this.find(step);
    for (const shown of this.holder.querySelectorAll(".step:not([hidden])")) shown.hidden = true;
    this.standIn.remove();
    if (own) own.hidden = false;
    else if (this.url) this.fetch();
    else this.say("This file does not spell out the conditions at this step. Its values are below.");
  }

  say(words) {
    this.standIn.replaceChildren(element("h3", {}, `Step ${this.step}`), element("p", { className: "muted" }, words));
    this.holder.append(this.standIn);
  }

  /** One request at a time, however fast the slider moves. */
  async fetch() {
    this.say("Loading…");
    if (this.isFetching) return;
    this.isFetching = true;
    const url = new URL(this.url, location);
    const asked = this.step;
    url.searchParams.set("near", asked);
    const html = await fetch(url).then((response) => (response.ok && !response.redirected ? response.text() : "")).catch(() => "");
    this.isFetching = false;
    const fetched = [...element("div", { innerHTML: html }).children];
    this.holder.append(...fetched.filter(({ dataset }) => !this.find(dataset.step)));
    this.holder.dispatchEvent(new Event("explained", { bubbles: true }));
    if (this.step !== asked || this.find(asked)) this.show(this.step);
    else this.say("The server did not answer. Reload the page and try again.");
  }
}

class Viewer {
  constructor(root) {
    this.root = root;
    this.diagram = root.querySelector(".diagram");
    this.columns = [...root.querySelectorAll(".state")];
    this.explanations = new Explanations(root);
    [this.slider, this.counter] = root.querySelectorAll(".stepper input");
    const data = JSON.parse(root.querySelector("script").textContent);
    this.length = data.states.length;
    this.margin = data.margin; // in steps, at either end of a plot
    this.span = this.length - 1 + 2 * this.margin;
    this.values = new Values(root.querySelector(".values"), data, root.dataset.ask);
    this.key = root.dataset.key; // the step's name in the URL, on pages that keep it there

    this.slider.addEventListener("input", () => this.go(this.slider.valueAsNumber));
    this.counter?.addEventListener("input", () => /^\d+$/.test(this.counter.value) && this.go(this.counter.valueAsNumber));
    root.addEventListener("click", (event) => this.clicked(event));
    const hint = root.querySelector(".scroll-hint");
    if (hint) new ResizeObserver(() => (hint.hidden = this.diagram.scrollWidth <= this.diagram.clientWidth + 1)).observe(this.diagram);
    const asked = this.key && recalled(this.key);
    // On a live page this script loads after the trace, and someone may have typed a step meanwhile.
    const typed = this.counter?.value !== this.counter?.defaultValue ? this.counter.value : "";
    this.show(/^\d+$/.test(asked) ? Number(asked) : Number(root.dataset.opensAt));
    if (/^\d+$/.test(typed)) this.go(Number(typed));
  }

  clicked({ target, clientX }) {
    const [column, mover, plot] = [".state", "[data-move]", ".plots > svg"].map((selector) => target.closest(selector));
    if (column) this.go(Number(column.dataset.step));
    if (mover) this.go(this.step + Number(mover.dataset.move));
    if (plot) {
      const { left, width } = plot.getBoundingClientRect();
      this.go(Math.round(((clientX - left) / width) * this.span - this.margin));
    }
  }

  go(step) {
    if (this.show(step) && this.key) remember(this.key, this.step);
  }

  show(wanted) {
    const step = Math.max(0, Math.min(this.length - 1, wanted));
    if (step === this.step) return false;
    this.step = this.slider.value = step;
    if (this.counter) this.counter.value = step;
    this.explanations.show(step);
    this.columns.forEach((column, at) => column.classList.toggle("current", at === step));
    for (const cursor of this.root.querySelectorAll(".cursor")) {
      for (const end of ["x1", "x2"]) cursor.setAttribute(end, `${(100 * (step + this.margin)) / this.span}%`);
    }
    if (this.diagram) this.reveal(this.columns[step]);
    this.values.show(step);
    this.root.dispatchEvent(new CustomEvent("step", { bubbles: true, detail: { step, key: this.key } }));
    return true;
  }

  /** Scrolls sideways only: the page must not jump while someone reads under the diagram. */
  reveal(column) {
    const { left, right } = column.getBoundingClientRect();
    const start = this.diagram.firstElementChild.getBoundingClientRect().right;
    const end = this.diagram.getBoundingClientRect().right;
    if (left < start || right > end) this.diagram.scrollLeft += Math.min(left - start, (left + right - start - end) / 2);
  }
}

let viewers = [];

export function watchTraces() {
  viewers = [...document.querySelectorAll(".trace")].map((root) => viewers.find((each) => each.root === root) ?? new Viewer(root));
}

watchTraces();

function inView({ root }) {
  const { top, bottom } = root.getBoundingClientRect();
  return top < innerHeight && bottom > 0;
}

document.addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (event.target.closest("input, textarea, select")) return;
  const focused = viewers.find(({ root }) => root.contains(event.target));
  const viewer = focused ?? viewers.find(inView) ?? viewers[0];
  const moves = { ArrowLeft: -1, ArrowRight: 1, ...(focused && { Home: -Infinity, End: Infinity }) };
  if (!viewer || !Object.hasOwn(moves, event.key)) return;
  event.preventDefault();
  viewer.go(viewer.step + moves[event.key]);
});

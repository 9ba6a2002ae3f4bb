// A plot of two variables, drawn at the width that it has on screen, so that its text keeps its size.

import { element, label, recalled, remember, shape } from "./parts.js";

const EDGES = { left: 56, right: 14, top: 24, bottom: 42 };
const PIXELS_A_TICK = 90;
let patternsDrawn = 0;

/** With as many digits as it takes to tell them apart. */
export function toldApart(values) {
  const written = (digits) => values.map((value) => String(Number(value.toPrecision(digits))).replace("-", "−"));
  let digits = 4;
  while (digits < 16 && new Set(written(digits)).size < new Set(values).size) digits += 1;
  return written(digits);
}

function ticks({ low, high, whole }, most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max([1, 2, 5, 10, 20].map((factor) => factor * power).find((size) => size >= rough), whole ? 1 : 0);
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
  return toldApart(values).map((words, at) => [values[at], words]);
}

/** An axis has `name`, `unit`, `whole`, `low` and `high`. Without `up`, the plane is a strip whose height runs from 0 to 1. */
export class Plane {
  constructor(width, across, up, description) {
    this.across = across;
    this.up = up ?? { low: 0, high: 1 };
    this.left = up ? EDGES.left : EDGES.right;
    this.top = up ? EDGES.top : 6;
    this.width = width - this.left - EDGES.right;
    this.height = up ? Math.max(230, Math.min(400, 0.55 * this.width)) : 64;
    const area = { x: this.left, y: this.top, width: this.width, height: this.height };
    this.area = shape("svg", area); // what is drawn in here is cut off at the frame
    const size = { width, height: this.top + this.height + EDGES.bottom };
    this.svg = shape("svg", { ...size, class: "plane", role: "img", "aria-label": description }, this.area);
    this.svg.append(shape("rect", { ...area, class: "border" }), ...this.axes(up));
  }

  x = (value) => ((value - this.across.low) / (this.across.high - this.across.low)) * this.width;
  y = (value) => ((this.up.high - value) / (this.up.high - this.up.low)) * this.height;
  point = (across, up) => `${this.x(across).toFixed(2)} ${this.y(up).toFixed(2)}`;

  *axes(up) {
    const bottom = this.top + this.height;
    for (const [value, words] of ticks(this.across, Math.max(4, this.width / PIXELS_A_TICK))) {
      const x = this.left + this.x(value);
      yield shape("path", { class: "border", d: `M${x} ${bottom}v4` });
      yield shape("text", { x, y: bottom + 17, "text-anchor": "middle" }, words);
    }
    const middle = this.left + this.width / 2;
    yield shape("text", { class: "name", x: middle, y: bottom + 36, "text-anchor": "middle" }, label(this.across));
    if (!up) return;
    for (const [value, words] of ticks(up, 7)) {
      const y = this.top + this.y(value);
      yield shape("path", { class: "border", d: `M${this.left} ${y}h-4` });
      yield shape("text", { x: this.left - 7, y: y + 4, "text-anchor": "end" }, words);
    }
    yield shape("text", { class: "name", y: 13 }, label(up));
  }

  /** A path's piece for one box. With `least`, it is at least so many pixels each way, so that a thin one shows. */
  box(left, right, bottom, top, least = 0) {
    const [width, height] = [Math.max(this.x(right) - this.x(left), least), Math.max(this.y(bottom) - this.y(top), least)];
    const [x, y] = [(this.x(left) + this.x(right) - width) / 2, (this.y(top) + this.y(bottom) - height) / 2];
    return `M${x.toFixed(2)} ${y.toFixed(2)}H${(x + width).toFixed(2)}V${(y + height).toFixed(2)}H${x.toFixed(2)}z`;
  }

  draw(className, pieces) {
    return this.area.appendChild(shape("path", { class: className, d: pieces.join("") }));
  }

  /** Stripes, so that colour is not the only thing that tells an area from its neighbours. */
  hatch(className, pieces, { bothWays = false } = {}) {
    const id = `stripes-${(patternsDrawn += 1)}`;
    const tile = { id, width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" };
    const d = `M0 0h1.2v7H0z${bothWays ? "M0 0h7v1.2H0z" : ""}`;
    this.area.append(shape("pattern", tile, shape("path", { class: `stripe ${className}`, d })));
    this.draw(className, pieces);
    this.draw("stripes", pieces).setAttribute("fill", `url(#${id})`);
  }

  /** Over the frame, as a point on its edge must show whole. */
  crosses(points) {
    const d = points.map(([across, up]) => `M${this.point(across, up)}m-4 -4l8 8m0 -8l-8 8`).join("");
    const transform = `translate(${this.left} ${this.top})`;
    this.svg.append(shape("path", { class: "halo", d, transform }), shape("path", { class: "cross", d, transform }));
  }

  /** Where the pointer is within the frame, in pixels. */
  pointer({ clientX, clientY }) {
    const { left, top } = this.svg.getBoundingClientRect();
    return [clientX - left - this.left, clientY - top - this.top];
  }
}

/** Two lists that choose different axes by name, and keep the choice in the address. */
export class AxisChoice {
  constructor(key, acrossNames, upNames, usual, changed) {
    this.keys = [`${key}-x`, `${key}-y`];
    this.lists = [acrossNames, upNames].map((names, side) => {
      const list = element("select", {}, ...names.map((name) => new Option(name, name)));
      list.value = names.includes(recalled(this.keys[side])) ? recalled(this.keys[side]) : usual[side];
      list.addEventListener("change", () => {
        this.keepApart(side);
        this.keys.forEach((own, at) => remember(own, this.names[at]));
        changed();
      });
      return list;
    });
    this.names = usual;
    this.keepApart(0);
    const fields = ["Across", "Up"].map((words, side) => element("label", { className: "row small" }, words, this.lists[side]));
    this.root = element("div", { className: "row axes" }, ...fields);
  }

  /** Choosing what the other list shows swaps the two, where it can. */
  keepApart(side) {
    const [own, other] = [this.lists[side], this.lists[1 - side]];
    if (own.value === other.value) {
      const rest = [...other.options].map(({ value }) => value).filter((name) => name !== own.value);
      other.value = rest.includes(this.names[side]) ? this.names[side] : rest[0];
    }
    this.names = this.lists.map(({ value }) => value);
  }
}

/** Calls `draw` now, and whenever the width changes. */
export function followWidth(holder, draw) {
  let drawnAt = holder.clientWidth;
  draw();
  new ResizeObserver(() => {
    if (!holder.clientWidth || holder.clientWidth === drawnAt) return;
    drawnAt = holder.clientWidth;
    requestAnimationFrame(draw);
  }).observe(holder);
}

// Where a closed loop goes: the tube, the invariant set, the unsafe states or the goal, and some episodes.

import { element, shape } from "./parts.js";
import { AxisChoice, Plane, followWidth } from "./plane.js";

const [STEP, TIME] = ["time step", "elapsed time"]; // with a space, so that no variable can have these names
const MOST_DOTS = 60; // states of an episode that get one each, where the plant flows
const BAR = 5; // pixels across, at most, of the bounds at one instant
const MOST_HELD = 6; // variables that the caption names
const WRAP = 0.8; // of a variable's range: a longer jump is an angle that wraps round, or a reset, and gets no line

class ReachPlot {
  constructor(root) {
    Object.assign(this, JSON.parse(root.querySelector("script").textContent), { root });
    const names = this.axes.map(({ name }) => name);
    const time = this.clock ? TIME : STEP;
    const [first, second] = [...this.axes].sort((a, b) => b.matters - a.matters).map(({ name }) => name);
    // A tube's boxes overlap in a plane, and are seen best over time.
    const usual = second && (this.invariant || !this.tube) ? [first, second] : [time, first];
    this.choice = new AxisChoice(`${root.dataset.prefix}reach`, [time, ...names], names, usual, () => this.draw());
    this.picture = element("div");
    root.querySelector(".drawing").append(second ? this.choice.root : "", this.picture);
    followWidth(this.picture, () => this.draw());
  }

  /** The time from one step to the next, on the axis. */
  get period() {
    return this.clock?.period ?? 1;
  }

  get time() {
    const boxes = this.tube ? this.tube.low[0].length * this.tube.stride - 1 : 0;
    const last = Math.max(boxes, ...this.paths.map(({ steps }) => steps.at(-1)), 1);
    if (this.clock) return { name: "time", unit: this.clock.unit, low: -0.02 * last * this.period, high: 1.02 * last * this.period };
    const margin = Math.max(0.5, 0.01 * last);
    return { name: STEP, whole: true, low: -margin, high: last + margin };
  }

  draw() {
    // Time is axis −1.
    [this.across, this.up] = this.choice.names.map((name) => this.axes.findIndex((axis) => axis.name === name));
    const description = `${this.root.querySelector("h2").textContent}: ${this.choice.names[1]} against ${this.choice.names[0]}`;
    this.plane = new Plane(this.picture.clientWidth, this.axes[this.across] ?? this.time, this.axes[this.up], description);
    this.drawZone();
    if (this.invariant) this.drawInvariant();
    if (this.tube) this.drawTube();
    this.drawPaths();
    this.picture.replaceChildren(this.plane.svg);
  }

  /** The whole view, but for the ends that are given. */
  band(across, up) {
    const whole = ({ low, high }) => [low, high];
    return this.plane.box(...(across ?? whole(this.plane.across)), ...(up ?? whole(this.plane.up)));
  }

  drawZone() {
    const note = this.root.querySelector(".slice");
    if (!note) return;
    const read = [this.across, this.up].filter((axis) => this.axes[axis]?.matters).sort((a, b) => a - b);
    const ends = (box, axis) => (read.includes(axis) ? box.slice(2 * read.indexOf(axis)).slice(0, 2) : null);
    const boxes = (this.zone[read.join(" ")] ?? []).map((box) => this.band(ends(box, this.across), ends(box, this.up)));
    this.plane.hatch(note.dataset.kind, boxes);
    const held = this.held.filter(([name]) => !this.choice.names.includes(name)).map((pair) => pair.join(" = "));
    const named = held.slice(0, MOST_HELD).join(", ") + (held.length > MOST_HELD ? ` and ${held.length - MOST_HELD} more` : "");
    const region = `The ${note.dataset.kind} region`;
    const slice = held.length ? `${region} is drawn with ${named}.` : "";
    if (!read.length) note.textContent = `${region} depends on other variables than these, so it is not drawn.`;
    else note.textContent = boxes.length ? slice : `${region} is out of view${held.length ? `, with ${named}` : ""}.`;
  }

  drawInvariant() {
    const { extents, shadows } = this.invariant;
    const shadow = shadows[[this.across, this.up].sort((a, b) => a - b).join(" ")];
    if (!shadow) return this.plane.draw("invariant-set", [this.band(extents[this.across], extents[this.up])]);
    const [xs, ys] = this.across < this.up ? shadow : [...shadow].reverse();
    this.plane.draw("invariant-set", [`M${xs.map((x, at) => this.plane.point(x, ys[at])).join("L")}z`]);
  }

  drawTube() {
    const { low, high, stride } = this.tube;
    // The bounds are on the states. Where the plant flows, a box from one step to the next would claim more.
    const half = Math.min(0.2 * this.period, BAR / 2 / (this.plane.x(1) - this.plane.x(0)));
    const times = (step) => (this.clock ? [step * this.period - half, step * this.period + half] : [step - 0.5, step + stride - 0.5]);
    const ends = (axis, at) => (axis < 0 ? times(at * stride) : [low[axis][at], high[axis][at]]);
    this.plane.draw("tube", low[0].map((_, at) => this.plane.box(...ends(this.across, at), ...ends(this.up, at), 1.5)));
  }

  drawPaths() {
    const { plane } = this;
    const failures = [];
    for (const { kind, steps, values } of this.paths) {
      const [xs, ys] = [values[this.across] ?? steps.map((step) => step * this.period), values[this.up]];
      const jumps = (axis, at) => axis >= 0 && !this.axes[axis].whole && Math.abs(values[axis][at] - values[axis][at - 1]) > WRAP * this.axes[axis].range;
      const moves = xs.map((x, at) => (!at || jumps(this.across, at) || jumps(this.up, at) ? "M" : "L") + plane.point(x, ys[at]));
      const isSampled = this.clock && steps.every(Number.isInteger); // known in its states alone
      plane.draw(`path ${kind}-path${isSampled ? " sampled" : ""}`, moves);
      if (isSampled && steps.length <= MOST_DOTS) plane.draw(`path ${kind}-path dots`, xs.map((x, at) => `M${plane.point(x, ys[at])}h0`));
      plane.area.append(shape("circle", { class: "start", cx: plane.x(xs[0]), cy: plane.y(ys[0]), r: 2.5 }));
      if (kind !== "episode") failures.push([xs.at(-1), ys.at(-1)]);
    }
    plane.crosses(failures);
  }
}

for (const root of document.querySelectorAll(".reach")) new ReachPlot(root);

// The map of the starts: a strip, a plane, or for more variables the share that is proved behind each point of a plane.

import { element, recalled, remember } from "./parts.js";
import { AxisChoice, Plane, followWidth, toldApart } from "./plane.js";
import { watchTraces } from "./trace.js";

const VERDICTS = { p: "Proved", v: "Violated", u: "Open" };
const SHARE_CELLS = 128; // each way
const SHADES = 4; // for a share that is neither none nor all
const ALL = 1 - 1e-9; // a sum of shares that is 1 but for rounding
const REACH = 14; // pixels from a cross within which a click means it; also the least gap between two

class StartMap {
  constructor(root) {
    this.root = root;
    this.picture = element("div");
    this.readout = element("p", { className: "small muted readout" });
    this.chosen = root.dataset.chosen ?? null;
    this.read();
    const names = this.sides.map(({ name }) => name);
    if (names.length > 2) this.choice = new AxisChoice(`${root.dataset.prefix}map`, names, names, names.slice(0, 2), () => this.draw());
    root.querySelector(".drawing").append(this.choice?.root ?? "", this.picture, this.readout);
    followWidth(this.picture, () => this.draw());

    this.picture.addEventListener("pointermove", (event) => this.pointAt(event));
    this.picture.addEventListener("click", (event) => this.open(this.pointAt(event)));
    root.addEventListener("click", ({ target }) => target.closest("[data-show]") && this.open(root.querySelector(".red select").value));
    this.key = `${root.dataset.prefix}region`;
    if (this.shelf && /^\d+$/.test(recalled(this.key))) this.open(recalled(this.key));
  }

  /** Where a stand-alone report keeps the regions' counterexamples. */
  get shelf() {
    return this.root.parentElement.querySelector(".shelf");
  }

  /** Whether there is anything new: a running check replaces the data. */
  read() {
    const text = this.root.querySelector("script").textContent;
    if (text === this.text) return false;
    Object.assign(this, JSON.parse(text), { text });
    for (const side of this.sides) Object.assign(side, { low: side.edges[0], high: side.edges.at(-1) });
    this.places = Array.from(this.verdicts, (_, place) => place);
    return true;
  }

  ends(place, axis) {
    const side = this.sides[axis];
    return side ? [side.edges[side.lows[place]], side.edges[side.highs[place]]] : [0, 1];
  }

  corners = (place) => this.axes.flatMap((axis) => this.ends(place, axis));
  having = (verdict) => this.places.filter((place) => this.verdicts[place] === verdict);
  placed = (start) => this.axes.map((axis) => start[axis] ?? 0.5);

  draw() {
    this.axes = this.choice?.names.map((name) => this.sides.findIndex((side) => side.name === name)) ?? [0, 1];
    const [across, up] = this.axes.map((axis) => this.sides[axis]);
    const plane = (this.plane = new Plane(this.picture.clientWidth, across, up, this.root.dataset.description));
    const boxes = (places, least) => places.map((place) => plane.box(...this.corners(place), least));
    plane.hatch("open", boxes(this.places.filter((place) => this.verdicts[place] !== "p")));
    if (this.choice) this.drawShares();
    else plane.draw("proved", boxes(this.having("p")));
    if (this.choice) plane.draw("violated behind", boxes(this.having("v"), 2));
    else plane.hatch("violated", boxes(this.having("v"), 2), { bothWays: true });
    if (this.verdicts[this.chosen]) plane.draw("chosen", boxes([this.chosen], 18));
    this.marks = this.spaced();
    plane.crosses(this.marks.map(({ point }) => point));
    this.picture.replaceChildren(plane.svg);
  }

  /** As many of the failing starts as fit without overlapping: the chosen one, and then those of the largest regions. */
  spaced() {
    const marks = [];
    for (const [place, start] of [...this.failures.filter(([own]) => String(own) === this.chosen), ...this.failures]) {
      const point = this.placed(start);
      const [x, y] = [this.plane.x(point[0]), this.plane.y(point[1])];
      if (marks.every((mark) => Math.hypot(mark.x - x, mark.y - y) >= REACH)) marks.push({ place, point, x, y });
    }
    return marks;
  }

  /** For each cell of the plane, the volume of these regions that lies behind it. */
  volumes(places) {
    const volumes = new Float64Array(SHARE_CELLS ** 2);
    for (const place of places) {
      const spans = this.sides.map(({ low, high }, axis) => this.ends(place, axis).map((end) => (end - low) / (high - low)));
      const depth = spans.reduce((product, [from, to], axis) => product * (this.axes.includes(axis) ? 1 : to - from), 1);
      const [[left, right], [bottom, top]] = this.axes.map((axis) => spans[axis].map((end) => end * SHARE_CELLS));
      for (let row = Math.floor(bottom); row < top; row += 1) {
        const slab = depth * (Math.min(top, row + 1) - Math.max(bottom, row));
        for (let column = Math.floor(left); column < right; column += 1) {
          volumes[row * SHARE_CELLS + column] += slab * (Math.min(right, column + 1) - Math.max(left, column));
        }
      }
    }
    return volumes;
  }

  drawShares() {
    const all = this.volumes(this.places);
    this.shares = this.volumes(this.having("p")).map((proved, cell) => proved / all[cell]);
    const edge = ({ low, high }, at) => low + ((high - low) * at) / SHARE_CELLS;
    const { across, up } = this.plane;
    const shadeOf = (share) => (share >= ALL ? SHADES + 1 : share > 1 - ALL ? Math.ceil(share * SHADES) : 0);
    const byShade = Array.from({ length: SHADES + 2 }, () => []);
    for (let row = 0; row < SHARE_CELLS; row += 1) {
      const shades = this.shares.subarray(row * SHARE_CELLS, (row + 1) * SHARE_CELLS).map(shadeOf);
      for (let first = 0, next = 1; first < SHARE_CELLS; next += 1) {
        if (shades[next] === shades[first]) continue;
        byShade[shades[first]].push(this.plane.box(edge(across, first), edge(across, next), edge(up, row), edge(up, row + 1)));
        first = next;
      }
    }
    // The stripes of what is open show through all but the last shade.
    byShade.forEach((boxes, shade) => shade && this.plane.draw("proved", boxes).setAttribute("opacity", shade > SHADES ? 1 : 0.18 * shade));
  }

  /** Says what is under the pointer, and gives the red region that a click there would open. */
  pointAt(event) {
    const { plane } = this;
    const [x, y] = plane.pointer(event);
    const holds = (place) => {
      const [left, right, bottom, top] = this.corners(place);
      return plane.x(left) <= x && x <= plane.x(right) && plane.y(top) <= y && y <= plane.y(bottom);
    };
    const distance = (mark) => Math.hypot(mark.x - x, mark.y - y);
    const [nearest] = this.marks.filter((mark) => distance(mark) < REACH).sort((a, b) => distance(a) - distance(b));
    const within = this.having("v").find(holds);
    const red = this.choice ? (nearest?.place ?? within) : (within ?? nearest?.place);
    const place = red ?? this.places.find(holds);
    this.picture.classList.toggle("on-red", red !== undefined);
    if (place === undefined) this.readout.textContent = "";
    else this.readout.textContent = red === undefined && this.choice ? this.shareAt(x, y) : this.described(place);
    return red;
  }

  shareAt(x, y) {
    const cell = (share) => Math.min(SHARE_CELLS - 1, Math.floor(share * SHARE_CELLS));
    const share = this.shares[cell(1 - y / this.plane.height) * SHARE_CELLS + cell(x / this.plane.width)] || 0;
    return `${Math.floor((100 * share) / ALL)}% of the starts behind this point are proved.`;
  }

  described(place) {
    const spans = this.sides.map(({ name, whole }, axis) => {
      const [low, high] = this.ends(place, axis);
      return `${name} ${[...new Set(toldApart(whole ? [low + 0.5, high - 0.5] : [low, high]))].join(" to ")}`;
    });
    return `${VERDICTS[this.verdicts[place]]}: ${spans.join(", ")}`;
  }

  open(place) {
    if (this.verdicts[place] !== "v") return;
    if (this.shelf) return this.takeFromShelf(String(place));
    const url = new URL(location);
    url.searchParams.set(this.key, place);
    for (const key of ["step", "region-step"]) url.searchParams.delete(key);
    url.hash = "counterexample";
    location.assign(url);
  }

  takeFromShelf(place) {
    const kept = this.shelf.querySelector(`template[data-region="${place}"]`) ?? this.shelf.querySelector("template:not([data-region])");
    const shown = this.shelf.querySelector(".shown");
    shown.replaceChildren(kept.content.cloneNode(true));
    this.shelf.hidden = false;
    this.chosen = this.root.querySelector(".red select").value = place;
    remember(this.key, place);
    watchTraces();
    this.draw();
    shown.scrollIntoView({ block: "nearest" });
  }
}

const startMaps = new WeakMap();

export function watchMaps() {
  for (const root of document.querySelectorAll(".start-map:has(.drawing)")) {
    if (!startMaps.has(root)) startMaps.set(root, new StartMap(root));
    else if (startMaps.get(root).read()) startMaps.get(root).draw();
  }
}

watchMaps();

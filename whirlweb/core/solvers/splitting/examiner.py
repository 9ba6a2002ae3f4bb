"""One round of branch and bound: bounds a batch of boxes, and divides those that stay open."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.floats import UNDERFLOW
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.bounds.dual import Dual
from whirlweb.core.solvers.bounds.margins import Margins, clipped_by
from whirlweb.core.solvers.bounds.propagation import LONG_LOOKBACK, Bounds
from whirlweb.core.solvers.splitting.cases import FREE, Cases
from whirlweb.core.solvers.splitting.frontier import Boxes
from whirlweb.core.solvers.splitting.neurons import Neurons
from whirlweb.core.solvers.splitting.split_scores import Guide, guide_by_one_atom, split_scores
from whirlweb.core.solvers.splitting.terms import Ascent, Hints, terms_of
from whirlweb.core.solvers.target import UNDEFINED_MARGIN, Target

BATCH_CELLS = 200_000  # boxes × the target's cost
BATCH_SIZES = 4, 256  # boxes: fewer waste NumPy's overhead, and more keep the other lanes waiting
FINEST_SHARE_OF_VALUE = 1e-10  # a side this narrow is all rounding, so halving it gains nothing
FINEST_SHARE_OF_RANGE = 1e-14  # the same, for a side near zero
BOUNDARY_MARGIN = 1e-8  # a strict comparison that cannot pass this is on its boundary
SMALL_BOX_SHARE = 1 / 64  # of each range: if such a box overflows at both ends, it likely does throughout
ASCENT_STEPS = 4  # few, since a box's parts go on from where it stopped
NEURON_ASCENT_STEPS = 12  # the same, where neurons are split
FIRST_ASCENT_STEPS = 30  # for the box that all others are cut from
MANY_VARIABLES = 24  # beyond this, halving one gains less than splitting a neuron, and costs more


class Open(NamedTuple):
    """The boxes of a batch that bounds left open, cut down to where the target may hold."""

    boxes: Boxes
    margins: Margins  # of the whole batch
    rows: np.ndarray  # [box]: its place in the batch
    earlier_widths: np.ndarray  # [box, live variable]
    atoms: np.ndarray  # [box]: the comparison that is nearest to closing it
    guide: Guide
    slack: np.ndarray | None  # [box, neuron], where neurons may be split


class Examiner:
    """Bounds batches of boxes for one target, and divides those that stay open."""

    def __init__(self, target: Target, *, on_neurons: bool) -> None:
        """Neurons may be split only if the target asserts every alias's range, whichever of its parts holds."""
        self.target, self._cases, self._neurons = target, Cases(target), Neurons(target)
        self._terms = terms_of(target.clause, target.size)
        self._ascends = not target.has_steps and bool((self._terms & target.in_goal).any(axis=1).all())
        self.on_neurons = on_neurons and self._ascends and self._neurons.count > 0 and len(target.live) > MANY_VARIABLES
        self.batch = int(np.clip(BATCH_CELLS // target.cost, *BATCH_SIZES))
        self.grazed: set[int] = set()  # the origins of dropped boxes that might hold a point of the closure

    def first_boxes(self, root: Bounds, low: np.ndarray, high: np.ndarray, shifts: np.ndarray) -> Boxes:
        """The boxes to begin with. `root` has one box, which holds them all."""
        target, count, neurons = self.target, len(low), self._neurons.count * self.on_neurons
        mix_size = Dual(root, target.nodes, np.zeros(1, dtype=int), target.live).slope_mix_size if self._ascends else 0
        return Boxes(
            np.zeros(count),
            np.arange(count),
            low,
            high,
            shifts,
            self._neurons.pack(root).repeat(count, axis=0),
            np.full((count, len(self._cases.choices)), FREE),
            np.zeros((count, int(neurons)), dtype=bool),
            np.ones((count, len(self._terms)), dtype=bool),
            *(
                np.zeros((count, int(size)), dtype=np.float32)
                for size in (target.size * self._ascends, mix_size, neurons)
            ),
        )

    def bound(self, boxes: Boxes) -> Task[Open | None]:
        """The boxes that bounds cannot rule out, cut down as far as they allow. None if there are none."""
        target, neurons = self.target, self._neurons
        inherited = neurons.unpack(boxes.known), self._cases.by_node(boxes.forced)
        low, high = self.whole(boxes.low), self.whole(boxes.high)
        bounds = Bounds(target.circuit, low, high, LONG_LOOKBACK, *inherited, tightens=not self.on_neurons)
        yield from bounds.extend(target.nodes)
        margins = Margins(target, bounds, shifts=boxes.shifts if boxes.shifts.size else None)
        low, high = margins.clipped()
        if (boxes.forced != FREE).any():
            taken, (least, most) = self._cases.clipped(bounds, boxes.forced)
            low, high = np.maximum(low, least), np.minimum(high, most)
            margins.open &= taken & (low <= high).all(axis=1)
        known = neurons.pack(bounds)
        margins.open &= ~neurons.contradicted(boxes.known, known, boxes.is_split)
        terms = boxes.terms & ~(~margins.possible @ self._terms.T)
        if not len(rows := np.flatnonzero(margins.open & terms.any(axis=1))):
            return None
        kept = boxes._replace(low=low, high=high, known=known, terms=terms).at(rows)
        widths, atoms = (boxes.high - boxes.low)[rows], self._nearest_to_failing(margins)[rows]
        if not self._ascends:
            return Open(kept, margins, rows, widths, atoms, guide_by_one_atom(target, bounds, rows, atoms), None)
        still, kept, slopes, slack = yield from self._ascend(kept, margins, rows)
        if not len(still):
            return None
        rows, widths, atoms = rows[still], widths[still], atoms[still]
        # Tuned slopes move the slack to wherever it is cheapest, so the usual planes show its cause better.
        guide = Guide(slopes, {}) if self.on_neurons else guide_by_one_atom(target, bounds, rows, atoms)
        return Open(kept, margins, rows, widths, atoms, guide, slack)

    def _ascend(
        self, boxes: Boxes, margins: Margins, rows: np.ndarray
    ) -> Task[tuple[np.ndarray, Boxes, np.ndarray, np.ndarray | None]]:
        """Which boxes stay open, and for those what their worst term says: its slopes, and each neuron's slack."""
        target, (owners, terms) = self.target, np.nonzero(boxes.terms)
        ascent = Ascent(target, self._neurons, margins, rows[owners], self._terms[terms], boxes.is_split[owners])
        start = Hints(*(part[owners].astype(float) for part in (boxes.weights, boxes.slope_mix, boxes.multipliers)))
        steps = NEURON_ASCENT_STEPS if self.on_neurons else ASCENT_STEPS
        is_first = boxes.size == 1 and not boxes.weights.any()
        hints, bound = yield from ascent.run(start, FIRST_ASCENT_STEPS if is_first else steps)
        low, high = clipped_by(-bound.slopes, -bound.constant, boxes.low[owners], boxes.high[owners], target)
        holds = ~(bound.least > 0) & (low <= high).all(axis=1)
        boxes.terms[owners, terms] = holds
        boxes.low[:], boxes.high[:] = np.inf, -np.inf
        np.minimum.at(boxes.low, owners[holds], low[holds])
        np.maximum.at(boxes.high, owners[holds], high[holds])
        order = np.flatnonzero(holds)[np.argsort(bound.least[holds], kind="stable")]
        still, firsts = np.unique(owners[order], return_index=True)
        worst = order[firsts]
        slack = None
        if self.on_neurons:
            slack = self._neurons.slack(bound, ascent.dual.worst_case(bound), boxes.known[owners])[worst]
        kept = boxes.at(still)._replace(**{name: part[worst] for name, part in hints._asdict().items()})
        return still, kept, -bound.slopes[worst], slack

    def trials(self, opened: Open) -> np.ndarray:
        """Points worth trying: each box's centre, and then the corner of each that its bound favours."""
        low, high = opened.boxes.low, opened.boxes.high
        corners = np.where(opened.guide.slopes > 0, high, low)
        return self.target.inside(self.whole(np.vstack([(low + high) / 2, corners])))

    def parts(self, opened: Open) -> Boxes:
        """Each box once for each case of a choice, or else in two halves: of a variable, or of a neuron."""
        target, boxes, margins = self.target, opened.boxes, opened.margins
        size, whole_widths = np.maximum(np.abs(boxes.low), np.abs(boxes.high)), (target.high - target.low)[target.live]
        resolution = FINEST_SHARE_OF_VALUE * size + FINEST_SHARE_OF_RANGE * whole_widths
        finished = self._cannot_be_settled(opened, resolution)
        self.grazed.update(boxes.origin[finished].tolist())

        divisible = boxes.high - boxes.low > resolution
        scores = np.where(divisible, self._split_scores(opened), -1)
        choices = self._cases.to_force(margins, opened.rows)
        by_case = ~finished & (choices != FREE)
        rest = ~finished & ~by_case
        by_neuron = np.zeros_like(rest)
        if opened.slack is not None:
            by_neuron = rest & (opened.slack.max(axis=1) > 0)
        by_side = rest & ~by_neuron & divisible.any(axis=1)
        clipped_to_points = boxes.at(rest & ~by_neuron & ~by_side)
        parts = [clipped_to_points, self._halves(boxes.at(by_side), scores[by_side].argmax(axis=1))]
        if by_case.any():
            parts.append(self._each_case(boxes.at(by_case), margins.bounds, opened.rows[by_case], choices[by_case]))
        if opened.slack is not None:
            parts.append(self._either_side(boxes.at(by_neuron), opened.slack[by_neuron].argmax(axis=1)))
        return Boxes.joined(parts)

    def _cannot_be_settled(self, opened: Open, resolution: np.ndarray) -> np.ndarray:
        """The boxes that no dividing would close: on the boundary of a strict comparison, overflowing, or points."""
        target, margins = self.target, opened.margins
        touch = BOUNDARY_MARGIN * target.units + 2 * target.comparisons.roundoff
        on_boundary = ~target.clause.holds(margins.possible & ~(target.comparisons.strict & (margins.high < touch)))
        # A box that clipping has just cut down to a point has yet to be bounded as one.
        is_a_point = ~(opened.earlier_widths > resolution).any(axis=1)
        return on_boundary[opened.rows] | self._overflows(opened) | is_a_point

    def _split_scores(self, opened: Open) -> np.ndarray:
        widths = opened.boxes.high - opened.boxes.low
        if self.on_neurons:
            return np.asarray(widths * (np.abs(opened.guide.slopes) + UNDERFLOW))
        return split_scores(self.target, opened.margins.bounds, opened.rows, opened.guide, widths)

    def _halves(self, boxes: Boxes, sides: np.ndarray) -> Boxes:
        below, above, where = *_twins(boxes), (np.arange(boxes.size), sides)
        middle, whole = (boxes.low[where] + boxes.high[where]) / 2, self.target.integer[self.target.live[sides]]
        below.high[where] = np.where(whole, np.floor(middle), middle)
        above.low[where] = np.where(whole, np.floor(middle) + 1, middle)
        return Boxes.joined([below, above])

    def _either_side(self, boxes: Boxes, neurons: np.ndarray) -> Boxes:
        rows = np.arange(boxes.size)
        boxes.is_split[rows, neurons] = True
        below, above = _twins(boxes)
        cuts = self._neurons.cuts(boxes.known)[rows, neurons]
        below.known[rows, self._neurons.high_columns[neurons]] = cuts
        above.known[rows, self._neurons.low_columns[neurons]] = cuts
        return Boxes.joined([below, above])

    def _each_case(self, boxes: Boxes, bounds: Bounds, rows: np.ndarray, choices: np.ndarray) -> Boxes:
        owners, cases = self._cases.each(bounds, rows, choices)
        parts = boxes.at(owners)
        parts.forced[np.arange(len(owners)), choices[owners]] = cases
        return parts

    def _overflows(self, opened: Open) -> np.ndarray:
        """The small boxes that have no bounds, and no value at either end. Halving those would never stop."""
        target, low, high, atoms = self.target, opened.boxes.low, opened.boxes.high, opened.atoms
        hopeless = np.isinf(opened.margins.high[opened.rows, atoms])
        hopeless &= (high - low <= SMALL_BOX_SHARE * (target.high - target.low)[target.live]).all(axis=1)
        for end in (low, high) if hopeless.any() else ():
            hopeless &= target.evaluate(self.whole(end)).margins[np.arange(len(atoms)), atoms] == UNDEFINED_MARGIN
        return np.asarray(hopeless)

    def _nearest_to_failing(self, margins: Margins) -> np.ndarray:
        """For each box, the comparison that has least of its interval above zero, of those that keep it open."""
        with np.errstate(all="ignore"):
            share = np.nan_to_num(margins.high / (margins.high - margins.low), nan=0.5).clip(-1, 1)
        share = np.where(margins.certain, 2, share)
        return np.where(self.target.clause.deciding(share), share, np.inf).argmin(axis=1)

    def whole(self, live_values: np.ndarray) -> np.ndarray:
        """Points over all the variables, from values of the live ones."""
        points = np.tile(self.target.low, (len(live_values), 1))
        points[:, self.target.live] = live_values
        return points


def _twins(boxes: Boxes) -> tuple[Boxes, Boxes]:
    return boxes, boxes.at(np.arange(boxes.size))

"""The search for a point that meets a query: random samples, then projected gradient ascent, then Newton steps."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from whirlweb.core.circuit.floats import UNDERFLOW
from whirlweb.core.circuit.formula import Clause
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.target import Evaluation, Target

BATCH_CELLS = 1_000_000  # points × the target's cost, in one evaluation
CONSTRAINT_EMPHASIS = 8.0  # so the best point is deep in the goal and only just inside the constraints
NEWTON_ATOMS = 400  # with more comparisons to meet at once, a Newton step costs more than a climb
WIDE_RANGE = 500.0  # uniform samples of a wider range would hardly ever be small
STEP_FACTORS = (1, 0.1, 1, 0.01)  # some climbers stay near where they start
FACE_SHARES = (0, 0, 0.5, 1)  # of a sample's variables that lie at an end; half of all samples have none
FIXED_SAMPLES = 3  # the first of every batch: the box's centre, and its lowest and highest corners
WIDE_EVERY = 4  # of the other samples, one in this many is drawn by order of magnitude
COMPLETIONS = 16  # random ones, for a start that lacks the newest variables
CLIMB_COST = 4  # evaluations' worth of memory for each climber, which also keeps gradients and averages
FIRST_STEP_WIDTHS = 0.25  # of the box, so that a few steps can cross it
SMALLEST_MAGNITUDE = 0.01  # that a wide range is sampled for
HALF_A_UNIT = 0.499  # past each end of an integer's range, so that the ends are drawn as often as the rest
LAST_STEP_SHARE = 0.01  # of the first: a climb slows down to settle
MOMENTUM_RATE = 0.4  # of Adam's average of the gradients, which forgets quickly: a climb has only tens of steps
ENERGY_RATE = 0.2  # of its average of their squares
LEAST_ENERGY = 1e-9  # keeps a variable with no gradient from dividing by zero
NEWTON_STEPS = 12  # each either lands or finds another comparison to meet
POLISHING_STEPS = 2  # after landing, since replay allows less rounding error than the search does
FACE_ROUNDS = 3  # of solving again without the variables that a step would push out of the box
STRICT_SPARE_SHARE = 1e-7  # of a margin's reach: what a Newton step aims to pass a strict comparison by
LONGEST_STEP_WIDTHS = 1e6  # of the box; more would only overflow
SINGULAR_SHARE = 1e-10  # relative: a direction that moves the margins less than this is not used
OFFERED_POINTS = 3  # as witnesses; each costs a replay
ROUND_DIGITS = (2, 4, 8)  # tried in turn, so that a witness is easy to read
MOST_DIGITS = 280  # after the point, so that ten to that power does not overflow
NEGLIGIBLE_SHARE = 1e-13  # of a variable's range: a smaller value is what rounding left of zero
KEPT_DEPTH_SHARE = 0.99  # of its depth in the goal, which a witness must keep when it is rounded
NO_SPREAD = 1e-12  # a margin, or a score, that varies less than this is constant but for rounding
LARGEST_MARGIN = 1e12  # keeps the spread of undefined margins finite
LARGEST_DEPTH = 1e6  # keeps the score of a goal with no comparison finite
FEW_SAMPLES = 8  # too few to show how far the margins vary
SCALE_SAMPLES = 32  # enough to show it


class Attack:
    """A search for witnesses of one target: points that meet it. Finding none proves nothing."""

    def __init__(self, target: Target, random: np.random.Generator, box: tuple[np.ndarray, np.ndarray] | None = None):
        self._target, self._random = target, random
        self._low, self._high = box or (target.low, target.high)
        self._leader = _tied_variables(target)
        self._scale: np.ndarray | None = None
        self.nearest = np.zeros((0, len(target.low)))  # the best points of the last climb, best first

    def sample(self, count: int) -> np.ndarray:
        """Points all over the box. Many lie on its faces, where the extremes of a network tend to be."""
        count = max(FIXED_SAMPLES + 1, min(count, BATCH_CELLS // self._target.cost))
        shape = (count, len(self._low))
        on_face = self._random.random(shape) < self._random.choice(FACE_SHARES, (count, 1))
        share = self._random.random(shape)
        share = np.where(on_face, np.rint(share), share)
        share[0], share[1], share[2] = 0.5, 0, 1
        spread = np.where(self._target.integer, HALF_A_UNIT, 0)
        points = self._low - spread + share * (self._high - self._low + 2 * spread)
        if len(wide := np.flatnonzero(self._high - self._low > WIDE_RANGE)):  # every order of magnitude gets its turn
            size, shape = np.maximum(-self._low, self._high)[wide], points[FIXED_SAMPLES::WIDE_EVERY, wide].shape
            magnitudes = 10 ** self._random.uniform(
                np.log10(SMALLEST_MAGNITUDE), np.log10(size), shape
            ) * self._random.choice([-1, 1], shape)
            points[FIXED_SAMPLES::WIDE_EVERY, wide] = np.clip(0, self._low, self._high)[wide] + magnitudes
        return self._project(points)

    def search(self, starts: Iterable[np.ndarray], samples: int, climbers: int, steps: int) -> Task[np.ndarray]:
        """Points that satisfy the target, best first. A start may lack the newest variables."""
        target, points = self._target, self.sample(samples)
        for start in starts:
            rows = self._random.integers(len(points), size=1 if len(start) >= points.shape[1] else COMPLETIONS)
            guesses = points[rows]
            guesses[:, : len(start)] = start[: guesses.shape[1]]
            points = np.vstack([self._project(guesses), points])
        margins = target.evaluate(target.inside(points)).margins
        scores = self.scores(margins)
        yield
        climbers = max(2, min(climbers, BATCH_CELLS // CLIMB_COST // target.cost))
        order = np.argsort(-scores, kind="stable")
        chosen = np.concatenate([order[: climbers // 2], self._random.choice(order, climbers - climbers // 2)])
        return (yield from self.climb(points[chosen], steps))

    def climb(self, points: np.ndarray, steps: int, rate: float = FIRST_STEP_WIDTHS) -> Task[np.ndarray]:
        """The witnesses that gradient ascent reaches from these points, best first.

        It runs Adam on the soft minimum of the margins that decide the target.
        """
        target, width = self._target, self._high - self._low
        best, best_scores = points.copy(), np.full(len(points), -np.inf)
        momentum, energy = np.zeros_like(points), np.zeros_like(points)
        rates = rate * np.resize(STEP_FACTORS, (len(points), 1))
        for step in range(steps):
            rounded = target.inside(points)
            evaluation = target.evaluate(rounded)
            scores = self.scores(evaluation.margins)
            better = scores > best_scores
            best[better], best_scores[better] = rounded[better], scores[better]
            if step == steps - 1 or not target.size or not len(target.live):
                break
            pace = rates * LAST_STEP_SHARE ** (step / steps)
            gradient = self._uphill(evaluation, pace)
            momentum += MOMENTUM_RATE * (gradient - momentum)
            energy += max(ENERGY_RATE, 1 / (step + 1)) * (gradient**2 - energy)
            points = self._project(points + pace * width * momentum / (np.sqrt(energy) + LEAST_ENERGY))
            yield
        order = np.argsort(-best_scores, kind="stable")
        self.nearest = best[order]
        return self.nearest[best_scores[order] > 0]

    def _uphill(self, evaluation: Evaluation, softness: np.ndarray) -> np.ndarray:
        """The gradient of the soft minimum of the deciding margins, in box widths, with its largest entry ±1."""
        scaled = evaluation.margins / self._scale
        scaled = np.where(self._target.clause.deciding(scaled), scaled, np.inf)
        with np.errstate(invalid="ignore"):
            weights = np.nan_to_num(np.exp((scaled.min(axis=1, keepdims=True) - scaled) / softness))
        gradient = self._tied(self._target.gradient(evaluation, weights / self._scale)) * (self._high - self._low)
        return gradient / (np.abs(gradient).max(axis=1, keepdims=True) + UNDERFLOW)

    def repair(self, point: np.ndarray) -> np.ndarray | None:
        """A witness that Newton steps reach from a near miss, if any.

        Unlike a climb they land exactly on equalities, such as a lasso's.
        """
        target, point = self._target, self._target.inside(point)
        pinned = np.zeros(target.size, dtype=bool)
        width = np.where(target.integer, 0, target.high - target.low)
        landed: list[np.ndarray] = []
        for _ in range(NEWTON_STEPS):
            evaluation = target.evaluate(point[None])
            margins = evaluation.margins
            missed = ~target.truths(margins)[0]
            if target.satisfied(margins)[0]:
                landed.append(point)
                missed = (margins[0] < 0) & ~target.comparisons.whole & ~missed
                if len(landed) > POLISHING_STEPS or not missed.any():
                    break
            scale = np.maximum(NO_SPREAD * target.units, np.abs(margins[0])) if self._scale is None else self._scale
            pinned = (pinned | missed) & target.clause.deciding(margins / scale)[0]
            atoms = np.flatnonzero(pinned)
            if not 0 < len(atoms) <= NEWTON_ATOMS or not width.any():
                break
            point = target.inside(point + self._newton_step(point, evaluation, atoms, width))
        return landed[-1] if landed else None

    def _newton_step(
        self, point: np.ndarray, evaluation: Evaluation, atoms: np.ndarray, width: np.ndarray
    ) -> np.ndarray:
        """The shortest move that would just meet these comparisons if they were linear, and does not leave a face."""
        target = self._target
        selection = np.zeros((len(atoms), target.size))
        selection[np.arange(len(atoms)), atoms] = 1
        jacobian = target.gradient(evaluation, selection) * width
        norms = np.abs(jacobian).max(axis=1) + UNDERFLOW
        spare = np.where(target.comparisons.strict[atoms], STRICT_SPARE_SHARE * np.minimum(norms, 1), 0)
        with np.errstate(over="ignore"):
            jacobian /= norms[:, None]
            wanted = np.clip((spare - evaluation.margins[0, atoms]) / norms, -LONGEST_STEP_WIDTHS, LONGEST_STEP_WIDTHS)
        for _ in range(FACE_ROUNDS):
            move = np.linalg.lstsq(jacobian, wanted, rcond=SINGULAR_SHARE)[0]
            blocked = ((point <= target.low) & (move < 0)) | ((point >= target.high) & (move > 0))
            if not blocked.any():
                break
            jacobian[:, blocked] = 0
        return move * width

    def witness(self, points: np.ndarray, accepts: Callable[[np.ndarray], bool]) -> np.ndarray | None:
        """The first acceptable one of the leading points, in round numbers if that costs little of its margin."""
        target = self._target
        width = target.high - target.low
        digits = -np.floor(np.log10(np.where(width > 0, np.minimum(width, 1), 1))).clip(min=-MOST_DIGITS)
        for point in points[:OFFERED_POINTS]:
            forms = [np.rint(point * 10 ** (digits + more)) / 10 ** (digits + more) for more in ROUND_DIGITS]
            candidates = target.inside(
                np.array([*forms, np.where(np.abs(point) < NEGLIGIBLE_SHARE * width, 0, point), point])
            )
            margins = target.evaluate(candidates).margins
            scores = self.scores(margins) - 1
            usable = target.satisfied(margins) & (scores >= KEPT_DEPTH_SHARE * scores[-1] - NO_SPREAD)
            for candidate in {row.tobytes(): row for row in candidates[usable]}.values():
                if accepts(candidate):
                    return candidate
        return None

    def scores(self, margins: np.ndarray) -> np.ndarray:
        """How good each point is: below zero for a miss, and for a witness one plus its depth in the goal."""
        target = self._target
        if self._scale is None:
            usual = margins if len(margins) > FEW_SAMPLES else target.evaluate(self.sample(SCALE_SAMPLES)).margins
            spread = np.clip(usual, -LARGEST_MARGIN, LARGEST_MARGIN).std(axis=0)
            spread = np.where(spread > NO_SPREAD * target.units, spread, target.units)
            self._scale = spread / np.where(target.in_goal, 1, CONSTRAINT_EMPHASIS)
        with np.errstate(over="ignore"):
            scaled = margins / self._scale
        depth = np.clip(target.comparisons.clauses[-1].score(scaled), 0, LARGEST_DEPTH)
        return np.where(target.satisfied(margins), 1 + depth, np.minimum(target.clause.score(scaled), -UNDERFLOW))

    def _project(self, points: np.ndarray) -> np.ndarray:
        points = np.clip(points, self._low, self._high)
        return points if self._leader is None else points[:, self._leader]

    def _tied(self, gradient: np.ndarray) -> np.ndarray:
        if self._leader is None:
            return gradient
        total = np.zeros_like(gradient)
        np.add.at(total.T, self._leader, gradient.T)
        return total


def _asserted(clause: Clause) -> list[int]:
    if not clause.every:
        return []
    return [*clause.atoms.tolist(), *(atom for child in clause.children for atom in _asserted(child))]


def _tied_variables(target: Target) -> np.ndarray | None:
    """For each variable, the first of those that the target says it equals. None if there are no such equalities."""
    margins, atoms = target.comparisons.margins, np.array(_asserted(target.clause), dtype=np.int64)
    atoms = atoms[(margins.term_counts[atoms] == 2) & (margins.constant[atoms] == 0)]
    terms = np.searchsorted(margins.rows, atoms)[:, None] + [0, 1]
    variables, weights = target.circuit.wire["variable"][margins.wires[terms]], margins.weights[terms]
    plain = (variables >= 0).all(axis=1) & (weights.sum(axis=1) == 0)
    at_least = set(map(tuple, np.where(weights[:, :1] > 0, variables, variables[:, ::-1])[plain].tolist()))
    pairs = [pair for pair in at_least if pair[::-1] in at_least]
    if not pairs:
        return None
    leader = np.arange(len(target.low))
    for pair in pairs:
        earlier, later = sorted(leader[list(pair)])
        leader[leader == later] = earlier
    return leader

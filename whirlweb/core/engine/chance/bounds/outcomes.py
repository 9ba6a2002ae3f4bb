"""All the ways that a phase's draws can fall, each with bounds on its chance.

A whole draw has an outcome for each value. A real one has an outcome for each stretch between the thresholds that it is
compared with, which serves where nothing else reads it, as in `slip < 0.2`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.affine import concatenate
from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.circuit.nodes import Choice
from whirlweb.core.engine.chance.bounds.balls import Balls, BallStage
from whirlweb.core.engine.chance.bounds.phases import Phase, Unsuited
from whirlweb.core.engine.step.stage import Stage
from whirlweb.core.spec.distributions import Distribution
from whirlweb.core.spec.expressions.syntax import Constant
from whirlweb.core.spec.model import Draw

MOST_CANDIDATES = 4_000_000  # points times values, for one element
MASS_ROOM = 1e-9  # relative: how far off SciPy's chance of one value may be
CDF_ROOM = 1e-15  # absolute: the same, for a difference of two cumulative chances
THRESHOLD_ROOM = 1e-13  # of a real draw's range: how far its stretches keep from a threshold
# By Bernstein's inequality, a count is further than REACH_ROOTS × √mean + REACH_MORE from its mean with at most
# BEYOND_REACH of the chance.
REACH_ROOTS = 12
REACH_MORE = 50
BEYOND_REACH = 1e-30


class _Values(NamedTuple):
    """What one element can be at each point. Arrays are `[point, value]`, but for `missed`."""

    balls: Balls
    least: np.ndarray  # chance
    most: np.ndarray
    missed: np.ndarray  # [point]: at least the chance of anything else


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Some states, each with every way that the draws can fall. Arrays are `[outcome]`, but for `missed`."""

    variables: Balls
    state: np.ndarray  # the one that it comes from
    least: np.ndarray  # chance, given that state
    most: np.ndarray
    missed: np.ndarray  # [state]: at least the chance of all the outcomes that are left out


class Dice:
    """A phase's draws. `draws` gives each drawn element's draw and its place in it, in the order of their making.

    Any other element that is whole is uniform in its range, and the `errors` may be anywhere in theirs.
    """

    def __init__(
        self, phase: Phase, stage: Stage, draws: dict[int, tuple[Draw, int]], errors: np.ndarray, *, trusts_ties: bool
    ) -> None:
        self._phase, self._stage, self._trusts_ties = phase, stage, trusts_ties
        variables = dict(zip(phase.drawn_elements.tolist(), phase.drawn.tolist(), strict=True))
        self._throws: dict[int, Callable[[Balls], _Values]] = {}
        for element, variable in variables.items():
            if element not in draws and element not in errors:
                if not stage.integer[variable]:
                    raise Unsuited
                self._throws[variable] = partial(_evenly, float(stage.low[variable]), float(stage.high[variable]))
        own = [(variables[element], *drawn) for element, drawn in draws.items() if element in variables]
        for variable, draw, place in sorted(own, key=lambda each: not each[1].distribution.is_whole):
            prepare = self._whole if draw.distribution.is_whole else self._real
            self._throws[variable] = prepare(variable, draw, place)

    @np.errstate(all="ignore")
    def thrown(self, states: Balls, negligible: float) -> Outcomes:
        """The outcomes from these states, but for those with a `negligible` chance."""
        low, high, count = self._stage.low, self._stage.high, len(states.centre)
        # Until it is drawn a variable may be anything, so no order of the draws is unsound.
        variables = Balls(*(np.tile(part, (count, 1)) for part in ((low + high) / 2, (high - low) / 2)))
        variables.centre[:, self._phase.fed], variables.radius[:, self._phase.fed] = states
        state, least, most, missed = np.arange(count), np.ones(count), np.ones(count), np.zeros(count)
        for variable, throw in self._throws.items():
            values = throw(variables)
            own_least, own_most = least[:, None] * values.least, most[:, None] * values.most
            lowest, highest = values.balls.ends
            is_kept = (own_most > negligible) & (lowest >= low[variable]) & (highest <= high[variable])
            left_out = most * values.missed + own_most.sum(axis=1, where=~is_kept)
            missed += np.bincount(state, np.nan_to_num(left_out, nan=1), count)
            rows, _ = np.nonzero(is_kept)
            variables, state, least, most = variables.at(rows), state[rows], own_least[is_kept], own_most[is_kept]
            variables.centre[:, variable], variables.radius[:, variable] = (part[is_kept] for part in values.balls)
        return Outcomes(variables, state, np.nan_to_num(least), most, missed)

    def _whole(self, variable: int, draw: Draw, place: int) -> Callable[[Balls], _Values]:
        lowering, shape = self._phase.drawing.now, draw.formula.shape
        is_weighted = draw.distribution.name == "categorical"
        values, roundoffs = [], []
        for argument in draw.arguments:
            own = np.arange(int(np.prod(argument.shape))).reshape(argument.shape)
            own = np.broadcast_to(own, (*shape, *argument.shape[-1:] * is_weighted))
            own = own.reshape(int(np.prod(shape)), -1)[place]
            values.append(lowering.number(argument).take(own))
            roundoffs.append(lowering.roundoff(argument).ravel()[own])
        flat = concatenate(values)
        arguments = BallStage(self._phase.stage_of(flat, np.concatenate(roundoffs)), trusts_ties=self._trusts_ties)

        def throw(variables: Balls) -> _Values:
            given = arguments.run(variables.at(slice(1)) if flat.is_constant else variables).state
            found = _by_weight(given) if is_weighted else _by_mass(draw.distribution, given)
            return _for_each(found, len(variables.centre))

        return throw

    def _real(self, variable: int, draw: Draw, place: int) -> Callable[[Balls], _Values]:
        fixed = [each.value for each in draw.arguments if isinstance(each, Constant)]
        if len(fixed) < len(draw.arguments):
            raise Unsuited
        arguments = [np.broadcast_to(each, draw.formula.shape).flat[place] for each in fixed]
        stage, wire = self._stage, self._stage.circuit.variable_wires[variable]
        kinds = [stage.comparisons, *(node.comparisons for node in stage.nodes if isinstance(node, Choice))]
        margins, roundoff = concatenate([each.margins for each in kinds]), np.hstack([each.roundoff for each in kinds])
        rows, slopes = margins.rows[margins.wires == wire], margins.weights[margins.wires == wire]
        compared = BallStage(self._phase.stage_of(margins.take(rows), roundoff[rows]), trusts_ties=False)
        ends = float(stage.low[variable]), float(stage.high[variable])

        def throw(variables: Balls) -> _Values:
            at_zero = Balls(variables.centre.copy(), variables.radius.copy())
            at_zero.centre[:, variable] = at_zero.radius[:, variable] = 0
            margin = compared.run(at_zero).state
            thresholds = Balls(-margin.centre / slopes, 2 * margin.radius / np.abs(slopes))
            return _between(thresholds, ends, lambda x: draw.distribution.cdf(x, *arguments))

        return throw


def _require_few(points: int, values: float) -> None:
    if not points * values <= MOST_CANDIDATES:
        raise Unsuited


def _exactly(values: np.ndarray) -> Balls:
    return Balls(values, np.zeros(values.shape))


def _for_each(values: _Values, points: int) -> _Values:
    """The same values for every point, if they are given for just one."""
    _require_few(points, values.most.shape[1])
    shape = points, values.most.shape[1]
    centre, radius, least, most = (np.broadcast_to(each, shape) for each in (*values.balls, values.least, values.most))
    return _Values(Balls(centre, radius), least, most, np.broadcast_to(values.missed, points))


def _evenly(low: float, high: float, variables: Balls) -> _Values:
    _require_few(len(variables.centre), high - low + 1)
    values = np.arange(low, high + 1)[None]
    chances = np.full(values.shape, 1 / values.size)
    found = _Values(_exactly(values), chances * (1 - FEW_ULPS), chances * (1 + FEW_ULPS), np.zeros(1))
    return _for_each(found, len(variables.centre))


def _by_weight(weights: Balls) -> _Values:
    low, high = (np.maximum(end, 0) for end in weights.ends)
    least, most = low / high.sum(axis=1, keepdims=True), np.fmin(high / low.sum(axis=1, keepdims=True), 1)
    values = _exactly(np.arange(low.shape[1])[None] + 0.0)
    return _Values(values, least * (1 - MASS_ROOM), most * (1 + MASS_ROOM), np.zeros(len(low)))


def _by_mass(distribution: Distribution, given: Balls) -> _Values:
    """Every argument must be known exactly, but for the last of a count: a chance or a rate."""
    is_whole = np.isin(distribution.parameters, distribution.whole_parameters)
    is_known = np.isfinite(given.centre + given.radius).all(axis=1) & (given.radius[:, is_whole] < 0.5).all(axis=1)
    given = Balls(*(np.where(is_known[:, None], part, 0) for part in given))
    whole = list(np.rint(given.centre[:, is_whole]).T[:, :, None])
    if is_whole.all():
        values = _runs(*whole)
        least = most = distribution.mass(values, *whole)
        beyond = 0.0
    else:
        limit = np.inf if distribution.name == "poisson" else 1
        low, high = (np.clip(end[:, -1:], 0, limit) for end in given.ends)
        trials = whole[0] if whole else np.ones(low.shape)
        reach = REACH_ROOTS * np.sqrt(trials * high) + REACH_MORE
        first, last = np.maximum(np.floor(trials * low - reach), 0), np.ceil(trials * high + reach)
        values = _runs(first, np.minimum(last, trials * limit))
        # A value's chance rises with the argument until the mean is that value, and then falls.
        least = np.minimum(*(distribution.mass(values, *whole, end) for end in (low, high)))
        most = distribution.mass(values, *whole, np.clip(values / np.maximum(trials, 1), low, high))
        beyond = BEYOND_REACH * float((first > 0).any() or (last < trials * limit).any())
    least, most = (np.where(is_known[:, None], each, 0) for each in (least, most))
    return _Values(_exactly(values), least * (1 - MASS_ROOM), most * (1 + MASS_ROOM), np.where(is_known, beyond, 1))


def _runs(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """`[point, value]`: whole numbers from each `first` to its `last` or further."""
    length = (last - first).max(initial=0) + 1
    _require_few(len(first), length)
    return np.asarray(first + np.arange(length))


def _between(thresholds: Balls, ends: tuple[float, float], cdf: Callable[[np.ndarray], np.ndarray]) -> _Values:
    """The stretches of a range that keep clear of every threshold."""
    room = THRESHOLD_ROOM * max(np.abs(ends))
    order = np.argsort(thresholds.ends[0], axis=1)
    below, above = (np.take_along_axis(end, order, axis=1) for end in thresholds.ends)
    first, last = (np.full((len(order), 1), end) for end in ends)
    starts = np.clip(np.maximum.accumulate(np.hstack([first, above]), axis=1) + room, *ends)
    stops = np.clip(np.hstack([below, last]) - room, *ends)
    is_empty = ~(starts < stops)
    chances = np.where(is_empty, 0, cdf(stops) - cdf(starts))
    least, most = np.maximum(chances - CDF_ROOM, 0), chances + CDF_ROOM * ~is_empty
    balls = Balls((starts + stops) / 2, (stops - starts) / 2 + room / 4)
    return _Values(balls, least, most, np.maximum(1 - least.sum(axis=1), 0) + CDF_ROOM)

"""Interval invariants: guess a box from simulation, and widen it until no step leaves it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from whirlweb.core.circuit.formula import any_of
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.unrolling.frame import Fact
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.query import Query, Sat, Unsat
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, StateRef, Take, walk
from whirlweb.core.spec.model import Variable
from whirlweb.core.system.model import Model

GUESS_STATES = 24  # simulated for the first guess
GUESS_EPISODES = 128  # likewise; it need only be near
WIDENING_ROUNDS = 120  # enough for a dozen bounds to move as often as they may
SHOWN_DIGITS = 2  # of a bound, past the first digit of its interval's width
MOST_DECIMALS = 15  # that float64 can round to
POINT_WIDTH_SHARE = 1e-3  # of its range: the width that an element is given while it has shown only one value
NUDGE_SHARE = 1e-4  # of a width: enough to move a bound off a tie
FIRST_STRIDE_SHARE = 0.01  # of a width; it doubles each time that the same bound has to move
MOST_WIDENINGS = 9  # of one bound, before it is given up
MOST_SEPARATE_ELEMENTS = 12  # a larger array, like a window, gets one interval for all its elements


def infer_invariants(solver: Solver, progress: Progress, facts: Facts) -> Task[Facts]:
    """Conditions that hold in every reachable state, given that the facts do, and that say more than the ranges."""
    model = progress.goal.model
    anywhere = Unrolling(model, from_initial=False, every=facts)[0].interval
    low, high = yield from _guess(progress)
    widenings, stops = np.zeros((2, len(low))), _stops(model)  # [side, element]: how often each bound has moved
    for _ in range(WIDENING_ROUNDS):
        low, high = _tidied(model, low, high, anywhere)
        if not (claims := tuple(_claims(model, low, high, anywhere))):
            break
        span = np.where(high > low, high - low, POINT_WIDTH_SHARE * (anywhere[1] - anywhere[0]))
        excess = yield from _overshoot(
            solver, Unrolling(model, from_initial=False, first=claims, every=facts), claims, (low, high), span
        )
        if excess is None:
            return claims
        widenings += excess > 0
        stride = np.where(
            widenings > MOST_WIDENINGS, np.inf, FIRST_STRIDE_SHARE * 2**widenings * span * ~model.layout.integer
        )
        low, high = _widened(low, high, excess, stride, stops)
    return ()


def _overshoot(
    solver: Solver, run: Unrolling, claims: Facts, box: tuple[np.ndarray, np.ndarray], span: np.ndarray
) -> Task[np.ndarray | None]:
    """`[side, element]`: how far some step from inside the box lands beyond it. None if no step does."""
    leaves = any_of(Fact(claim.condition, denied=True).formula(run[1].now) for claim in claims)
    answer = yield from solver.afresh().solve(Query(run.circuit, run.conditions(2), leaves))
    if isinstance(answer, Unsat):
        return None
    if not isinstance(answer, Sat):  # some bound is met exactly, or nearly
        return np.tile(NUDGE_SHARE * span, (2, 1))
    state = run.states([run[1]], answer.point[None])[0, 0]
    return np.maximum([box[0] - state, state - box[1]], 0)


def _widened(
    low: np.ndarray, high: np.ndarray, excess: np.ndarray, stride: np.ndarray, stops: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each bound that was passed moves a stride beyond that, or to the next stop if that is nearer."""
    needed = np.array([-low, high]) + excess  # both as upper bounds
    ends = np.where(excess > 0, np.minimum(needed + stride, stops[np.searchsorted(stops, needed)]), [-low, high])
    return -ends[0], ends[1]


def _guess(progress: Progress) -> Task[tuple[np.ndarray, np.ndarray]]:
    """A box round some simulated episodes and the first state's own bounds, which makes it true in that state."""
    seen, run = (yield from progress.episodes.sample(GUESS_EPISODES, GUESS_STATES)), progress.executions
    free = run.model.next_state.free
    low, high = run[0].interval
    low, high = np.vstack([*seen, low]).min(axis=0), np.vstack([*seen, high]).max(axis=0)
    low[free], high[free] = np.minimum(low, run[1].interval[0])[free], np.maximum(high, run[1].interval[1])[free]
    return low, high


def _stops(model: Model) -> np.ndarray:
    """The numbers in the transitions, which are where a variable is likeliest to saturate."""
    numbers = [
        float(node.value) for node in walk(*model.system.transition) if isinstance(node, Constant) and not node.shape
    ]
    return np.unique([*numbers, *np.negative(numbers), np.inf])


def _tidied(
    model: Model, low: np.ndarray, high: np.ndarray, anywhere: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Widened to round numbers that a reader can take in."""
    low, high = np.fmax(low, anywhere[0]), np.fmin(high, anywhere[1])
    for variable in model.system.variables:
        if _is_uniform(variable):
            own = model.layout.positions[variable.name]
            low[own], high[own] = low[own].min(), high[own].max()
    size = np.where(high > low, high - low, np.maximum(np.abs(low), 1))
    digits = np.where(model.layout.integer, 0, SHOWN_DIGITS - np.floor(np.log10(size))).clip(0, MOST_DECIMALS)
    return -rounded_up(-low, digits), rounded_up(high, digits)


def rounded_up(values: np.ndarray, digits: np.ndarray) -> np.ndarray:
    """The values, each raised to the next number with so many decimals."""
    nearest = np.rint(values * 10**digits)
    return np.maximum(values, np.where(nearest / 10**digits >= values, nearest, nearest + 1) / 10**digits)


def _is_uniform(variable: Variable) -> bool:
    return (variable.window and len(variable.shape) == 1) or variable.low.size > MOST_SEPARATE_ELEMENTS


def _claims(model: Model, low: np.ndarray, high: np.ndarray, anywhere: tuple[np.ndarray, np.ndarray]) -> Iterator[Fact]:
    for variable in model.system.variables:
        own = model.layout.positions[variable.name]
        whole = StateRef(
            variable.name, shape=own.shape, kind="integer" if variable.integer else "real", text=variable.name
        )
        parts: list[tuple[Expr, np.ndarray]] = [(whole, own.ravel())]
        if own.ndim and not _is_uniform(variable):
            parts = [
                (
                    Take(whole, np.array(at), shape=(), kind=whole.kind, text=model.layout.element_name(place)),
                    place[None],
                )
                for at, place in enumerate(own.ravel())
            ]
        for part, places in parts:
            if (low[places] > anywhere[0][places]).any():
                yield bound(part, ">=", low[places[0]])
            if (high[places] < anywhere[1][places]).any():
                yield bound(part, "<=", high[places[0]])


def bound(part: Expr, op: str, value: float) -> Fact:
    """The fact that compares the expression with a number."""
    text = np.format_float_positional(value + 0.0, trim="-")
    limit = Constant(np.array(value), shape=(), kind=part.kind, text=text)
    return Fact(Apply(op, (part, limit), shape=part.shape, kind="truth", text=f"{part.text} {op} {text}"))

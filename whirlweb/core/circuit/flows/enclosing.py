"""A flow on a batch of sets: a band round its solution over a period, with as many substeps as each set needs."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.floats import TINY_DIVISOR
from whirlweb.core.circuit.flows.field import Linearisation, Program, Sweep
from whirlweb.core.circuit.flows.substep import Substep, response_of, substep, times
from whirlweb.core.circuit.formula import Clause
from whirlweb.core.circuit.functions import ROUNDING

LARGEST = 1e9  # the field's circuit was built for arguments up to this size
# In a period, the error that comes from a substep's length may be the sum of these shares.
OF_OWN_ERROR = 0.4  # of the error that the set's own width causes
OF_WIDTH = 2e-3
OF_MOVEMENT = 1e-6  # of how far the element moves, which is all that a single point has
REPEATED_EXCESS = 3.0  # a substep whose error is more than this many times too large is taken again
TIME_BLUR = 3.0  # times the residual that a substep's length causes: what a shorter one may add to a lower bound
SWEEP_ROOM = 1.3  # of the last substep's stray, as the guess for the next
FREE_ATTEMPTS = 120  # in a period; with twice as many, accuracy gives way to getting to the end
MOST_ATTEMPTS = 1500
SHORTEST_SHARE = 1e-7  # of the period
ERROR_BLOCKS = 24  # substeps whose errors are carried one by one, before they become one box
KEPT_GENERATORS = 2  # for each argument; the others become a box


@dataclass(frozen=True, eq=False)
class SetField:
    """A flow's rates, and after them the margins of a claim about every instant, as one program."""

    size: int
    program: Program
    roundoff: np.ndarray  # of each of its elements
    claim: Clause | None


class Enclosed(NamedTuple):
    """At the period's end the moving elements are `value + (arguments - centre) @ slopes`, to within `residual`.

    Where the solution could not be followed that far, the residual is infinite.
    """

    value: np.ndarray  # [piece, element]
    slopes: np.ndarray  # [piece, argument, element]
    residual: np.ndarray
    margin: np.ndarray  # [piece, 2]: bounds on the claim's least margin during the period


@dataclass(eq=False)
class _Running:
    """The sets that are under way. Arrays are `[piece, …]`."""

    row: np.ndarray
    period: np.ndarray
    left: np.ndarray  # of the period
    length: np.ndarray  # of the next substep
    centre: np.ndarray  # [piece, argument]
    generators: np.ndarray  # [piece, generator, argument]: first a unit for each argument, which gives the slopes
    errors: np.ndarray  # [piece, generator, element]
    error: np.ndarray  # the box round those
    velocity: np.ndarray  # guessed for the next substep, as is `stray`
    stray: np.ndarray
    is_retry: np.ndarray
    margin: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> _Running:
        return _Running(*(getattr(self, each.name)[rows] for each in fields(self)))


@np.errstate(all="ignore")
def enclose(field: SetField, centre: np.ndarray, generators: np.ndarray, period: np.ndarray | float) -> Enclosed:
    """The band that holds on each zonotope of arguments. The period may differ from piece to piece."""
    (count, arguments), size = centre.shape, field.size
    moving, unbounded = np.zeros((count, size)), np.tile([-np.inf, np.inf], (count, 1))
    result = Enclosed(moving.copy(), np.zeros((count, arguments, size)), moving + np.inf, unbounded)
    radius, periods = np.abs(generators).sum(axis=1), np.zeros(count) + period
    units = np.broadcast_to(np.eye(arguments), (count, arguments, arguments))
    sets = centre.copy(), np.concatenate([units, _fewer(generators, radius)], axis=1)
    no_errors = np.zeros((count, 0, size)), moving, moving, moving, np.zeros(count, dtype=bool)
    running = _Running(np.arange(count), periods, periods, periods, *sets, *no_errors, np.full((count, 2), np.inf))
    running = running[(np.abs(centre) + radius <= LARGEST).all(axis=1)]
    for attempt in range(MOST_ATTEMPTS):
        is_done, is_lost = running.left <= 0, ~(running.length >= SHORTEST_SHARE * running.period)
        if is_done.any():
            done = running[is_done]
            slopes = done.generators[:, :arguments, :size]
            result.value[done.row], result.slopes[done.row] = done.centre[:, :size], slopes
            result.residual[done.row] = done.error + ROUNDING * times(radius[done.row], np.abs(slopes))
            result.margin[done.row] = done.margin
        if (is_done | is_lost).any():
            running = running[~is_done & ~is_lost]
        if not len(running.row):
            break
        _attempt(field, running, attempt)
    return result


def _fewer(generators: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """The generators that tie the arguments together most, and a box round the others."""
    arguments = generators.shape[2]
    if generators.shape[1] <= (KEPT_GENERATORS + 1) * arguments:
        return generators
    shares = np.abs(generators) / (radius[:, None] + TINY_DIVISOR)
    order = np.argsort(shares.max(axis=2) - shares.sum(axis=2), axis=1)
    kept, others = np.split(np.take_along_axis(generators, order[:, :, None], axis=1), [KEPT_GENERATORS * arguments], 1)
    return np.concatenate([kept, np.abs(others).sum(axis=1)[:, :, None] * np.eye(arguments)], axis=1)


def _attempt(field: SetField, running: _Running, attempt: int) -> None:
    """Tries a substep of each set, keeps those that are sound and close enough, and sets the length of the next."""
    size, arguments = field.size, running.centre.shape[1]
    length = running.left / np.ceil(running.left / running.length * (1 - 1e-9))
    sweep = Sweep(
        running.centre.copy(),
        running.generators[:, arguments:],
        running.velocity * length[:, None] / 2,
        np.stack([running.error, running.stray], axis=1),
    )
    sweep.centre[:, :size] += sweep.drift
    both = field.program.linearised(sweep)
    both.residual[:] += field.roundoff
    rates = Linearisation(*(part[..., :size] for part in both))
    step, radius = substep(rates, sweep, length[:, None]), np.abs(sweep.generators[:, :, :size]).sum(axis=1)
    extent = np.abs(sweep.centre[:, :size]) + radius + running.error + np.abs(sweep.drift) + step.stray
    is_held = (step.stray <= running.stray) | field.program.is_linear_in[:size]
    is_sound = np.asarray(step.is_bounded & (is_held & (extent <= LARGEST)).all(axis=1))
    step.error[:] += ROUNDING * extent

    excess = _excess(rates, radius + running.error, running.period)
    shortest = SHORTEST_SHARE * 10 * running.period
    if attempt >= FREE_ATTEMPTS:
        shortest = np.maximum(shortest, running.left / max(2 * FREE_ATTEMPTS - attempt, 1))
    may_shorten = length > 1.5 * shortest
    is_taken = is_sound & ~(may_shorten & (excess > REPEATED_EXCESS))
    growth = np.clip(0.9 * excess**-0.6, 0.15, 2.5)
    after = _moved(running, step)
    if field.claim:
        margins = Linearisation(*(part[..., size:] for part in both))
        bounds, is_blurred = _margin(field.claim, margins, sweep, step, running, after)
        is_blurred &= is_taken & may_shorten & (running.margin[:, 0] > 0)
        is_taken, growth = is_taken & ~is_blurred, np.where(is_blurred, 0.35, growth)
        running.margin = np.where(is_taken[:, None], np.minimum(running.margin, bounds), running.margin)

    # A sweep that was only guessed too small is tried once more, at the same length.
    is_retry = ~is_sound & step.is_bounded & ~running.is_retry
    wanted = np.maximum(length * growth, np.minimum(shortest, 2 * length))
    wanted = np.where(is_sound, wanted, np.where(is_retry, np.minimum(wanted, length), length / 3))
    _guess_the_next(running, rates, sweep, step, is_taken, length, np.minimum(wanted, running.left))
    running.is_retry = is_retry & (attempt > 0)
    running.left = np.where(is_taken, running.left - length, running.left)
    _keep(running, after, is_taken)


def _excess(rates: Linearisation, radius: np.ndarray, period: np.ndarray) -> np.ndarray:
    """For each piece, how many times too large the error of this length of substep is."""
    lasting = response_of(np.minimum(np.einsum("pee->pe", rates.slopes[:, : radius.shape[1]]), 0), period[:, None])
    allowed = OF_OWN_ERROR * (rates.residual - rates.of_time) + OF_MOVEMENT * np.abs(rates.value)
    allowed += OF_WIDTH * radius / lasting + TINY_DIVISOR
    return np.asarray(np.nan_to_num((rates.of_time / allowed).max(axis=1), nan=1e9))


class _Sets(NamedTuple):
    centre: np.ndarray
    generators: np.ndarray
    errors: np.ndarray
    error: np.ndarray


def _moved(running: _Running, step: Substep) -> _Sets:
    size, centre, generators = step.error.shape[1], running.centre.copy(), running.generators.copy()
    centre[:, :size] += step.advance
    generators[:, :, :size] += running.generators @ step.gains
    moved = running.errors @ (step.gains[:, :size] + np.eye(size))
    errors = np.concatenate([moved, step.error[:, :, None] * np.eye(size)], axis=1)
    return _Sets(centre, generators, errors, np.einsum("pge->pe", np.abs(errors)))


def _keep(running: _Running, after: _Sets, is_taken: np.ndarray) -> None:
    if not is_taken.any():
        return
    if len(others := np.flatnonzero(~is_taken)):
        after.centre[others], after.generators[others] = running.centre[others], running.generators[others]
        after.errors[others], after.error[others] = 0, running.error[others]
        after.errors[others, : running.errors.shape[1]] = running.errors[others]
    running.centre, running.generators, running.errors, running.error = after
    if after.errors.shape[1] > ERROR_BLOCKS * (size := after.error.shape[1]):
        running.errors = after.error[:, :, None] * np.eye(size)


def _guess_the_next(
    running: _Running,
    rates: Linearisation,
    sweep: Sweep,
    step: Substep,
    is_taken: np.ndarray,
    length: np.ndarray,
    wanted: np.ndarray,
) -> None:
    """The sweep of the next attempt, from this one's linear system."""
    matrix = rates.slopes[:, : sweep.drift.shape[1]]
    rate = rates.value + times(np.where(is_taken[:, None], step.advance, 0) - sweep.drift, matrix)
    response = response_of(np.minimum(np.einsum("pee->pe", matrix), 0), wanted[:, None])
    magnitudes = np.abs(matrix)
    velocity = rate * response / wanted[:, None]
    push = np.abs(rate - velocity) + np.abs(times(velocity, matrix)) * wanted[:, None] + rates.residual
    push += np.einsum("pge->pe", np.abs(sweep.generators @ rates.slopes)) + times(running.error, magnitudes)
    coupling, stray = magnitudes * (1 - np.eye(matrix.shape[1])), response * push
    for _ in range(3):
        stray = SWEEP_ROOM * response * (times(stray, coupling) + push)
    stray = np.maximum(
        stray, SWEEP_ROOM * step.stray * np.minimum(wanted / length, 1)[:, None] ** 2 * running.is_retry[:, None]
    )
    is_known = np.isfinite(stray + velocity).all(axis=1, keepdims=True)
    running.velocity = np.where(is_known, velocity, running.velocity)
    running.stray = np.where(is_known, stray + 1e-140, running.stray * (wanted / length)[:, None])
    running.length = wanted


def _margin(
    claim: Clause, margins: Linearisation, sweep: Sweep, step: Substep, before: _Running, after: _Sets
) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on the claim's least margin in the substep; and where only its length keeps them from being positive."""
    size, arguments = sweep.drift.shape[1], sweep.centre.shape[1]
    magnitudes, lows, high = np.abs(margins.slopes[:, :size]), [], margins.value
    for sets in (before, after):
        value = margins.value + times(sets.centre - sweep.centre, margins.slopes)
        reach = np.einsum("pge->pe", np.abs(sets.generators[:, arguments:] @ margins.slopes))
        reach += times(sets.error, magnitudes) + margins.residual
        lows.append(value - reach)
        high = value + reach
    least = claim.score(np.minimum(*lows) - times(step.sag, magnitudes))
    at_the_ends = np.minimum(*(claim.score(low + TIME_BLUR * margins.of_time) for low in lows))
    bounds = np.column_stack([np.where(np.isnan(least), -np.inf, least), np.nan_to_num(claim.score(high), nan=np.inf)])
    return bounds, ~(least > 0) & (at_the_ends > 0)

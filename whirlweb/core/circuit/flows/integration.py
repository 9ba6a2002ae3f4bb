"""A flow's solutions from a batch of points, each with steps as long as its own error allows."""

from __future__ import annotations

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from whirlweb.core.circuit.floats import TINY_DIVISOR
from whirlweb.core.circuit.flows.field import Field
from whirlweb.core.circuit.flows.scanning import Arcs, Closest
from whirlweb.core.circuit.flows.steppers import Step, explicit_step, implicit_step

MOST_ATTEMPTS = 4000  # at a step, in one period
SHORTEST_SHARE = 1e-14  # of the period: a solution that needs shorter steps has run into a pole or a domain's edge
LARGEST = 1e15  # a solution that passes this has blown up
STIFF_STEPS = 4  # explicit ones at the limit of their stability, before the rest are implicit
STIFF_STEPS_LEFT = 40  # at that length; with fewer, an implicit step gains nothing
LONGEST_STIFF_SHARE = 1 / 16  # of the period, if a claim is followed: inside an implicit step only a cubic is known
CHATTER_JUMPS = 6  # in a row, each at once after the last
AT_ONCE = 100  # times the length of a step across a jump


class Outcome(IntEnum):
    """How a solution ended."""

    SOLVED = 0
    STOPPED = 1  # it blew up, or a rate had no value
    CHATTERED = 2  # a rate jumped back and forth without end, as friction does at rest
    TOO_FAST = 3  # it turned more often than the steps could follow


@dataclass(frozen=True, eq=False)
class Solutions:
    """Where each solution has got to. Unless it is solved, that is short of the period's end."""

    last: np.ndarray  # [row, argument]
    time: np.ndarray
    outcome: np.ndarray
    closest: Closest | None  # where the claim came nearest to failing, up to there

    def ends(self, size: int) -> np.ndarray:
        """The moving elements at the period's end, or NaN."""
        return np.where((self.outcome == Outcome.SOLVED)[:, None], self.last[:, :size], np.nan)


@dataclass(eq=False)
class _Running:
    """The solutions that are under way. Arrays are `[…, row]`."""

    row: np.ndarray
    point: np.ndarray  # all the arguments
    rate: np.ndarray
    time: np.ndarray
    length: np.ndarray  # of the next step
    switches: np.ndarray
    stiff_steps: np.ndarray
    jumps: np.ndarray  # in a row
    jumped_at: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> _Running:
        return _Running(*(getattr(self, each.name)[..., rows] for each in fields(self)))


@np.errstate(all="ignore")
def integrate(field: Field, points: np.ndarray, period: float, tolerance: float, *, located: bool = True) -> Solutions:
    """The solution from each of `points[row, argument]`. `located` is as for `Closest`.

    A step's error stays within `tolerance` of each element's size, or of how far it moves in a period if that is less.
    """
    count, zeros, start = len(points), np.zeros(len(points)), points.T.copy()
    closest = Closest(field, points, located=located) if field.claim else None
    solutions = Solutions(points.copy(), zeros.copy(), np.full(count, Outcome.TOO_FAST), closest)
    switches = field.switches(start) if field.switches else start[:0]
    first = np.arange(count), start, field.rates(start), zeros, zeros + period, switches
    running = _Running(*first, zeros, zeros, zeros - period)
    for attempt in range(MOST_ATTEMPTS + 1):
        is_solved, chatters, is_stopped = (
            running.time >= period,
            running.jumps >= CHATTER_JUMPS,
            _is_stopped(running, period),
        )
        if (is_over := is_solved | chatters | is_stopped | (attempt == MOST_ATTEMPTS)).any():
            solutions.last[running.row], solutions.time[running.row] = running.point.T, running.time
            for outcome, is_so in (
                (Outcome.STOPPED, is_stopped),
                (Outcome.CHATTERED, chatters),
                (Outcome.SOLVED, is_solved),
            ):
                solutions.outcome[running.row[is_so]] = outcome
        if is_over.all():
            break
        running = running[~is_over] if is_over.any() else running
        _attempt(field, running, period, tolerance, closest)
    return solutions


def _is_stopped(running: _Running, period: float) -> np.ndarray:
    size = np.abs(running.point[: len(running.rate)]).max(axis=0)
    return ~((running.length >= SHORTEST_SHARE * period) & (size < LARGEST) & np.isfinite(running.rate.sum(axis=0)))


def _attempt(field: Field, running: _Running, period: float, tolerance: float, closest: Closest | None) -> None:
    """Tries a step of each solution, keeps those that are good, and sets the length of the next."""
    left, start, length = period - running.time, running.point[: field.size], running.length
    is_stiff = running.stiff_steps >= STIFF_STEPS
    if closest:
        length = np.where(is_stiff, np.minimum(length, LONGEST_STIFF_SHARE * period), length)
    is_last = length >= 0.99 * left
    length = np.where(is_last, left, length)
    step = _step(field, running, length, is_stiff)
    excess = (np.abs(step.error) / _scale(start, running.rate, step, period)).max(axis=0) / tolerance
    is_good, growth = excess <= 1, np.fmax(np.minimum(0.9 * excess**-0.2, 5), 0.1)
    if field.switches:  # error control alone would step over a short pulse
        switches = field.switches(np.vstack([step.end, running.point[field.size :]]))
        jumps = (switches != running.switches).any(axis=0) & np.isfinite(excess)
        is_good = np.where(jumps, length <= tolerance * period, is_good)
        growth = np.where(jumps, np.where(is_good, 5, np.minimum(growth, 0.25)), growth)
        is_quick = running.time - running.jumped_at <= AT_ONCE * tolerance * period
        running.jumps = np.where(jumps & is_good, running.jumps * is_quick + 1, running.jumps)
        running.jumped_at = np.where(jumps & is_good, running.time, running.jumped_at)
        running.switches = np.where(is_good, switches, running.switches)
    if closest and is_good.any():
        own = running.row, running.time, length, running.point
        arcs = Arcs(*own, step.end - start, length * running.rate, length * step.rate, step.bulge)
        closest.scan(arcs if is_good.all() else arcs.taken(is_good))
    running.stiff_steps = running.stiff_steps + (is_good & (step.stiffness > 2) & (left > STIFF_STEPS_LEFT * length))
    np.copyto(start, step.end, where=is_good)
    running.rate = np.where(is_good, step.rate, running.rate)
    running.time = np.where(is_good, np.where(is_last, period, running.time + length), running.time)
    running.length = length * growth


def _step(field: Field, running: _Running, length: np.ndarray, is_stiff: np.ndarray) -> Step:
    def of(rows: np.ndarray | slice, *, stiff: bool) -> Step:
        point = running.point[:, rows].copy()

        def rates(moving: np.ndarray) -> np.ndarray:
            point[: field.size] = moving
            return field.rates(point)

        stepper = implicit_step if stiff else explicit_step
        return stepper(rates, running.point[: field.size, rows], running.rate[:, rows], length[rows])

    if is_stiff.all() or not is_stiff.any():
        return of(slice(None), stiff=bool(is_stiff[0]))
    order = np.argsort(np.argsort(is_stiff, kind="stable"))
    parts = zip(of(~is_stiff, stiff=False), of(is_stiff, stiff=True), strict=True)
    return Step(*(np.concatenate(pair, axis=-1)[..., order] for pair in parts))


def _scale(start: np.ndarray, rate: np.ndarray, step: Step, period: float) -> np.ndarray:
    """What each element's error is measured against. One that rests at zero may pick up the others' rounding."""
    size = np.maximum(np.abs(start), np.abs(step.end))
    movement = period * np.maximum(np.abs(rate), np.abs(step.rate))
    least = 1e-4 * np.minimum(size.max(axis=0), 1) + TINY_DIVISOR
    return np.asarray(np.minimum(size, movement) + 1e-3 * size + least)

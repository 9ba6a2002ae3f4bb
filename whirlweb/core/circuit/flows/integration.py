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
LONGEST_STIFF_SHARE = (
    1 / 16
)  # of the period, where a claim is followed: only a cubic is known between an implicit step's ends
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
    """The solutions that are under way. Arrays are `[row, …]`."""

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
        return _Running(*(getattr(self, each.name)[rows] for each in fields(self)))


@np.errstate(all="ignore")
def integrate(field: Field, points: np.ndarray, period: float, tolerance: float) -> Solutions:
    """The solution from each of `points[row, argument]`.

    A step's error stays within `tolerance` of each element's size, or of how far it moves in a period if that is less.
    """
    count, zeros = len(points), np.zeros(len(points))
    closest = Closest(field, points) if field.claim else None
    solutions = Solutions(points.copy(), zeros.copy(), np.full(count, Outcome.TOO_FAST), closest)
    switches = field.switches(points) if field.switches else np.zeros((count, 0))
    first = np.arange(count), points.copy(), field.rates(points), zeros.copy(), zeros + period, switches
    running = _Running(*first, zeros.copy(), zeros.copy(), zeros - period)
    for _ in range(MOST_ATTEMPTS):
        outcome = np.select(
            [running.time >= period, running.jumps >= CHATTER_JUMPS, _is_stopped(running, period)],
            [Outcome.SOLVED, Outcome.CHATTERED, Outcome.STOPPED],
            Outcome.TOO_FAST,
        )
        if (is_over := outcome != Outcome.TOO_FAST).any():
            solutions.last[running.row], solutions.time[running.row] = running.point, running.time
            solutions.outcome[running.row] = outcome
            running = running[~is_over]
        if not len(running.row):
            break
        _attempt(field, running, period, tolerance, closest)
    solutions.last[running.row], solutions.time[running.row] = running.point, running.time
    return solutions


def _is_stopped(running: _Running, period: float) -> np.ndarray:
    size = np.abs(running.point[:, : running.rate.shape[1]]).max(axis=1)
    return ~((running.length >= SHORTEST_SHARE * period) & (size < LARGEST) & np.isfinite(running.rate).all(axis=1))


def _attempt(field: Field, running: _Running, period: float, tolerance: float, closest: Closest | None) -> None:
    """Tries a step of each solution, keeps those that are good, and sets the length of the next."""
    left, start = period - running.time, running.point[:, : field.size]
    is_stiff = (running.stiff_steps >= STIFF_STEPS) & (left > 0)
    length = np.minimum(running.length, np.where(is_stiff & bool(closest), LONGEST_STIFF_SHARE * period, period))
    is_last = length >= 0.99 * left
    length = np.where(is_last, left, length)
    step = _step(field, running, length[:, None], is_stiff)
    end = np.hstack([step.end, running.point[:, field.size :]])
    excess = np.nan_to_num((np.abs(step.error) / _scale(start, running.rate, step, period)).max(axis=1), nan=np.inf)
    excess /= tolerance
    is_good, growth = excess <= 1, np.clip(0.9 * excess**-0.2, 0.1, 5)
    if field.switches:  # error control alone would step over a short pulse
        switches = field.switches(end)
        jumps = (switches != running.switches).any(axis=1) & np.isfinite(excess)
        is_short = length <= tolerance * period
        is_good = np.where(jumps | is_short, is_short & np.isfinite(excess), is_good)
        growth = np.where(is_good & is_short, 5, np.where(jumps, np.minimum(growth, 0.25), growth))
        crossed = jumps & is_good
        is_quick = running.time - running.jumped_at <= AT_ONCE * tolerance * period
        running.jumps = np.where(crossed, running.jumps * is_quick + 1, running.jumps)
        running.jumped_at = np.where(crossed, running.time, running.jumped_at)
        running.switches[is_good] = switches[is_good]
    if closest and len(good := np.flatnonzero(is_good)):
        slopes = length[good, None] * running.rate[good], length[good, None] * step.rate[good]
        own = running.row[good], running.time[good], length[good], running.point[good]
        closest.scan(Arcs(*own, step.end[good] - start[good], *slopes, step.bulge[good]))
    running.stiff_steps += is_good & (step.stiffness > 2) & (left > STIFF_STEPS_LEFT * length)
    running.point[is_good], running.rate[is_good] = end[is_good], step.rate[is_good]
    running.time = np.where(is_good, np.where(is_last, period, running.time + length), running.time)
    running.length = length * growth


def _step(field: Field, running: _Running, length: np.ndarray, is_stiff: np.ndarray) -> Step:
    def of(rows: np.ndarray | slice, *, stiff: bool) -> Step:
        point = running.point[rows].copy()

        def rates(moving: np.ndarray) -> np.ndarray:
            point[:, : field.size] = moving
            return field.rates(point)

        stepper = implicit_step if stiff else explicit_step
        return stepper(rates, running.point[rows, : field.size], running.rate[rows], length[rows])

    if is_stiff.all() or not is_stiff.any():
        return of(slice(None), stiff=bool(is_stiff[0]))
    order = np.argsort(np.argsort(is_stiff, kind="stable"))
    parts = zip(of(~is_stiff, stiff=False), of(is_stiff, stiff=True), strict=True)
    return Step(*(np.concatenate(pair)[order] for pair in parts))


def _scale(start: np.ndarray, rate: np.ndarray, step: Step, period: float) -> np.ndarray:
    """What each element's error is measured against. One that rests at zero may have rounding error from the others."""
    size = np.maximum(np.abs(start), np.abs(step.end))
    movement = period * np.maximum(np.abs(rate), np.abs(step.rate))
    least = 1e-5 * np.minimum(size.max(axis=1, keepdims=True), 1) + TINY_DIVISOR
    return np.asarray(np.minimum(size, movement) + 1e-3 * size + least)

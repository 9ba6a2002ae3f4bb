"""Holds a flow's numerical solution against its sound enclosure, which sees what steps may pass over."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from whirlweb.core.circuit.floats import TINY_DIVISOR
from whirlweb.core.circuit.flows.enclosing import SetField, enclose
from whirlweb.core.circuit.flows.field import Field
from whirlweb.core.circuit.flows.integration import Outcome, integrate
from whirlweb.core.engine.unrolling.lowering import flow_fields
from whirlweb.core.spec.expressions.evaluate import FLOW_TOLERANCE, Evaluator
from whirlweb.core.system.instants import solution_from
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import State

DISAGREEMENT = 1e-6  # of an element's size: a solution that is further outside its enclosure has missed something
TOO_WIDE = 1e-3  # of an element's size: an enclosure that is wider could hide such a miss
PARTS = 16  # that such a stretch of time is cut into
MOST_CUTS = 4  # one inside the other
MOST_CUT_ARCS = 64  # at once: the widest

NAME_THE_CHANGE = "Write that change with 'if', whose edges are found exactly, or shorten the period."


def lies_in_its_enclosures(model: Model, states: Sequence[State], fails_after: int | None = None) -> bool:
    """Each whole period; and the part that leads to the failing instant, in the period after that state."""
    flow = model.system.flow
    assert flow
    (on_points, on_sets), arcs = flow_fields(model, flow.end), list[tuple[np.ndarray, np.ndarray, float]]()
    if len(states) > 1:
        starts = np.array([Evaluator(state).arguments(flow.end)[0] for state in states[:-1]])
        arcs.append((starts, np.array([Evaluator(state)(flow.end) for state in states[:-1]]), flow.period))
    if fails_after is not None:
        before = states[fails_after]
        if (closest := solution_from(model.system, before).closest) and closest.time[0] > 0:
            ends = closest.point[:, : flow.end.motion.size]
            arcs.append((Evaluator(before).arguments(flow.end), ends, float(closest.time[0])))
    if not arcs:
        return True
    size = np.abs(np.vstack([part[:, : on_points.size] for arc in arcs for part in arc[:2]])).max(axis=0)
    size += 1e-3 * min(size.max(), 1)
    return all(_agree(on_points, on_sets, *arc, size, MOST_CUTS) for arc in arcs)


def _agree(
    on_points: Field,
    on_sets: SetField,
    starts: np.ndarray,
    ends: np.ndarray,
    length: float,
    size: np.ndarray,
    cuts: int,
) -> bool:
    """Whether the ends lie in their enclosures. One that is too wide to tell is cut into parts, integrated anew."""
    sure = enclose(on_sets, starts, np.zeros((len(starts), 0, starts.shape[1])), length)
    if (np.abs(ends - sure.value) > sure.residual + DISAGREEMENT * size).any():
        return False
    width = (sure.residual / (size + TINY_DIVISOR)).max(axis=1)
    widest = np.argsort(-width)[:MOST_CUT_ARCS]
    if not cuts or not len(loose := widest[width[widest] > TOO_WIDE]):
        return True
    points = [starts[loose]]
    for _ in range(PARTS):
        solutions = integrate(on_points, points[-1], length / PARTS, FLOW_TOLERANCE, located=False)
        if (solutions.outcome != Outcome.SOLVED).any():
            return False
        points.append(solutions.last)
    if (np.abs(points[-1][:, : on_points.size] - ends[loose]) > TOO_WIDE * size).any():
        return False
    part_ends = np.vstack(points[1:])[:, : on_points.size]
    return _agree(on_points, on_sets, np.vstack(points[:-1]), part_ends, length / PARTS, size, cuts - 1)

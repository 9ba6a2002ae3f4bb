"""Depth-first branch and bound on ReLU phases and integers, over the LP relaxation. Runs in a worker."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from whirlweb.core.solvers.backends.hulls import Hulls
from whirlweb.core.solvers.backends.linear import polish
from whirlweb.core.solvers.backends.relaxation import Relaxation, Solution, Stalled
from whirlweb.core.solvers.milp.program import Program, Reply

EXACT_TOLERANCE = 1e-7  # HiGHS's own: a smaller gap to an integer or to a ReLU is none
LEAST_NODES = 100  # for a program with few ReLUs
LEAST_PRESSURE = 1e-6  # so that where the duals say nothing, the widest gap is split
NODES_PER_RELU = 20  # a search this long has cost several times what LP tightening does, so it starts over with that
CUTS_PER_RELU = 2  # in all, since each makes every later LP larger
NODES_PER_CUTTING = 2  # cuts are sought at one node in this many
RELUS_PER_CUTTING = 4  # those that are tried there
LEAST_CUT_SHARE = 0.05  # of a ReLU's height: how far below the LP's solution a cut must lie


def branch_and_bound(program: Program, most_nodes: float) -> Reply:
    """The answer to a program, which is `unknown` if the search takes more than `most_nodes`."""
    try:
        first_try = min(most_nodes, NODES_PER_RELU * len(program.relus) + LEAST_NODES)
        reply = _search(program, Relaxation(program), first_try)
        if reply is None and most_nodes == math.inf:
            relaxation = Relaxation(program)  # without the first cuts: tighter bounds give better ones
            relaxation.tighten()
            reply = _search(program, relaxation, most_nodes)
    except Stalled:
        reply = None
    return reply or Reply("unknown", reason="its branch and bound gave up")


def _search(program: Program, relaxation: Relaxation, most_nodes: float) -> Reply | None:
    path: list[Iterator[bool]] = [iter([True])]
    nodes, cutter = 0, _Cutter(program, relaxation)
    while path:
        if nodes > most_nodes:
            return None
        if not next(path[-1], False):
            path.pop()
            continue
        nodes += 1
        if solution := relaxation.solve():
            if (deeper := _branches(program, relaxation, solution)) is None:
                return polish(program, solution.values)
            path.append(deeper)
            cutter.visit(solution)
    return Reply("unsat")


class _Cutter:
    """Adds cuts on the ReLUs that hold the margin up most. Make it before any branch."""

    def __init__(self, program: Program, relaxation: Relaxation) -> None:
        self._relus, self._relaxation = program.relus, relaxation
        self._hulls = Hulls(program, relaxation.low, relaxation.high)
        self._heights = relaxation.high[program.relus[:, 0]]
        self._visits, self._cuts_left = 0, CUTS_PER_RELU * len(program.relus)

    def visit(self, solution: Solution) -> None:
        """Counts a node of the search, and at some adds cuts that exclude its solution."""
        self._visits += 1
        if self._cuts_left <= 0 or self._visits % NODES_PER_CUTTING:
            return
        values, (before, after) = solution.values, self._relus.T
        gaps = values[after] - np.maximum(values[before], 0)
        worth = solution.pressure * gaps * (gaps > LEAST_CUT_SHARE * self._heights)
        for relu in np.argsort(-worth)[:RELUS_PER_CUTTING].tolist():
            cut = self._hulls.lowest_at(relu, values) if worth[relu] > 0 else None
            if cut and cut.weights @ values[cut.columns] - cut.limit > LEAST_CUT_SHARE * self._heights[relu]:
                self._relaxation.add_cut(relu, cut)
                self._cuts_left -= 1


def _branches(program: Program, relaxation: Relaxation, solution: Solution) -> Iterator[bool] | None:
    """None if the solution is one of the program itself."""
    values, (before, after) = solution.values, program.relus.T
    fraction = np.abs(values - np.rint(values)) * (program.integer & (relaxation.low < relaxation.high)[:-1])
    if fraction.max() > EXACT_TOLERANCE:
        return _either_side(relaxation, column := int(fraction.argmax()), values[column])
    undecided = (relaxation.low[before] < 0) & (relaxation.high[before] > 0)
    gap = (values[after] - np.maximum(values[before], 0)) * undecided
    if gap.max(initial=0) <= EXACT_TOLERANCE:
        return None
    relu = int(((solution.pressure + LEAST_PRESSURE) * gap).argmax())
    return _either_phase(relaxation, relu, before[relu], after[relu], values[before[relu]] > 0)


def _either_side(relaxation: Relaxation, column: int, value: float) -> Iterator[bool]:
    low, high = relaxation.low[column], relaxation.high[column]
    floor = min(max(math.floor(value), low), high - 1)
    sides = [(low, floor), (floor + 1, high)]
    for side in sides if value - floor < 0.5 else sides[::-1]:
        relaxation.bound(column, *side)
        yield True
    relaxation.bound(column, low, high)


def _either_phase(relaxation: Relaxation, relu: int, before: int, after: int, active_first: bool) -> Iterator[bool]:
    low, high, most = relaxation.low[before], relaxation.high[before], relaxation.high[after]
    for active in (active_first, not active_first):
        relaxation.bound(before, 0 if active else low, high if active else 0)
        relaxation.bound(after, 0, most if active else 0)
        relaxation.tie(relu, active)
        yield True
    relaxation.bound(before, low, high)
    relaxation.bound(after, 0, most)
    relaxation.tie(relu, False)

"""A program's LP relaxation, kept warm in HiGHS while branches come and go. Runs in a worker.

It maximises the least margin of the comparisons, so its duals say which ReLU's triangle is holding that margin up.
HiGHS is not trusted to have ruled a branch out: its duals are checked here, by arithmetic that needs no tolerance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.solvers.backends.hulls import Cut
from whirlweb.core.solvers.backends.linear import Status, add_rows, model_of
from whirlweb.core.solvers.milp.program import Program, Role

CUTOFF_MARGIN = 1e-8  # a least margin below minus this is no rounding error
MOST_MARGIN = 1e4  # keeps the LP bounded; a scaled row rarely has more
STOPPING_MARGIN = 100 * CUTOFF_MARGIN  # the simplex may stop here, where its duals are sure to check
RAY_ROOM = 1e-10  # of a dual ray's size: what it must show infeasibility by
BOUND_ROOM = 1e-6  # a tightened bound stays this clear of HiGHS's tolerance
SUM_ROOM = 1e-13  # of its terms, for the rounding in a sum over the duals
LEAST_SIDE = 1e-9  # of a ReLU's triangle, so that its slope is defined
DUAL_SIMPLEX = 1  # HiGHS's code for the strategy
PRIMAL_SIMPLEX = 4


class Solution(NamedTuple):
    """The best point of the LP in one branch."""

    values: np.ndarray
    pressure: np.ndarray  # for each ReLU, what raising its roof and its cuts by a unit is worth to the margin


class Stalled(Exception):
    """HiGHS neither solved the LP nor ruled it out in a way that checks."""


class Relaxation:
    """The LP in which each ReLU may lie anywhere in its triangle, and no column need be an integer."""

    def __init__(self, program: Program) -> None:
        before, after = program.relus.T
        self._before = before
        count, ones = len(before), np.ones(len(before))
        self.low, self.high = np.append(program.low, -MOST_MARGIN), np.append(program.high, MOST_MARGIN)
        self._margin = len(program.low)
        self._floors = len(program.row_low) + np.arange(count)  # after ≥ before
        self._roofs = self._floors + count  # the triangle's third side
        slopes, heights = _roof(self.low[before], self.high[before])
        self._row_low = np.concatenate([program.row_low, 0 * ones, -np.inf * ones])
        self._row_high = np.concatenate([program.row_high, np.inf * ones, heights])
        pairs, soft = np.column_stack([after, before]), _inequalities(program)
        self._model = model = model_of(program, program.low, program.high)
        add_rows(model, pairs, np.column_stack([ones, -ones]), 0, np.inf)
        add_rows(model, pairs, np.column_stack([ones, -slopes]), -np.inf, heights)
        model.addCol(-1, -MOST_MARGIN, MOST_MARGIN, len(soft), soft.astype(np.int32), -np.ones(len(soft)))
        model.setOptionValue("presolve", "off")
        model.setOptionValue("simplex_scale_strategy", 0)  # the program is scaled already
        model.setOptionValue("objective_bound", STOPPING_MARGIN)
        own_rows = np.repeat(np.arange(len(program.row_low)), np.diff(program.starts))
        self._rows = np.concatenate([self._roofs, self._roofs, self._floors, self._floors, own_rows, soft])
        self._columns = np.concatenate([before, after, before, after, program.columns, 0 * soft + self._margin])
        self._weights = np.concatenate([-slopes, ones, -ones, ones, program.weights, -np.ones(len(soft))])
        self._capped, self._cap_weights = np.arange(count), ones  # from the first roof on: each row's ReLU, and weight

    def add_cut(self, relu: int, cut: Cut) -> None:
        """Adds a cut on a ReLU. It stays, so it must hold in every branch."""
        scale = 2.0 ** np.ceil(np.log2(np.abs(cut.weights).max()))
        weights, limit = cut.weights / scale, cut.limit / scale
        add_rows(self._model, cut.columns[None], weights[None], -np.inf, limit)
        self._rows = np.append(self._rows, np.full(len(weights), len(self._row_low)))
        self._columns, self._weights = np.append(self._columns, cut.columns), np.append(self._weights, weights)
        self._row_low, self._row_high = np.append(self._row_low, -np.inf), np.append(self._row_high, limit)
        self._capped, self._cap_weights = np.append(self._capped, relu), np.append(self._cap_weights, weights[0])

    def bound(self, column: int, low: float, high: float) -> None:
        """Sets a column's bounds."""
        self.low[column], self.high[column] = low, high
        self._model.changeColBounds(column, low, high)

    def tie(self, relu: int, tied: bool) -> None:
        """Sets whether a ReLU's output must equal its input."""
        row = self._floors[relu]
        self._row_high[row] = 0 if tied else np.inf
        self._model.changeRowBounds(row, 0, self._row_high[row])

    def solve(self) -> Solution | None:
        """The best point in this branch, or None if no point here meets every comparison."""
        model = self._model
        for _ in range(2):
            model.run()
            status = model.getModelStatus()
            if status in (Status.kOptimal, Status.kObjectiveBound):
                solution = model.getSolution()
                duals = np.array(solution.row_dual)
                if model.getObjectiveValue() > CUTOFF_MARGIN and self._least(duals, margin_cost=-1) > CUTOFF_MARGIN:
                    return None
                if status == Status.kOptimal:
                    worth = np.abs(duals[len(duals) - len(self._capped) :]) * self._cap_weights
                    return Solution(np.array(solution.col_value[:-1]), np.bincount(self._capped, worth))
            elif status == Status.kInfeasible:
                ray = model.getDualRay()[2]  # type: ignore[attr-defined]
                if max(self._least(side * ray, margin_cost=0) for side in (1, -1)) > RAY_ROOM * np.abs(ray).sum():
                    return None
            model.clearSolver()
        raise Stalled

    def tighten(self) -> None:
        """Asks the LP for the bounds of each ReLU's input, given that every comparison holds. Only at the root."""
        model = self._model
        self.bound(self._margin, -CUTOFF_MARGIN, MOST_MARGIN)
        model.changeColCost(self._margin, 0)
        model.setOptionValue("objective_bound", np.inf)
        model.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)  # since only the costs change
        for relu, column in enumerate(self._before.tolist()):
            ends = [self.low[column], self.high[column]]
            for side, sign in enumerate((1, -1)):
                model.changeColCost(column, sign)
                model.run()
                if model.getModelStatus() == Status.kOptimal:
                    least = self._least(np.array(model.getSolution().row_dual), margin_cost=0, own=(column, sign))
                    ends[side] = sign * max(sign * ends[side], least - BOUND_ROOM)
            model.changeColCost(column, 0)
            self.bound(column, min(ends), max(ends))
            slope, height = map(float, _roof(self.low[column], self.high[column]))
            self._weights[relu], self._row_high[self._roofs[relu]] = -slope, height
            model.changeCoeff(self._roofs[relu], column, -slope)
            model.changeRowBounds(self._roofs[relu], -np.inf, height)
        self.bound(self._margin, -MOST_MARGIN, MOST_MARGIN)
        model.changeColCost(self._margin, -1)
        model.setOptionValue("objective_bound", STOPPING_MARGIN)
        model.setOptionValue("simplex_strategy", DUAL_SIMPLEX)

    def _least(self, duals: np.ndarray, margin_cost: float, own: tuple[int, float] = (0, 0)) -> float:
        """A lower bound on the cost of every feasible point. It is one for any duals, good or bad."""
        ends = np.where(duals > 0, self._row_low, self._row_high)
        duals = np.where(np.isfinite(ends), duals, 0)
        reduced = -np.bincount(self._columns, duals[self._rows] * self._weights, len(self.low))
        reduced[self._margin] += margin_cost
        reduced[own[0]] += own[1]
        terms = np.concatenate(
            [duals * np.where(duals != 0, ends, 0), np.minimum(reduced * self.low, reduced * self.high)]
        )
        return float(terms.sum() - SUM_ROOM * np.abs(terms).sum())


def _roof(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.minimum(low, -LEAST_SIDE), np.maximum(high, LEAST_SIDE)
    return high / (high - low), -low * high / (high - low)


def _inequalities(program: Program) -> np.ndarray:
    """The rows of comparisons, but for halves of an equality, whose margin could never be positive."""
    rows = np.flatnonzero(program.role != Role.STRUCTURE).tolist()

    def key(row: int, sign: int) -> tuple[bytes, bytes, float]:
        terms = slice(program.starts[row], program.starts[row + 1])
        return program.columns[terms].tobytes(), (sign * program.weights[terms]).tobytes(), sign * program.row_low[row]

    present = {key(row, 1) for row in rows}
    return np.array([row for row in rows if key(row, -1) not in present], dtype=np.int64)

"""Linear programs on HiGHS: the model of a program's rows, polishing a solution, and the LP of the ranking search."""

from __future__ import annotations

import highspy
import numpy as np

from whirlweb.core.solvers.milp.program import Program, Reply, Role

Status = highspy.HighsModelStatus
FINE_TOLERANCE = 1e-9  # HiGHS's tightest reliable one
SPARE_MARGIN = 1e-7  # in each comparison: far above that tolerance, and too little to show in a trace
SPARE_MARGIN_WEIGHT = 1e3  # the worth of that, against more to spare in the strict comparisons
SMALLEST_WEIGHT = 1e-12  # the least that HiGHS can be told to keep


def polish(program: Program, values: np.ndarray) -> Reply:
    """The best point with the same integers and ReLU phases: exact, and as far inside the comparisons as can be."""
    low = np.where(program.integer, np.rint(values), program.low)
    high = np.where(program.integer, low, program.high)
    before, after = program.relus.T
    active = values[before] > 0
    low[before[active]], high[before[~active]], high[after[~active]] = 0, 0, 0
    model = model_of(program, low, high)
    add_rows(model, np.column_stack([after, before])[active], np.tile([1.0, -1.0], (active.sum(), 1)), 0, 0)
    switched_on = (program.guard < 0) | (low[program.guard] > 0.5)
    # First a little to spare in each comparison that is not half of an equality, then the most in the strict ones.
    for row in np.flatnonzero(switched_on & (program.role != Role.STRUCTURE)):
        model.addCol(-SPARE_MARGIN_WEIGHT, 0, SPARE_MARGIN, 1, np.array([row], dtype=np.int32), np.array([-1.0]))
    strict = np.flatnonzero(switched_on & (program.role == Role.STRICT)).astype(np.int32)
    model.addCol(-1, 0, 1, len(strict), strict, -np.ones(len(strict)))
    model.setOptionValue("primal_feasibility_tolerance", FINE_TOLERANCE)
    model.run()
    if model.getModelStatus() != Status.kOptimal:
        return Reply("sat", values)
    return Reply("sat", np.array(model.getSolution().col_value[: len(values)]), polished=True)


def widest_margin(rows: np.ndarray) -> np.ndarray:
    """The `x` within ±1 that makes the least of `rows @ x` greatest."""
    count, size = rows.shape
    model = _empty()
    model.addVars(size + 1, np.append(-np.ones(size), -np.inf), np.append(np.ones(size), np.inf))
    model.changeColCost(size, -1)
    add_rows(model, np.tile(np.arange(size + 1), (count, 1)), np.column_stack([rows, -np.ones(count)]), 0, np.inf)
    model.setOptionValue("presolve", "off")
    model.run()
    if (status := model.getModelStatus()) != Status.kOptimal:
        raise ArithmeticError(model.modelStatusToString(status))
    return np.array(model.getSolution().col_value[:size])


def model_of(program: Program, low: np.ndarray, high: np.ndarray) -> highspy.Highs:
    """A HiGHS model of the program's rows alone, over columns with these bounds."""
    model = _empty()
    _check(model.addVars(len(low), low, high))
    starts, columns = program.starts[:-1].astype(np.int32), program.columns.astype(np.int32)
    ends = program.row_low, program.row_high
    _check(model.addRows(len(starts), *ends, len(columns), starts, columns, program.weights))
    return model


def add_rows(
    model: highspy.Highs, columns: np.ndarray, weights: np.ndarray, low: float, high: float | np.ndarray
) -> None:
    """Adds `low ≤ weights · columns ≤ high` to the model, for each row of the two arrays."""
    count, width = columns.shape
    starts = np.arange(count, dtype=np.int32) * width
    ends = np.full(count, low, dtype=float), np.full(count, high, dtype=float)
    _check(model.addRows(count, *ends, columns.size, starts, columns.ravel().astype(np.int32), weights.ravel()))


def _empty() -> highspy.Highs:
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", 1)
    model.setOptionValue("small_matrix_value", SMALLEST_WEIGHT)
    return model


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refused the model")

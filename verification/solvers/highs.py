"""HiGHS: a program as a big-M mixed-integer problem, and plain linear programs. Runs in a worker."""

from __future__ import annotations

import highspy
import numpy as np

from verification.solvers.program import Program, Reply, Role

_STATUS = highspy.HighsModelStatus
_FINE = 1e-9
_A_LITTLE = 1e-7


def solve(program: Program) -> Reply:
    reply = _search(program, tolerance=1e-6)
    if reply.status == "sat" and not reply.polished:  # it leaked through the tolerance, which big-M rows magnify
        closer = _search(program, tolerance=_FINE)
        return reply if closer.status == "unknown" else closer
    return reply


def polish(program: Program, values: np.ndarray) -> Reply:
    """The best point with the same integers and ReLU phases: exact, and as far inside the comparisons as can be."""
    low = np.where(program.integer, np.rint(values), program.low)
    high = np.where(program.integer, low, program.high)
    before, after = program.relus.T
    active = values[before] > 0
    low[before[active]], high[before[~active]], high[after[~active]] = 0, 0, 0
    model = _model(program, low, high)
    _add_rows(model, np.column_stack([after, before])[active], np.tile([1.0, -1.0], (active.sum(), 1)), 0, 0)
    switched_on = (program.guard < 0) | (low[program.guard] > 0.5)
    # First a little to spare in each comparison that is not half of an equality, then the most in the strict ones.
    for row in np.flatnonzero(switched_on & (program.role != Role.STRUCTURE)):
        model.addCol(-1e3, 0, _A_LITTLE, 1, np.array([row], dtype=np.int32), np.array([-1.0]))
    strict = np.flatnonzero(switched_on & (program.role == Role.STRICT)).astype(np.int32)
    model.addCol(-1, 0, 1, len(strict), strict, -np.ones(len(strict)))
    model.setOptionValue("primal_feasibility_tolerance", _FINE)
    model.run()
    if model.getModelStatus() != _STATUS.kOptimal:
        return Reply("sat", values)
    return Reply("sat", np.array(model.getSolution().col_value[: len(values)]), polished=True)


def widest_margin(rows: np.ndarray, bound: float = 1.0) -> tuple[np.ndarray, float, np.ndarray]:
    """The `x` within ±`bound` that makes the least of `rows @ x` greatest; that least; and which rows hold it down."""
    count, size = rows.shape
    model = _empty()
    model.addVars(size + 1, np.append(np.full(size, -bound), -np.inf), np.append(np.full(size, bound), np.inf))
    model.changeColCost(size, -1)
    _add_rows(model, np.tile(np.arange(size + 1), (count, 1)), np.column_stack([rows, -np.ones(count)]), 0, np.inf)
    model.run()
    if (status := model.getModelStatus()) != _STATUS.kOptimal:
        raise ArithmeticError(model.modelStatusToString(status))
    solution = model.getSolution()
    return np.array(solution.col_value[:size]), solution.col_value[size], np.abs(solution.row_dual) > 0


def _search(program: Program, tolerance: float) -> Reply:
    model = _model(program, program.low, program.high)
    before, after = program.relus.T
    low, high, ones = program.low[before], program.high[before], np.ones(len(before))
    phases = len(program.low) + np.arange(len(before))
    model.addVars(len(phases), 0 * ones, ones)
    _add_rows(model, np.column_stack([after, before]), np.column_stack([ones, -ones]), 0, np.inf)
    low, high = np.minimum(low, -1e-8), np.maximum(high, 1e-8)  # or HiGHS would drop the coefficient
    _add_rows(model, np.column_stack([after, phases]), np.column_stack([ones, -high]), -np.inf, 0)
    _add_rows(model, np.column_stack([after, before, phases]), np.column_stack([ones, -ones, -low]), -np.inf, -low)
    integers = np.concatenate([np.flatnonzero(program.integer), phases]).astype(np.int32)
    model.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
    model.setOptionValue("mip_feasibility_tolerance", tolerance)
    model.run()
    status = model.getModelStatus()
    if status == _STATUS.kInfeasible:
        return Reply("unsat")
    if status == _STATUS.kOptimal:
        return polish(program, np.array(model.getSolution().col_value[: len(program.low)]))
    return Reply("unknown", reason=model.modelStatusToString(status))


def _empty() -> highspy.Highs:
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", 1)
    model.setOptionValue("small_matrix_value", 1e-12)
    return model


def _model(program: Program, low: np.ndarray, high: np.ndarray) -> highspy.Highs:
    model = _empty()
    _check(model.addVars(len(low), low, high))
    starts, columns = program.starts[:-1].astype(np.int32), program.columns.astype(np.int32)
    _check(
        model.addRows(len(starts), program.row_low, program.row_high, len(columns), starts, columns, program.weights)
    )
    return model


def _add_rows(
    model: highspy.Highs, columns: np.ndarray, weights: np.ndarray, low: float, high: float | np.ndarray
) -> None:
    count, width = columns.shape
    starts = np.arange(count, dtype=np.int32) * width
    ends = np.full(count, low, dtype=float), np.full(count, high, dtype=float)
    _check(model.addRows(count, *ends, columns.size, starts, columns.ravel().astype(np.int32), weights.ravel()))


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refused the model")

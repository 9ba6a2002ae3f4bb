"""HiGHS as an exact solver. Runs in a worker."""

from __future__ import annotations

import numpy as np

from whirlweb.core.solvers.backends.linear import FINE_TOLERANCE, Status, add_rows, model_of, polish
from whirlweb.core.solvers.backends.relu_search import branch_and_bound
from whirlweb.core.solvers.milp.program import TOO_WIDE, Program, Reply

MOST_NODES_WITH_INTEGERS = 300  # then HiGHS's own search, slower to start but better at logic, takes over
COARSE_TOLERANCE = 1e-6  # HiGHS's default, at which it is fastest
LEAST_BIG_M = 1e-8  # it would drop a smaller coefficient


def solve(program: Program) -> Reply:
    """The answer of our own branch and bound, or else that of HiGHS's integer search."""
    reply = branch_and_bound(program, MOST_NODES_WITH_INTEGERS if program.integer.any() else np.inf)
    return reply if reply.status == "unsat" or reply.polished else solve_mixed_integer(program)


def solve_mixed_integer(program: Program) -> Reply:
    """The answer of HiGHS's integer search, with a binary variable for each ReLU."""
    reply = _search(program, tolerance=COARSE_TOLERANCE)
    if reply.status == "sat" and not reply.polished:  # it leaked through the tolerance, which big-M rows magnify
        closer = _search(program, tolerance=FINE_TOLERANCE)
        return reply if closer.status == "unknown" else closer
    return reply


def _search(program: Program, tolerance: float) -> Reply:
    model = model_of(program, program.low, program.high)
    before, after = program.relus.T
    low, high = np.minimum(program.low[before], -LEAST_BIG_M), np.maximum(program.high[before], LEAST_BIG_M)
    phases, ones = len(program.low) + np.arange(len(before)), np.ones(len(before))
    model.addVars(len(phases), 0 * ones, ones)
    add_rows(model, np.column_stack([after, before]), np.column_stack([ones, -ones]), 0, np.inf)
    add_rows(model, np.column_stack([after, phases]), np.column_stack([ones, -high]), -np.inf, 0)
    add_rows(model, np.column_stack([after, before, phases]), np.column_stack([ones, -ones, -low]), -np.inf, -low)
    integers = np.concatenate([np.flatnonzero(program.integer), phases]).astype(np.int32)
    model.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
    model.setOptionValue("mip_feasibility_tolerance", tolerance)
    for costly in ("heuristic_run_rins", "heuristic_run_rens", "allow_restart", "allow_cut_separation_at_nodes"):
        model.setOptionValue(f"mip_{costly}", False)
    model.run()
    status = model.getModelStatus()
    if status == Status.kInfeasible:
        return TOO_WIDE if program.has_wide_integers else Reply("unsat")
    if status == Status.kOptimal:
        return polish(program, np.array(model.getSolution().col_value[: len(program.low)]))
    return Reply("unknown", reason=model.modelStatusToString(status))

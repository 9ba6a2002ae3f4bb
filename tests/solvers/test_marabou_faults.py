"""Queries that Marabou, with its default options, is known to answer wrongly. Here they go straight to each adapter."""

import numpy as np
import pytest

from tests.fixtures.solving import new_solver, run
from whirlweb.core.solvers.available import BACKENDS, installed
from whirlweb.core.solvers.milp.program_builder import ProgramBuilder


def variables(builder, *ranges):
    low, high = np.array(ranges, dtype=float).T
    columns = builder.columns(low, high)
    return [columns[place] for place in range(len(ranges))]


def a_fixed_point_that_bounds_converge_to(builder):
    x, y = variables(builder, (0, 1), (0, 2))
    builder.zero(y - 2 * x)
    builder.zero(x + y - 1)


def a_range_under_the_pinning_threshold(builder):
    (x,) = variables(builder, (0, 5e-6))
    builder.at_least_zero(1000 * x - 0.002)


def a_slack_under_the_pinning_threshold(builder):
    x, y = variables(builder, (0, 1), (0.9999, 2.0001))
    builder.zero(y - x - 1)
    builder.at_least_zero(0.05 * y - 0.1)


def a_variable_named_twice(builder):
    x, y = variables(builder, (0, 1), (1.5, 2))
    builder.zero(x + x - y)


def a_tiny_coefficient(builder):
    x, y = variables(builder, (0, 1e12), (1, 20))
    builder.zero(y - 1e-11 * x)


def parallel_equations(builder):
    x, y, z = variables(builder, (-5, 5), (-5, 5), (-5, 5))
    builder.zero(x + y + z - 1)
    builder.zero(x + y + z - 2)


def equal_variables_with_no_value_in_common(builder):
    x, y = variables(builder, (0, 1), (2, 3))
    builder.zero(x - y)


SAT = [
    a_fixed_point_that_bounds_converge_to,
    a_range_under_the_pinning_threshold,
    a_slack_under_the_pinning_threshold,
    a_variable_named_twice,
    a_tiny_coefficient,
]
UNSAT = [parallel_equations, equal_variables_with_no_value_in_common]


@pytest.mark.parametrize("name", installed())
@pytest.mark.parametrize("query", SAT + UNSAT)
def test_the_adapter_gets_it_right(query, name):
    builder, solver = ProgramBuilder(), new_solver()
    query(builder)
    reply = run(solver, solver.call(BACKENDS[name].solve, builder.finish()))
    assert (reply.status, reply.polished) == (("sat", True) if query in SAT else ("unsat", False))


@pytest.mark.parametrize("name", installed())
@pytest.mark.parametrize("width", [2**31, 2**34, 10**12])
def test_no_solver_rules_out_a_value_of_a_wide_integer(width, name):
    builder, solver = ProgramBuilder(), new_solver()
    builder.zero(builder.columns(np.zeros(1), np.full(1, float(width)), integer=True) - (width - 12345))
    reply = run(solver, solver.call(BACKENDS[name].solve, builder.finish()))
    assert reply.status == ("declined" if name == "marabou" else "sat")

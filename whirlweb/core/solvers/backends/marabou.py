"""Marabou, in the only set-up in which its answers can be used. Runs in a worker.

With default options its preprocessor pins any variable whose range falls under 1e-5, slack variables included, and so
proves false things. Here it derives no bounds, every range is wide, equations only define new variables, and nothing
but ReLU is asked of it: its Max and disjunction constraints give wrong answers.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from whirlweb.core.solvers.backends.linear import FINE_TOLERANCE, polish
from whirlweb.core.solvers.milp.program import TOO_WIDE, Program, Reply

with warnings.catch_warnings(action="ignore"):
    from maraboupy import MarabouCore as core

WIDENING_MARGIN = 1e-4  # ten times the range under which it pins a variable
NO_TIGHTENING = 1e9  # the gain that a derived bound must bring, which none does
SIMULATIONS = 10  # its default takes longer than most of our queries


def solve(program: Program) -> Reply:
    """Marabou's answer to a program."""
    if program.has_wide_integers:
        return TOO_WIDE
    query = _Query()
    for low, high, derived in zip(program.low.tolist(), program.high.tolist(), program.derived, strict=True):
        query.derived(low, high) if derived else query.input(low, high)
    columns, weights = program.columns.tolist(), program.weights.tolist()
    for row, (low, high) in enumerate(zip(program.row_low.tolist(), program.row_high.tolist(), strict=True)):
        terms = slice(program.starts[row], program.starts[row + 1])
        if not columns[terms]:
            if low > FINE_TOLERANCE or high < -FINE_TOLERANCE:
                return Reply("unsat")
        elif program.defines[row]:
            query.equation(columns[terms], weights[terms], low)
        else:
            query.between(columns[terms], weights[terms], low, high)
    query.relus.extend(program.relus.tolist())
    for column in np.flatnonzero(program.integer).tolist():
        query.whole(column, round(program.high[column]))
    # By default it halves the inputs' ranges where they are few. That never makes a bit exactly 0 or 1.
    code, values = query.solve("relu-violation" if program.integer.any() else "auto")
    if code == "sat":
        return polish(program, np.array([values[column] for column in range(len(program.low))]))
    return Reply("unsat") if code == "unsat" else Reply("unknown", reason=code)


class _Query:
    """A Marabou query as it is built. Variables are their numbers."""

    def __init__(self) -> None:
        self.relus: list[Sequence[int]] = []
        self._bounds: list[tuple[float, float]] = []
        self._inputs: list[int] = []
        self._rows: list[core.Equation] = []

    def derived(self, low: float, high: float) -> int:
        """A new variable whose bounds follow from the others', so that they may be widened."""
        self._bounds.append((low - WIDENING_MARGIN, high + WIDENING_MARGIN))
        return len(self._bounds) - 1

    def input(self, low: float, high: float) -> int:
        """A new variable that keeps to exactly these bounds."""
        self._inputs.append(variable := self.derived(low, high))
        if high - low < WIDENING_MARGIN:
            self.between([variable], [1.0], low, high)
        else:
            self._bounds[variable] = low, high
        return variable

    def equation(self, variables: Sequence[int], weights: Sequence[float], value: float) -> None:
        """Adds the equation that defines a new variable."""
        self._row(core.Equation.EQ, variables, weights, value)

    def between(self, variables: Sequence[int], weights: Sequence[float], low: float, high: float) -> None:
        """Keeps a weighted sum between two limits."""
        if low > -np.inf:
            self._row(core.Equation.GE, variables, weights, low)
        if high < np.inf:
            self._row(core.Equation.LE, variables, weights, high)

    def whole(self, variable: int, most: int) -> None:
        """Makes a variable from 0 to `most` an integer: a sum of bits, each of which has b ≤ ReLU(2b − 1)."""
        bits = [variable] if most == 1 else [self.input(0, 1) for _ in range(most.bit_length())]
        if most > 1:
            self.between([variable, *bits], [-1.0, *(2.0**place for place in range(len(bits)))], 0, 0)
        for bit in bits:
            before, after = self.derived(-1, 1), self.derived(0, 1)
            self.equation([before, bit], [1.0, -2.0], -1)
            self.relus.append((before, after))
            self.between([after, bit], [1.0, -1.0], 0, np.inf)

    def solve(self, splitting: str) -> tuple[str, dict[int, float]]:
        """Marabou's exit code, and the value of each variable if it found a point."""
        query = core.InputQuery()
        query.setNumberOfVariables(len(self._bounds))
        for variable, (low, high) in enumerate(self._bounds):
            query.setLowerBound(variable, low)
            query.setUpperBound(variable, high)
        for place, variable in enumerate(self._inputs):
            query.markInputVariable(variable, place)
        for row in self._rows:
            query.addEquation(row)
        for before, after in self.relus:
            core.addReluConstraint(query, before, after)
        options = core.Options()
        options._verbosity, options._numSimulations = 0, SIMULATIONS
        options._preprocessorBoundTolerance = NO_TIGHTENING
        options._splittingStrategy = splitting
        code, values, _ = core.solve(query, options, "")
        return code, values

    def _row(self, kind: object, variables: Sequence[int], weights: Sequence[float], scalar: float) -> None:
        largest = max(map(abs, weights)) if kind != core.Equation.EQ else 1.0
        row = core.Equation(kind)
        for variable, weight in zip(variables, weights, strict=True):
            row.addAddend(weight / largest, variable)
        row.setScalar(scalar / largest)
        self._rows.append(row)

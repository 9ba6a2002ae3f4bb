"""A property's conditions in one state, with the numbers filled in."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from whirlweb.core.report.drawing import text
from whirlweb.core.report.trace.course import During
from whirlweb.core.report.trace.execution import Execution, State
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.expressions.syntax import (
    Apply,
    Constant,
    Expr,
    Flowed,
    Lookup,
    Named,
    Next,
    OutputRef,
    StateRef,
    Take,
    is_about_a_step,
)
from whirlweb.core.spec.expressions.truth import shown_elements
from whirlweb.core.spec.forms import WAITING_FORMS
from whirlweb.core.spec.model import Problem, Property, System

SIGNS = {"<": "<", "<=": "≤", "==": "=", "!=": "≠", ">=": "≥", ">": ">"}
CONNECTIVES = ("and", "or", "not", "implies", "all", "any")
ROUNDING = 1e-9
MOST_LINES = 14
MOST_SCORES = 24  # as many as the diagram gives a row each


@dataclass(frozen=True)
class Line:
    """One condition or comparison as it is written, and whether it holds."""

    written: str
    holds: bool
    depth: int
    filled: str = ""  # "0.31 < 0"
    note: str = ""


@dataclass(frozen=True)
class Clause:
    """The lines of one part of the property, such as its trigger."""

    demand: str  # what the property asks of these lines
    lines: list[Line]
    left_out: int


def explain(problem: Problem, state: State, successor: State | None) -> list[Clause]:
    """The property's conditions in one state, those that fail first."""
    prop = problem.property
    demand = _demand(prop)
    parts = [("Trigger", (prop.whenever,))] if prop.whenever is not None else []
    reader = _Reader(problem, state, successor)
    clauses = []
    for heading, conditions in [*parts, (demand, prop.conditions)]:
        known = [condition for condition in conditions if successor is not None or not is_about_a_step(condition)]
        if lines := reader.failing_first(known):
            clauses.append(_clause(heading, lines))
    return clauses


def explain_instant(execution: Execution) -> list[Clause]:
    """The conditions that are about every instant, at the one between two states where they fail."""
    problem, instant = execution.problem, execution.instant
    assert problem.system.flow and instant
    during = During(problem.system.flow)
    conditions = [during.rewritten(each) for each in problem.property.conditions if during.moves(each)]
    state = during.state_with(execution.trace.states[instant.after], instant.values)
    return [_clause(_demand(problem.property), _Reader(problem, state, None).failing_first(conditions))]


def _demand(prop: Property) -> str:
    if prop.form == "at_end":
        return "Must hold in the last state"
    if prop.form == "settles":
        return f"Must hold from step {prop.within - 1} on" if prop.within else "Must come to hold for good"
    return "Waiting for" if prop.form in WAITING_FORMS else f"Must {prop.form} hold"


def escapes(system: System, state: State) -> list[Clause]:
    """A clause that lists the elements outside their ranges, or nothing if there are none."""
    lines = []
    for variable in system.variables:
        values = np.asarray(state[variable.name], dtype=float)
        for position in map(int, np.flatnonzero((values < variable.low) | (values > variable.high))):
            value, low, high = (part.flat[position] for part in (values, variable.low, variable.high))
            written = f"{low:g} <= {variable.name}{text.index(position, variable.shape)} <= {high:g}"
            shown = text.apart(value, low if value < low else high)[0]
            lines.append(Line(written, False, 0, f"it is {shown} {variable.unit}".rstrip()))
    return [_clause("Must stay in range", lines)] if lines else []


def _clause(demand: str, lines: list[Line]) -> Clause:
    return Clause(demand, lines[:MOST_LINES], max(0, len(lines) - MOST_LINES))


def is_comparison(expr: Expr) -> bool:
    """Whether an expression is a single comparison, such as `<=`."""
    return isinstance(expr, Apply) and expr.op in SIGNS


class _Reader:
    """Evaluates conditions in one state, and words them."""

    def __init__(self, problem: Problem, state: State, successor: State | None) -> None:
        self.state, self.successor = state, successor
        self.units = {variable.name: variable.unit for variable in problem.system.variables}
        self.units |= {output.name: output.unit for output in problem.system.outputs}
        self.opened: set[Expr] = set()  # a definition is spelt out once, however often it is used

    def value(self, expr: Expr) -> np.ndarray:
        """An expression's value in the state."""
        return np.asarray(evaluate(expr, self.state, self.successor))

    def truths(self, condition: Expr) -> np.ndarray:
        """Each element's truth as replay reads it, so that the page agrees with the verdict."""
        return shown_elements(condition, True, self.state, self.successor)

    def failing_first(self, conditions: list[Expr]) -> list[Line]:
        """The lines of all these conditions."""
        ordered = sorted(conditions, key=lambda condition: bool(self.truths(condition).all()))
        return [line for condition in ordered for line in self.lines(condition)]

    def lines(self, expr: Expr, depth: int = 0, one_is_enough: bool = False) -> Iterator[Line]:
        """A line for a condition, and indented lines for its parts."""
        truths = self.truths(expr)
        holds = bool(truths.any() if one_is_enough else truths.all())
        if isinstance(expr, Apply) and is_comparison(expr):
            yield self._comparison(expr, truths, holds, depth)
            return
        yield Line(expr.text, holds, depth)
        if expr in self.opened:
            return
        self.opened.add(expr)
        if isinstance(expr, Named):
            yield from self.lines(expr.body, depth + 1, one_is_enough)
        elif isinstance(expr, Apply) and expr.op in CONNECTIVES:
            for operand in expr.args:
                yield from self.lines(operand, depth + 1, expr.op == "any" or (one_is_enough and expr.op != "all"))

    def _comparison(self, expr: Apply, truths: np.ndarray, holds: bool, depth: int) -> Line:
        position = int(np.argmax(truths == holds))  # an element that decides the whole
        left, right = (float(np.broadcast_to(self.value(side), truths.shape).flat[position]) for side in expr.args)
        notes = []
        if truths.size > 1:
            notes.append(f"at {text.index(position, truths.shape)}; holds for {truths.sum()} of {truths.size} elements")
        if left != right and abs(left - right) <= ROUNDING * max(1, abs(left), abs(right)):
            notes.append("equal but for rounding")
        if values := dict(pair for side in expr.args for pair in self._ingredients(side)):
            notes.append("where " + ", ".join(f"{name} = {value}" for name, value in list(values.items())[:6]))
        shown = (
            f"{amount} {self._unit(side)}".rstrip()
            for amount, side in zip(text.apart(left, right), expr.args, strict=True)
        )
        return Line(expr.text, holds, depth, f" {SIGNS[expr.op]} ".join(shown), "; ".join(notes))

    def _unit(self, expr: Expr) -> str:
        if isinstance(expr, Take) and isinstance(expr.operand, Flowed):
            return self.units.get(expr.text.removeprefix("flowed(").removesuffix(")"), "")
        if isinstance(expr, Take | Next):
            return self._unit(expr.operand)
        return self.units.get(expr.name, "") if isinstance(expr, StateRef | OutputRef) else ""

    def _ingredients(self, expr: Expr) -> Iterator[tuple[str, str]]:
        """The named values that a computed side is made of."""
        if isinstance(expr, Named):
            yield from self._ingredients(expr.body)
        elif isinstance(expr, Apply | Lookup) and expr not in self.opened:
            self.opened.add(expr)
            for operand in expr.operands:
                if isinstance(operand, Apply | Lookup):
                    yield from self._ingredients(operand)
                elif not isinstance(operand, Constant):
                    is_ranked = isinstance(expr, Apply) and expr.op in ("argmax", "argmin")
                    shown = _scores(self.value(operand)) if is_ranked else text.array(self.value(operand))
                    yield operand.text, f"{shown} {self._unit(operand)}".rstrip()


def _scores(values: np.ndarray) -> str:
    return text.array(values, text.digits_to_rank(values), MOST_SCORES)

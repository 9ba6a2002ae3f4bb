"""Conditions as English clauses. Arithmetic stays as it was written: symbols read better there than words."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from whirlweb.core.spec.clock import clock_of
from whirlweb.core.spec.expressions.syntax import (
    Apply,
    Constant,
    Expr,
    Named,
    Next,
    OutputRef,
    StateRef,
    Supposed,
    Supposition,
    Take,
    walk,
)
from whirlweb.core.spec.model import POLICY, Problem, System
from whirlweb.core.spec.sentences import Contrast, Nudge
from whirlweb.core.text import shorten

_RELATIONS = {"<": "is below", "<=": "is at most", "==": "is", "!=": "is not", ">=": "is at least", ">": "is above"}
_MIRRORED = {"<": ">", "<=": ">=", "==": "==", "!=": "!=", ">=": "<=", ">": "<"}
_NEGATED = {"<": ">=", "<=": ">", "==": "!=", "!=": "==", ">=": "<", ">": "<="}
_SUMMARIES = {
    "sum": "the sum of",
    "mean": "the mean of",
    "max": "the largest of",
    "min": "the smallest of",
    "argmax": "the index of the largest of",
    "argmin": "the index of the smallest of",
}
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_MOST_PARTS = 60  # beyond these, definitions stay closed and conditions stay as written


@dataclass(frozen=True)
class _Comparison:
    """Turned so that a constant stands on the right."""

    subject: Expr
    op: str
    bound: Expr

    @classmethod
    def of(cls, expr: Expr) -> _Comparison | None:
        if not isinstance(expr, Apply) or expr.op not in _RELATIONS:
            return None
        left, right = expr.args
        return cls(right, _MIRRORED[expr.op], left) if isinstance(left, Constant) else cls(left, expr.op, right)

    def closes(self, other: _Comparison | None) -> bool:
        """Whether the two are the ends of one interval."""
        same = other is not None and other.subject.text == self.subject.text and other.bound.shape == self.bound.shape
        return other is not None and same and {self.op[0], other.op[0]} == {"<", ">"}


class Wording:
    """Puts expressions into words.

    A constant is given with its value, unless it may depend on a parameter that is being varied.
    """

    def __init__(self, system: System, *, steady: Collection[str] | None = None) -> None:
        self._units = {variable.name: variable.unit for variable in system.variables}
        self._units |= {output.name: output.unit for output in system.outputs}
        self._windows = {variable.name for variable in system.variables if variable.window}
        self._steady = steady  # the parameters that keep their values; None when all do
        self._parts_left = _MOST_PARTS
        self._flow, self._clock = system.flow, clock_of(system)

    def rates(self) -> tuple[str, ...]:
        """A clause for each variable that flows."""
        rates = self._flow.rates.items() if self._flow else ()
        return tuple(f"{variable.name} changes at the rate {_as_written(rate)}" for variable, rate in rates)

    def period(self) -> str:
        """The time from one action to the next, such as `0.05 s` or `dt (0.05 s)`. Empty without a flow."""
        if not (self._flow and self._clock):
            return ""
        written, value = self._flow.period_text, self._clock.span()
        if self.may_vary(written):
            return written
        return f"{written} ({value})" if _NAME.search(written) else value

    def time_of(self, states: int) -> str:
        """The time that so many states span. Empty without a flow, or if the period is being varied."""
        if not (self._flow and self._clock) or self.may_vary(self._flow.period_text):
            return ""
        return self._clock.span(states - 1)

    def clauses(self, conditions: Sequence[Expr]) -> tuple[str, ...]:
        """Each condition must hold for all its elements."""
        self._parts_left = _MOST_PARTS + len(conditions)
        return tuple(self._conjuncts(conditions, "all"))

    def clause(self, *conditions: Expr) -> str:
        """The conditions as one clause."""
        self._parts_left = _MOST_PARTS + len(conditions)
        return _joined(self._conjuncts(conditions, "all", nested=len(conditions) > 1), "and")

    def contrast(self, contrast: Contrast) -> str:
        """A comparison with a supposed value, as a clause."""
        subject, nudge = self._term(contrast.subject), contrast.nudge
        if math.prod(contrast.subject.shape) > 1:
            subject = f"each element of {subject}"
        distance = self._term(contrast.distance, contrast.subject) if contrast.distance else ""
        proviso = self.clause(contrast.proviso) if contrast.proviso else ""
        if nudge is None:
            claim = (
                f"the network {contrast.network} "
                + {
                    "==": f"agrees with the policy on {subject}",
                    "within": f"agrees with the policy on {subject}, to within {distance}",
                    "<=": f"gives no more than the policy for {subject}",
                    ">=": f"gives no less than the policy for {subject}",
                }[contrast.op]
            )
            return f"if {proviso}, {claim}" if proviso else claim
        effect = {"==": "stays the same", "<=": "never rises", ">=": "never falls"}
        cause = self._nudged(nudge) + (f" and {proviso}" if proviso else "")
        if contrast.ceiling:
            cause += f" but not above {self._term(contrast.ceiling, nudge.variables[0])}"
        return f"when {cause}, {subject} {effect.get(contrast.op, f'moves by at most {distance}')}"

    def _nudged(self, nudge: Nudge) -> str:
        first, *others = nudge.variables
        names = [
            each.text if math.prod(each.shape) == 1 else f"each element of {each.text}" for each in nudge.variables
        ]
        verb = ("each rise" if others else "rises") if nudge.only_up else "are each off" if others else "is off"
        shares_unit = all(self._unit(each) == self._unit(first) for each in others)
        return f"{_joined(names, 'and')} {verb} by up to {self._term(nudge.size, first if shares_unit else None)}"

    def may_vary(self, constant: str) -> bool:
        """Whether the constant may depend on a searched or swept parameter."""
        names = (name for name in _NAME.findall(constant) if name != "pi")
        return self._steady is not None and any(name not in self._steady for name in names)

    def _conjuncts(self, parts: Sequence[Expr], quantifier: str, *, nested: bool = False) -> list[str]:
        clauses, position = [], 0
        while position < len(parts):
            first, *second = map(_Comparison.of, parts[position : position + 2])
            if first and second and second[0] and first.closes(second[0]):
                clauses.append(self._interval(first, second[0], quantifier))
                position += 2
            else:
                clauses.append(self._truth(parts[position], quantifier, nested=nested))
                position += 1
        return clauses

    def _truth(self, expr: Expr, quantifier: str, *, nested: bool = False) -> str:
        """`quantifier` is "all" or "any" over the elements, or empty where an outer phrase has already said which."""
        self._parts_left -= 1
        if math.prod(expr.shape) == 1:
            quantifier = ""
        if comparison := _Comparison.of(expr):
            return self._compared(comparison, quantifier)
        match expr:
            case Constant() if expr.text.lower() in ("true", "false"):
                return "anything goes" if expr.value else "the impossible happens"
            case Supposed(actual=Expr() as actual) if self._parts_left > 0:
                return f"({under(expr.supposition)}, {self._truth(actual, quantifier, nested=True)})"
            case Supposed():
                pass
            case Named() if self._parts_left > 0:
                return self._truth(expr.body, quantifier, nested=nested)
            case Next() if self._parts_left > 0:
                return _bracketed(f"in the next state {self._truth(expr.operand, quantifier, nested=True)}", nested)
            case Apply(op="all" | "any") if self._parts_left > 0:
                return self._truth(expr.args[0], expr.op, nested=nested)
            case Apply(op="and" | "or" | "not" | "implies") if len(expr.args) < self._parts_left:
                return self._connective(expr, quantifier, nested)
        return f"{_as_written(expr)} holds" + {"all": " throughout", "any": " somewhere", "": ""}[quantifier]

    def _connective(self, expr: Apply, quantifier: str, nested: bool) -> str:
        if quantifier and (quantifier, expr.op) not in (("all", "and"), ("any", "or")):
            which = "for each element" if quantifier == "all" else "for some element"
            return _bracketed(f"{which}, {self._connective(expr, '', False)}", nested)
        if expr.op == "not":
            if inner := _Comparison.of(expr.args[0]):
                return self._compared(_Comparison(inner.subject, _NEGATED[inner.op], inner.bound), "")
            return f"it is not so that {self._truth(expr.args[0], '', nested=True)}"
        if expr.op == "and":
            parts = self._conjuncts(expr.args, quantifier, nested=True)
            return _bracketed(_joined(parts, "and"), nested and len(parts) > 1)
        parts = [self._truth(part, quantifier, nested=True) for part in expr.args]
        return _bracketed(_joined(parts, "or") if expr.op == "or" else f"if {parts[0]} then {parts[1]}", nested)

    def _compared(self, comparison: _Comparison, quantifier: str) -> str:
        subject, op, bound = comparison.subject, comparison.op, comparison.bound
        if isinstance(subject, Apply) and subject.op == "abs" and op == "<=":
            subject, centre = subject.args[0], "0"
            if isinstance(subject, Apply) and subject.op == "-" and subject.args[0].shape == subject.shape:
                centre = self._term(subject.args[1], subject.args[0])
                subject = subject.args[0]
            predicate = f"is within {self._term(bound, subject)} of {centre}"
        else:
            predicate = f"{_RELATIONS[op]} {self._term(bound, subject)}"
        return self._quantified(subject, predicate, quantifier, bound)

    def _interval(self, first: _Comparison, second: _Comparison, quantifier: str) -> str:
        lower, upper = (first, second) if first.op[0] == ">" else (second, first)
        low, high = self._term(lower.bound, first.subject), self._term(upper.bound, first.subject)
        predicate = f"{_RELATIONS[lower.op]} {low} and {_RELATIONS[upper.op].removeprefix('is ')} {high}"
        if (lower.op, upper.op) == (">=", "<="):
            predicate = f"is between {low} and {high}"
        return self._quantified(first.subject, predicate, quantifier, first.bound)

    def _quantified(self, subject: Expr, predicate: str, quantifier: str, bound: Expr) -> str:
        name = self._term(subject)
        if not quantifier or math.prod(subject.shape + bound.shape) == 1:
            return f"{name} {predicate}"
        if math.prod(bound.shape) > 1:
            return f"{name} {predicate}, {'element by element' if quantifier == 'all' else 'for some element'}"
        if isinstance(subject, StateRef) and subject.name in self._windows:
            return f"{name} {predicate} {'throughout' if quantifier == 'all' else 'somewhere in'} its window"
        return f"{'every' if quantifier == 'all' else 'some'} element of {name} {predicate}"

    def _term(self, expr: Expr, compared_with: Expr | None = None) -> str:
        match expr:
            case Constant():
                return self._constant(expr, self._unit(compared_with))
            case Supposed():
                return f"{expr.label} {under(expr.supposition)}"
            case Next(operand=StateRef() | OutputRef() | Named()):
                return f"the next {expr.operand.text}"
            case Take(operand=StateRef(name=name)) if name in self._windows and (end := _window_end(expr)):
                return f"the {end} {name}"
            case Take(operand=Next(operand=StateRef(name=name))) if name in self._windows:
                if _window_end(expr) == "newest":
                    return f"the value that enters {name}"
            case Apply(args=[StateRef() | OutputRef() | Named() | Take() as array]) if expr.op in _SUMMARIES:
                return f"{_SUMMARIES[expr.op]} {self._term(array)}"
        return _as_written(expr)

    def _constant(self, constant: Constant, unit: str) -> str:
        written, unit = _as_written(constant), f" {unit}" if unit else ""
        if not _NAME.search(constant.text):
            return written + unit
        if constant.shape or self.may_vary(constant.text):
            return written
        return f"{written} ({float(constant.value) + 0.0:.10g}{unit})"

    def _unit(self, expr: Expr | None) -> str:
        while isinstance(expr, Take | Next | Supposed):
            expr = expr.actual if isinstance(expr, Supposed) else expr.operand
        return self._units[expr.name] if isinstance(expr, StateRef | OutputRef) else ""


def under(supposition: Supposition) -> str:
    """A supposition in words.

    As in "with x at x + error and old in the policy's place".
    """
    parts = [f"{change.name} at {_as_written(change.after)}" for change in supposition.changes]
    if supposition.network != (supposition.outer.network if supposition.outer else POLICY):
        parts.append(f"{supposition.network} in the policy's place")
    return f"with {_joined(parts or ['nothing changed'], 'and')}"


def written_steps(system: System) -> tuple[Expr, ...]:
    """The conditions on a step, without those that only say that a variable is where its rate has led."""
    implied = system.flow.implied if system.flow else ()
    return tuple(condition for condition in system.transition if condition not in implied)


def as_stated(condition: Expr, system: System) -> str:
    """A condition as it was written. One that the flow implies was not, and is put in words."""
    if system.flow and condition in system.flow.implied:
        return f"{condition.operands[0].text} is where its rate leads"
    return condition.text


def spelt_out(problem: Problem, clauses: Sequence[str]) -> tuple[str, ...]:
    """What the network is fed, and what each defined name in the clauses stands for, down to variables and outputs."""
    system, prop = problem.system, problem.property
    optional = (condition for condition in (system.terminal, prop.whenever) if condition is not None)
    conditions = (*system.initial, *system.transition, *system.assume, *prop.conditions, *prop.lemmas, *optional)
    conditions += tuple(system.flow.rates.values()) if system.flow else ()
    fed = {observation.name: observation.value for observation in system.observations}
    actuals = (node.actual for node in system.recorded if isinstance(node, Supposed) and node.actual)
    bodies = {node.name: node.body for node in walk(*conditions, *actuals, *fed.values()) if type(node) is Named} | fed
    # A long clause is cut short, so its numbers are spelt out whether or not their names are still to be seen in it.
    numbers = [name for name, body in bodies.items() if body.kind != "truth"]
    lines = []
    for name in _in_order_of_computing([*fed, *_NAME.findall(" ".join(clauses)), *numbers], bodies):
        body = bodies[name]
        verb = ", which the network sees, is" if name in fed else " means" if body.kind == "truth" else " is"
        lines.append(f"{name}{verb} {body.text}")
    return tuple(lines)


def _in_order_of_computing(names: Sequence[str], bodies: Mapping[str, Expr]) -> list[str]:
    """Those of the names that have a body, and the names in those bodies, each after the ones that it uses."""
    ordered, opened = [], set()
    pending = [(name, False) for name in reversed(names)]
    while pending:
        name, is_ready = pending.pop()
        if is_ready:
            ordered.append(name)
        elif name in bodies and name not in opened:
            opened.add(name)
            pending += [(name, True), *((used, False) for used in reversed(_NAME.findall(bodies[name].text)))]
    return ordered


def _window_end(part: Take) -> str:
    frames = np.arange(math.prod(part.operand.shape)).reshape(part.operand.shape)
    ends = {"newest": frames[-1], "oldest": frames[0]}
    return next((end for end, frame in ends.items() if np.array_equal(part.positions, frame)), "")


def _as_written(expr: Expr) -> str:
    text = shorten(expr.text, 200)
    loose = isinstance(expr, Apply) and expr.op in ("if", "and", "or", "not", *_RELATIONS)
    return _bracketed(text, loose)


def _bracketed(text: str, needed: bool) -> str:
    return f"({text})" if needed else text


def _joined(clauses: Sequence[str], word: str) -> str:
    """A comma keeps the joining word apart from the same word inside a clause, as in "between 1 and 2"."""
    if len(clauses) <= 2 and not any(f" {word} " in clause or "," in clause for clause in clauses):
        return f" {word} ".join(clauses)
    return ", ".join(clauses[:-1]) + f", {word} {clauses[-1]}" if len(clauses) > 1 else clauses[0]

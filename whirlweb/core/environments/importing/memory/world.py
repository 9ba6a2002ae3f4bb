"""One run of the code over all its paths at once: both sides of a branch are run, and then merged."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import Gap, Line, NotUnderstood
from whirlweb.core.environments.importing.memory.events import Event, Failure, Overrun, Parameter
from whirlweb.core.environments.importing.memory.heap import Heap, Store
from whirlweb.core.environments.importing.memory.values import ABSENT, Choice, select
from whirlweb.core.environments.importing.terms.arithmetic import Interval, enclosed
from whirlweb.core.environments.importing.terms.rewriting import Values, implied_bounds, leaves
from whirlweb.core.environments.importing.terms.tables import Table, pick
from whirlweb.core.environments.importing.terms.term import (
    FALSE,
    TRUE,
    Term,
    all_of,
    any_of,
    apply,
    as_term,
    negation,
    parts_of,
    unknown,
)

MOST_CASES = 40  # of a whole number that the code needs as a plain one
Path = tuple[Term, ...]


class DeadEnd(Exception):
    """The present path goes no further here: it has returned, left a loop or raised."""


class Split(Exception):
    """The statement must be run again twice: once where the condition holds, and once where it does not."""

    def __init__(self, condition: Term) -> None:
        self.condition = condition


@dataclass(frozen=True, eq=False)
class Exit:
    """A path that waits to be taken up again, at the end of a function, loop or `try`."""

    kind: str
    path: Path
    store: Store
    value: Any
    line: Line


@dataclass
class Findings:
    """What all the runs of one import find out about the code."""

    names: dict[Term | Table, tuple[str, Line]] = field(default_factory=dict)
    element_names: dict[Term, tuple[str, Line]] = field(default_factory=dict)  # of those that stand in a named array
    labels: dict[int, str] = field(default_factory=dict)  # of containers, by id
    parameters: dict[Any, Any] = field(default_factory=dict)
    named_arrays: dict[int, np.ndarray] = field(default_factory=dict)
    rows: dict[Any, tuple[Any, list[Any]]] = field(default_factory=dict)  # of pandas tables, which are slow to read
    assigned: dict[str, Line] = field(default_factory=dict)  # the last line that sets each name
    outer: dict[tuple[int, str], Any] = field(default_factory=dict)  # globals and the like, which may hold state
    depths: dict[Any, float] = field(default_factory=dict)  # how far back each growing list is read


class World(Heap):
    """The heap, the conditions of the present path, and what has happened so far."""

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings.named_arrays)
        self.findings = findings
        self.path: Path = ()
        self.line = Line()
        self.events: list[Event] = []
        self.exits: list[Exit] = []
        self.open_tries = 0
        self.last_raised: Any = None
        self.pinned: set[Parameter] = set()  # their values have shaped the equations
        self.draws: dict[Any, Term] = {}
        self._facts: tuple[Path, dict[Term, Interval]] = (), {}

    def call(self, function: Any, /, *args: Any, **keywords: Any) -> Any:
        """Calls any callable. The interpreter provides this."""
        raise NotImplementedError

    @property
    def namespace(self) -> dict[str, Any]:
        """The globals of the code that is running. The interpreter provides this."""
        raise NotImplementedError

    def unknown(self, reason: str, advice: str = "", *, harmless: bool = False) -> Term:
        """A value without a model, from the present line."""
        return unknown(Gap(reason, self.line, advice, harmless))

    # What the path tells

    def fixed(self, term: Term) -> Any:
        """The value of a term of parameters, which from now on cannot be changed in the spec."""
        self.pinned.update(leaf.about[0] for leaf in leaves([term], "parameter"))
        return term.value

    def bounds(self, term: Term, depth: int = 3) -> Interval:
        """Bounds on the term, on this path."""
        if self._facts[0] is not self.path:
            self._facts = self.path, implied_bounds(self.path)
        low, high = self._facts[1].get(term, term.bounds)
        if term.sole is not None and self.path:
            known = [part.cases for each in self.path for part in parts_of(each, "and") if part.sole is term.sole]
            cases = [case for case, *holds in zip(term.cases, *known, strict=True) if all(holds)] or term.cases
            return max(low, min(cases)), min(high, max(cases))
        if depth and term.args and self.path and low < high and term.op != "pick":
            inner = enclosed(term.op, [self.bounds(arg, depth - 1) for arg in term.args], term.about)
            low, high = max(low, inner[0]), min(high, inner[1])
        return low, high

    def known(self, condition: Term) -> bool | None:
        """Whether the condition holds on this path, or None if it may go either way."""
        if condition.value is not None:
            return bool(self.fixed(condition))
        low, high = self.bounds(condition)
        return bool(low) if low >= high else None

    def settled(self, value: Any) -> Any:
        """The value without the options that this path rules out."""
        while isinstance(value, Choice) or (isinstance(value, Term) and value.op == "if"):
            selector, options = (
                (value.selector, value.options) if isinstance(value, Choice) else (value.args[0], value.args[:0:-1])
            )
            low, high = self.bounds(selector)
            if low != high or not 0 <= low < len(options) or options[int(low)] is ABSENT:
                break
            if isinstance(value, Term) and options[int(low)].kind != value.kind:
                break
            value = options[int(low)]
        return value

    def decide(self, condition: Any) -> bool:
        """Whether the condition holds. If it may go either way, the statement is run for each."""
        condition = as_term(condition)
        if (holds := self.known(condition)) is not None:
            return holds
        raise NotUnderstood(condition.gap) if condition.gap else Split(condition)

    def whole(self, term: Term, least: float = -math.inf, most: float = math.inf) -> int:
        """A plain value for a whole number that lies between those two. The statement is run for each."""
        if term.value is not None:
            return int(self.fixed(term))
        [leaf, *others] = leaves([term], "variable", "action", "draw", "unknown")
        if not others and leaf is not term and leaf.kind == "integer" and np.ptp(self.bounds(leaf)) <= MOST_CASES:
            self.fixed(term)
            return int(Values({leaf: self.whole(leaf)})[term])
        low, high = max(self.bounds(term)[0], least), min(self.bounds(term)[1], most)
        if high - low <= MOST_CASES:
            return next(
                (value for value in range(int(low), int(high)) if self.decide(apply("==", term, value))),
                int(max(low, high)),
            )
        # Each case narrows this path's bounds, so a range that must stay the same comes from the term's own.
        start = max(term.bounds[0], least)
        start = start if math.isfinite(start) else -MOST_CASES if term.bounds[1] <= 0 else 0
        for value in range(int(start), int(start) + MOST_CASES + 1):
            if self.decide(apply("==", term, value)):
                return value
        self.events.append(Overrun(self.path, self.line, f"a count outside {start:.0f} to {value}"))
        raise DeadEnd

    # Branching and merging

    def branch(self, condition: Term, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        """Runs the sides that can be taken, and gives their merged result."""
        if (holds := self.known(condition)) is not None:
            return then() if holds else otherwise()
        ends = self._run_each([condition, negation(condition)], [then, otherwise])
        return self._take_up(condition, ends[::-1])

    def each(self, value: Any, function: Callable[[Any], Any]) -> Any:
        """Runs the function for whichever object the value is, and gives the merged result."""
        if not isinstance(value := self.settled(value), Choice):
            return function(value)

        def run(option: Any) -> Callable[[], Any]:
            return lambda: _dead_end() if option is ABSENT else self.each(option, function)

        if value.selector.kind == "truth":
            return self.branch(value.selector, run(value.options[1]), run(value.options[0]))
        conditions = [apply("==", value.selector, at) for at in range(len(value.options))]
        mark, entry, waiting = len(self.events), self.path, len(self.exits)
        ends = self._run_each(conditions, list(map(run, value.options)))
        self._join_failures(mark, value.selector, conditions)
        result = self._take_up(value.selector, ends)
        self.path = entry if len(self.exits) == waiting else self.path
        return result

    def leave(self, kind: str, value: Any = None) -> Any:
        """Ends the path here, for `gather` to take up."""
        self.exits.append(Exit(kind, self.path, dict(self.store), value, self.line))
        raise DeadEnd

    def gather(self, kind: str, body: Callable[[], Any]) -> Any:
        """Runs the body, and merges its end with the paths that left it in this way."""
        mark, entry = len(self.exits), self.path
        try:
            self.leave(kind, body())
        except DeadEnd:
            ends = [each for each in self.exits[mark:] if each.kind == kind]
            self.exits[mark:] = [each for each in self.exits[mark:] if each.kind != kind]
        if not ends:
            raise DeadEnd
        end = self._joined(ends)
        self.store, self.path = end.store, entry if len(self.exits) == mark else end.path
        return end.value

    def throw(self, exception: Any) -> Any:
        """The code raises here."""
        if self.open_tries:
            self.leave("raise", exception)
        self.events.append(Failure(self.path, self.line))
        self.last_raised = exception
        raise DeadEnd

    def require(self, condition: Term, exception: BaseException) -> None:
        """The code raises here unless the condition holds."""
        if self.open_tries or condition.op == "constant":
            self.branch(condition, lambda: None, lambda: self.throw(exception))
        elif self.bounds(condition)[0] < 1:
            self.events.append(Failure((*self.path, negation(condition)), self.line))

    def _run_each(self, conditions: Sequence[Term], sides: Sequence[Callable[[], Any]]) -> list[Exit | None]:
        store, path, line = self.store, self.path, self.line
        ends: list[Exit | None] = []
        for condition, side in zip(conditions, sides, strict=True):
            self.path = path
            is_open = self.known(condition) is not False
            self.store, self.path, self.line = dict(store), (*path, condition), line
            try:
                value = side() if is_open else _dead_end()
                ends.append(Exit("", self.path, self.store, value, line))
            except DeadEnd:
                ends.append(None)
        self.path, self.line = path, line
        return ends

    def _take_up(self, selector: Term, ends: Sequence[Exit | None]) -> Any:
        if not any(ends):
            raise DeadEnd
        end = self._merged_ends(selector, ends, len(self.path))
        self.store, self.path = end.store, end.path
        return end.value

    def _merged_ends(self, selector: Term, ends: Sequence[Exit | None], shared: int) -> Exit:
        first, *others = (end for end in ends if end)
        if not others:
            return first
        reached = any_of(all_of(end.path[shared:]) for end in (first, *others))
        return replace(
            first,
            path=first.path[:shared] + (() if reached is TRUE else (reached,)),
            store=self.merged(selector, [end.store if end else None for end in ends]),
            value=select(selector, [end.value if end else ABSENT for end in ends]),
        )

    def _joined(self, ends: Sequence[Exit]) -> Exit:
        """One end for paths that exclude each other, by the first condition in which they differ."""
        if len(ends) == 1:
            return ends[0]
        first, shared = ends[0].path, 0
        while all(shared < len(end.path) and end.path[shared] is first[shared] for end in ends):
            shared += 1
        condition = all_of(first[shared : shared + 1])
        sides = [
            [end for end in ends if end.path[shared : shared + 1] == (each,)]
            for each in (negation(condition), condition)
        ]
        if len(sides[0]) + len(sides[1]) < len(ends):
            condition, sides = all_of(first[shared:]), [list(ends[1:]), [ends[0]]]
        return self._merged_ends(condition, [self._joined(side) for side in sides], shared)

    def _join_failures(self, mark: int, selector: Term, conditions: Sequence[Term]) -> None:
        """Makes one failure of those on one line, so that a table of many rows does not give as many."""
        shared, places = len(self.path), {condition: at for at, condition in enumerate(conditions)}
        by_line: dict[Line, list[Term]] = {}
        others = []
        for event in self.events[mark:]:
            if isinstance(event, Failure):
                row, at = by_line.setdefault(event.line, [FALSE] * len(conditions)), places[event.path[shared]]
                row[at] = any_of([row[at], all_of(event.path[shared + 1 :])])
            else:
                others.append(event)
        self.events[mark:] = others + [
            Failure((*self.path, pick(selector, row)), line) for line, row in by_line.items()
        ]

    # Names

    def name(self, value: Any, name: str) -> None:
        """Notes what the code calls a value."""
        if isinstance(value, Term):
            while value.op != "constant":
                self.findings.names.setdefault(value, (name, self.line))
                if value.op not in ("real", "count"):
                    break
                value = value.args[0]
        elif isinstance(value, np.ndarray) and (elements := self.elements(value)).dtype == object:
            for at, element in enumerate(elements.flat):
                if isinstance(element, Term):
                    label = name if value.size == 1 else f"{name}_{at}"
                    self.findings.element_names.setdefault(element, (label, self.line))


def _dead_end() -> Any:
    raise DeadEnd

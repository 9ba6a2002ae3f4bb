"""A state as it is, beside the same state under each `suppose`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from whirlweb.core.report.drawing import text
from whirlweb.core.report.trace.execution import State, value_of
from whirlweb.core.spec.expressions.syntax import Expr, Supposed, Supposition, uses_next
from whirlweb.core.spec.model import POLICY, System
from whirlweb.core.text import shorten

MOST_CASES = 9  # beside the real one
MOST_ELEMENTS = 12  # of one array
MOST_ROWS = 36

_Values = list[np.ndarray | None]  # the real one first; None where a case does not speak of it


@dataclass(frozen=True)
class Cell:
    """One value as text, and whether it differs from the real one."""

    shown: str
    differs: bool = False


@dataclass(frozen=True)
class Row:
    """One element's value in the real state and in each supposed one."""

    name: str
    cells: list[Cell]
    change: str  # from the first case to the second, where there are only those
    is_given: bool  # or else it follows from what is


@dataclass(frozen=True)
class SideBySide:
    """A table with a column for the real state and one for each `suppose`."""

    headings: list[str]
    rows: list[Row]
    left_out: str

    @property
    def shows_change(self) -> bool:
        """Whether it needs a column for the difference."""
        return any(row.change for row in self.rows)


def side_by_side(system: System, state: State, successor: State | None) -> SideBySide | None:
    """The table for one state, or None where nothing is supposed."""
    nodes = [node for node in system.recorded if isinstance(node, Supposed)]
    suppositions = list({_key(node.supposition): node.supposition for node in nodes}.values())
    if not suppositions:
        return None
    cases = suppositions[:MOST_CASES]
    reader = _Reader(system, state, successor, cases)
    given, computed = reader.given(), reader.computed(nodes)
    # What follows is the point, so it has the first call on the rows.
    follows = [row for name, values in computed.items() for row in reader.rows(name, values, is_given=False)]
    # `scores[0]` may stand in a `suppose` by itself, and is also a row of `scores`.
    named = {(row.name, *(not cell.shown for cell in row.cells)): row for row in follows}
    last = list(named.values())[:MOST_ROWS]
    first = [row for name, values in given.items() for row in reader.rows(name, values, is_given=True)]
    shown = [*first[: max(MOST_ELEMENTS, MOST_ROWS - len(last))], *last]
    hidden = sum(_size(values) for values in (*given.values(), *computed.values())) - len(shown)
    hidden -= len(follows) - len(named)
    amounts = {"values": hidden, "cases": len(suppositions) - len(cases)}
    left_out = " and ".join(f"{amount:,} of the {noun}" for noun, amount in amounts.items() if amount)
    only_networks = not any(map(_changes, cases))
    headings = ["The policy" if only_networks else "As it is", *(_heading(case, len(cases)) for case in cases)]
    return SideBySide(headings, shown, left_out)


class _Reader:
    """Evaluates the rows of the table in one state."""

    def __init__(self, system: System, state: State, successor: State | None, cases: list[Supposition]) -> None:
        self._system, self._state, self._successor, self._cases = system, state, successor, cases
        self._units = {each.name: each.unit for each in system.variables}
        self._units |= {each.name: each.unit for each in system.outputs}

    def given(self) -> dict[str, _Values]:
        """The values that are changed, and then the other variables that the network is fed."""
        changes = [_changes(case) for case in self._cases]
        real = {name: self._value(before) for own in changes for name, (before, _) in own.items()}
        if real:
            fed = (each.name for each in self._system.variables if each.inputs is not None and not each.shape)
            real |= {name: np.asarray(self._state[name], dtype=float) for name in fed if name not in real}
        return {
            name: [value, *(self._value(own[name][1]) if name in own else value for own in changes)]
            for name, value in real.items()
        }

    def computed(self, nodes: list[Supposed]) -> dict[str, _Values]:
        """The supposed values, innermost first, so that scores come before the action that they choose."""
        columns = {_key(case): at for at, case in enumerate(self._cases, start=1)}
        values: dict[str, _Values] = {}
        for node in reversed(nodes):
            if at := columns.get(_key(node.supposition)):
                own = values.setdefault(node.label, [None] * (len(columns) + 1))
                own[at] = self._value(node)
                if node.actual and node.supposition.outer is None:
                    own[0] = self._value(node.actual)
                if node.kind == "truth":
                    own[:] = [None if each is None else each.astype(bool) for each in own]
        return values

    def rows(self, name: str, values: _Values, *, is_given: bool) -> Iterator[Row]:
        """A row for each element of a value. Of a long array, only for those that differ most."""
        known = [each for each in values if each is not None]
        if not known:
            return
        shape = known[0].shape
        values = [each if each is not None and each.shape == shape else None for each in values]
        spread = np.ptp([each.astype(float).ravel() for each in known if each.shape == shape], axis=0)
        least = max(text.digits_to_rank(each) for each in known) if not is_given and shape else 4
        unit = self._units.get(re.sub(r"\[[-\d, ]+\]$", "", name), "")
        for position in sorted(np.argsort(-spread, kind="stable")[:MOST_ELEMENTS].tolist()):
            numbers = [None if each is None else each.flat[position].item() for each in values]
            label = text.with_unit(shorten(name, 60) + text.index(position, shape), unit)
            yield Row(label, _cells(numbers, least), _change(numbers), is_given)

    def _value(self, expr: Expr) -> np.ndarray | None:
        if self._successor is None and uses_next(expr):
            return None
        value = np.asarray(value_of(expr, self._state, self._successor), dtype=float)
        return value if np.isfinite(value).all() else None


def _key(case: Supposition) -> str:
    return case.outside("")


def _changes(case: Supposition) -> dict[str, tuple[Expr, Expr]]:
    """Each name's real value and its value in this case, through every `suppose` that the case stands inside."""
    changes = _changes(case.outer) if case.outer else {}
    return changes | {
        name: (changes[name][0] if name in changes else before, after) for name, before, after in case.changes
    }


def _heading(case: Supposition, count: int) -> str:
    if not _changes(case) and case.network != POLICY:
        return case.network
    if count == 1:
        return "Supposed" if case.network == POLICY else f"Supposed, with {case.network}"
    return shorten(f"{_heading(case.outer, count)}; {case.words}" if case.outer else case.words)


def _size(values: _Values) -> int:
    return next((each.size for each in values if each is not None), 0)


def _cells(numbers: list[float | bool | None], least: int) -> list[Cell]:
    """With enough digits that those which differ from the real one read differently."""
    real = numbers[0]
    rivals = [] if real is None else [(real, each) for each in numbers if each is not None and each != real]
    digits = max([least, *(text.digits_to_rank(pair, least) for pair in rivals)])
    return [
        Cell("")
        if each is None
        else Cell(str(each).lower() if isinstance(each, bool) else text.number(each, digits), real not in (None, each))
        for each in numbers
    ]


def _change(numbers: list[float | bool | None]) -> str:
    match numbers:
        case [float(real), float(supposed)] if real != supposed:
            return ("+" if supposed > real else "") + text.number(supposed - real)
    return ""

"""The numbers that a property rests on, any of which can become the subject of a search or a sweep."""

import ast
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from verification.editor.parts.analysis import CONDITION_KEYS, Analysis
from verification.editor.parts.document import RATES, Tree, fresh_name, get, mentions, put, taken_names
from verification.editor.parts.expressions import as_text, names_in, number_text, parse, source_of, substitute
from whirlweb.core.spec.document import parse_value
from whirlweb.core.spec.errors import KeyPath, SpecError
from whirlweb.core.spec.model import STEP, TOTAL_REWARD

REACH = 1000  # how far a search looks each way where no range says; halving makes a wide bracket cheap
SWEEP_STEPS = 5
COUNTS = ("within", "horizon")


@dataclass(frozen=True)
class Number:
    path: KeyPath
    text: str  # the whole expression at `path`
    node: ast.expr
    context: ast.expr  # the comparison that holds it
    value: float
    counts_steps: bool

    @property
    def parameter(self) -> str | None:
        return self.node.id if isinstance(self.node, ast.Name) else None

    @property
    def value_text(self) -> str:
        return f"{self.value:.6g}"

    @property
    def sides(self) -> list[ast.expr]:
        """Of the comparison, if this number is one of them and not only a part of one."""
        sides = [self.context.left, *self.context.comparators] if isinstance(self.context, ast.Compare) else []
        return sides if self.node in sides else []

    @property
    def written(self) -> str:
        return source_of(self.text, self.node)


@dataclass(frozen=True)
class Phrase:
    """A comparison, cut at its numbers."""

    text: str
    pieces: list[tuple[str, int, Number]]  # the text before a number, its position among all, and the number
    end: str


def numbers_of(analysis: Analysis, name: str) -> list[Number]:
    """The literals in the property and the definitions that it uses, and the parameters that count for it."""
    parameters = _scalar_parameters(analysis, name)
    expressions = list(_expressions(analysis.tree, name))
    counts = {used for path, text, _ in expressions if path[-1] in COUNTS for used in names_in(text)}
    found = []
    for path, text, is_own in expressions:
        root = parse(text)
        candidates = _candidates(root, root) if root else ()
        for node, context in sorted(candidates, key=lambda candidate: candidate[0].col_offset):
            if isinstance(node, ast.Name) and node.id in parameters:
                found.append(Number(path, text, node, context, parameters[node.id], node.id in counts))
            elif is_own and math.isfinite(value := _literal(node)):
                found.append(Number(path, text, node, context, value, path[-1] in COUNTS))
    return found


def phrases_of(numbers: list[Number]) -> list[Phrase]:
    phrases = []
    for (path, context), group in groupby(enumerate(numbers), key=lambda entry: (entry[1].path, entry[1].context)):
        key = f"{path[-1]} " if path[-1] in COUNTS else ""
        pieces: list[tuple[str, int, Number]] = []
        start = context.col_offset
        for position, number in group:
            before = number.text.encode()[start : number.node.col_offset].decode()
            pieces.append((before if pieces else key + before, position, number))
            start = number.node.end_col_offset or 0
        end = number.text.encode()[start : context.end_col_offset].decode()
        phrases.append(Phrase(key + source_of(number.text, context), pieces, end))
    return phrases


def start_search(analysis: Analysis, tree: Tree, name: str, number: Number) -> None:
    low, high = _bracket(analysis, name, number)
    precision = min(0.01, 10.0 ** math.floor(math.log10((high - low) / 1000)))
    between = [number_text(low), number_text(high)]
    _vary(tree, name, number, "search", {"between": between, "precision": number_text(precision)})


def start_sweep(tree: Tree, name: str, number: Number) -> None:
    step = (
        1.0
        if number.value.is_integer() and abs(number.value) < 100
        else 10.0 ** math.floor(math.log10(abs(number.value)))
    )
    last = float(f"{number.value + SWEEP_STEPS * step:.12g}")
    values = {"from": number.value, "to": last, "step": step}
    _vary(tree, name, number, "sweep", {key: number_text(value) for key, value in values.items()})


def _vary(tree: Tree, name: str, number: Number, kind: str, settings: Tree) -> None:
    parameter = number.parameter
    if parameter is None:
        taken = taken_names(tree)
        known = taken | {STEP, TOTAL_REWARD}
        subject = next((used for used in names_in(source_of(number.text, number.context)) if used in known), "some")
        parameter = fresh_name(
            "states" if number.counts_steps else f"{subject}_{'bound' if number.sides else 'term'}", taken
        )
        owner = ("properties", name) if number.path[0] == "properties" else ()
        put(tree, (*owner, "parameters", parameter), number.written)
        encoded, node = number.text.encode(), number.node
        put(
            tree, number.path, encoded[: node.col_offset].decode() + parameter + encoded[node.end_col_offset :].decode()
        )
    put(tree, ("properties", name, "sweep" if kind == "search" else "search"), None)
    put(tree, ("properties", name, kind), {"parameter": parameter, **settings})


def _scalar_parameters(analysis: Analysis, name: str) -> dict[str, float]:
    assert analysis.spec
    try:
        return {key: value for key, value in analysis.spec.parameters(name).items() if isinstance(value, float)}
    except SpecError:
        return {}


def _expressions(tree: Tree, name: str) -> Iterator[tuple[KeyPath, str, bool]]:
    """Each with whether the property states it, itself or through a definition, or only shares it with the others."""
    own = [*reversed(CONDITION_KEYS), "terminal", *COUNTS]
    waiting: list[tuple[KeyPath, bool]] = [(("properties", name, key), True) for key in own if key != "lemmas"]
    waiting += [((key,), False) for key in ("initial", "transition", "assume", "terminal")]
    waiting += [(("flow", "period"), False), *(((*RATES, variable), False) for variable in get(tree, *RATES) or ())]
    seen = set()
    while waiting:
        path, is_own = waiting.pop(0)
        value = get(tree, *path)
        if isinstance(value, list) and path[-1] in CONDITION_KEYS and path[0] not in ("define", "flow"):
            waiting[:0] = [((*path, position), is_own) for position in range(len(value))]
        elif value is not None and path not in seen:
            seen.add(path)
            yield path, as_text(value), is_own
            waiting[:0] = [(("define", used), is_own) for used in names_in(as_text(value))]
    used = mentions(tree | {"properties": get(tree, "properties", name)})
    tops: dict[str, str] = {}  # such as a noise's size, which is the top of its range
    for variable, entry in (get(tree, "state") or {}).items():
        counts = variable in used or entry.get("inputs") is not None
        if counts and isinstance(ends := entry.get("range"), list) and len(ends) == 2:
            tops.setdefault(as_text(ends[1]), variable)
    for top, variable in tops.items():
        yield ("state", variable, "range", 1), top, False


def _candidates(node: ast.expr, context: ast.expr) -> Iterator[tuple[ast.expr, ast.expr]]:
    """Names and literals, but for those in an index or an exponent, which must stay whole."""
    match node:
        case ast.Name() | ast.Constant() | ast.UnaryOp(ast.USub(), ast.Constant()):
            yield node, context
        case ast.Subscript(inner) | ast.BinOp(inner, ast.Pow()):
            yield from _candidates(inner, context)
        case _:
            for child in ast.iter_child_nodes(node):
                if isinstance(child, ast.expr):
                    yield from _candidates(child, node if isinstance(node, ast.Compare) else context)


def _literal(node: ast.expr) -> float:
    try:
        value = ast.literal_eval(node)
        return float(value) if type(value) in (int, float) else math.nan
    except (ValueError, OverflowError):
        return math.nan


def _bracket(analysis: Analysis, name: str, number: Number) -> tuple[float, float]:
    """The range of the variable that the number bounds, short of the bound on its other side."""
    reach = REACH * max(1.0, 10.0 ** math.floor(math.log10(abs(number.value) or 1) - 1))
    wide = (number.value - reach, number.value + reach)
    sides = number.sides
    if not sides or analysis.system is None:
        # A coefficient or a duration seldom makes sense with the other sign, and may be a divisor.
        low, high = sorted((number.value / 10, number.value * 10))
        return (float(f"{low:.12g}"), float(f"{high:.12g}")) if low < high else (0.0, 1.0)
    at = sides.index(number.node)
    subject = source_of(number.text, sides[1 if at == 0 else at - 1])
    low, high = (0.0, 10 * number.value) if subject.startswith("abs(suppose(") else wide
    for variable in (each for each in analysis.system.variables if each.has_range):
        if subject.partition("[")[0] in (variable.name, f"next({variable.name})"):
            low, high = float(variable.low.min()), float(variable.high.max())
        elif subject == f"abs({variable.name})":
            low, high = 0.0, float(np.abs([variable.low, variable.high]).max())
    if (
        len(sides) == 3
        and at != 1
        and (other := _value(analysis, name, source_of(number.text, sides[2 - at]))) is not None
    ):
        low, high = (max(low, other), high) if other <= number.value else (low, min(high, other))
    return (low, high) if low < high else wide


def _value(analysis: Analysis, name: str, text: str) -> float | None:
    values = {key: f"({value!r})" for key, value in _scalar_parameters(analysis, name).items()}
    try:
        value = parse_value(substitute(text, values))
    except SpecError:
        return None
    return value if isinstance(value, float) else None

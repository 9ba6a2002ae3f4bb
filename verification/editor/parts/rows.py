"""A simple condition as a row: what, which of its elements, a comparison, a value.

A condition is read as a row only where the row's words mean exactly what its text does. The rest stay expressions.
"""

import ast
from collections.abc import Mapping
from dataclasses import dataclass

from verification.editor.parts.analysis import Term
from verification.editor.parts.condition_tree import Group, Leaf, Part
from verification.editor.parts.expressions import BLANK, names_in, parse, source_of

OPERATORS = {ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.NotEq: "!=", ast.GtE: ">=", ast.Gt: ">"}
COMPARISONS = {
    "<=": "≤",
    "<": "<",
    "==": "=",
    "!=": "≠",
    ">": ">",
    ">=": "≥",
    "between": "between",
    "within": "within ±",
}
TRUTHS = {"holds": "holds", "fails": "does not hold"}
SUMMARIES = {
    "sum": "their sum",
    "mean": "their mean",
    "max": "the largest",
    "min": "the smallest",
    "argmax": "index of the largest",
    "argmin": "index of the smallest",
}
LISTED_ELEMENTS = 32  # beyond these, an element is chosen in an expression


@dataclass(frozen=True)
class Row:
    subject: str  # "x", "next(x)" or "flowed(x)"
    elements: str = ""  # "" for every one; else "any" or a summary, an index such as "[-1]", or both
    comparison: str = "<="
    value: str = ""
    upper: str = ""  # for "between"
    says_all: bool = False  # written with all(…), which is kept even where it could be left out


def name_in(subject: str) -> str:
    return subject.removeprefix("next(").removeprefix("flowed(").removesuffix(")")


def _split(elements: str) -> tuple[str, str]:
    function, bracket, index = elements.partition("[")
    return function, bracket + index


def _is_array(term: Term, elements: str) -> bool:
    function, index = _split(elements)
    if function in SUMMARIES or term.shape == ():
        return False
    return not index or ":" in index or "[" in index[1:] or index.count(",") + 1 < len(term.shape)


def element_choices(term: Term, current: str) -> dict[str, str]:
    """What the row's second field offers; nothing for a single number."""
    choices: dict[str, str] = {}
    if term.shape and not term.is_truth:
        choices = {"": "every element", "any": "some element"}
        if term.window:
            choices = {"": "whole window", "any": "some of the window"}
            choices |= {"[-1]": "the newest", "[:-1]": "all but the newest", "[0]": "the oldest"}
        choices |= SUMMARIES
        label = "slot" if term.window else "element" if len(term.shape) == 1 else "row"
        for position in range(min(term.shape[0], LISTED_ELEMENTS)):
            choices.setdefault(f"[{position}]", f"{label} {position}")
    if current and current not in choices:
        function, index = _split(current)
        words = SUMMARIES.get(function) or ("some" if function else "all" if _is_array(term, current) else "")
        choices = {"": "all of it", **choices, current: f"{words} of {index}" if words and index else index or words}
    return choices


def read_row(text: str, terms: Mapping[str, Term], *, splits: bool) -> Row | None:
    node = parse(text)
    if node is None or "#" in text:
        return None
    negated = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    if isinstance(node, ast.UnaryOp) and negated:
        node = node.operand
    quantifier, node = _unwrap(node, ("all", "any"), terms)
    if isinstance(node, ast.Name) and node.id in terms and terms[node.id].is_truth and quantifier != "any":
        elementwise = terms[node.id].shape != () and not quantifier and (negated or not splits)
        return None if elementwise else Row(node.id, "", "fails" if negated else "holds", says_all=bool(quantifier))
    if negated or not isinstance(node, ast.Compare):
        return None
    match node:
        case ast.Compare(left, [ast.LtE(), ast.LtE()], [middle, right]):
            subject, comparison, values = middle, "between", [left, right]
        case ast.Compare(left, [operator], [right]) if type(operator) in OPERATORS:
            size, subject = _unwrap(left, ("abs",) if isinstance(operator, ast.LtE) else (), terms)
            comparison, values = "within" if size else OPERATORS[type(operator)], [right]
        case _:
            return None
    summary, subject = _unwrap(subject, tuple(SUMMARIES), terms)
    index = ""
    if isinstance(subject, ast.Subscript):
        index, subject = f"[{ast.unparse(subject.slice).removeprefix('(').removesuffix(')')}]", subject.value
        if "(" in index or ")" in index:
            return None
    following, subject = _unwrap(subject, ("next", "flowed"), terms)
    if not isinstance(subject, ast.Name) or subject.id not in terms or terms[subject.id].is_truth:
        return None
    if summary and quantifier == "any":
        return None
    elements = ("any" if quantifier == "any" else summary) + index
    if _is_array(terms[subject.id], elements) and not (splits or quantifier):
        return None
    value, upper = [*(source_of(text, side) for side in values), ""][:2]
    value, upper = ("" if side == BLANK else side for side in (value, upper))
    name = f"{following}({subject.id})" if following else subject.id
    return Row(name, elements, comparison, value, upper, says_all=quantifier == "all")


def _unwrap(node: ast.expr, functions: tuple[str, ...], terms: Mapping[str, Term]) -> tuple[str, ast.expr]:
    match node:
        case ast.Call(ast.Name(name), [argument], []) if name in functions and name not in terms:
            return name, argument
    return "", node


def write_row(row: Row, terms: Mapping[str, Term], *, splits: bool) -> str:
    term = terms[name_in(row.subject)]
    if term.is_truth:
        negated = row.comparison == "fails"
        needs_all = term.shape != () and (negated or not splits)
        return ("not " if negated else "") + (f"all({row.subject})" if needs_all or row.says_all else row.subject)
    function, index = _split(row.elements)
    subject = f"{function}({row.subject}{index})" if function in SUMMARIES else row.subject + index
    value, upper = operand(row.value), operand(row.upper)
    forms = {"between": f"{value} <= {subject} <= {upper}", "within": f"abs({subject}) <= {value}"}
    text = forms.get(row.comparison, f"{subject} {row.comparison} {value}")
    if function == "any":
        return f"any({text})"
    return f"all({text})" if row.says_all or (_is_array(term, row.elements) and not splits) else text


def operand(text: str) -> str:
    node = parse(text)
    negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return (
        f"({text})"
        if negation or isinstance(node, ast.BoolOp | ast.IfExp | ast.Compare | ast.Tuple | ast.Lambda)
        else text or BLANK
    )


def fit(row: Row, before: Term, term: Term) -> Row:
    """The row after its subject has changed: whatever does not suit the new one is dropped."""
    if term.is_truth:
        return Row(row.subject, comparison=row.comparison if row.comparison in TRUTHS else "holds")
    suits = before.shape == term.shape or row.elements in element_choices(term, "")
    elements = row.elements if suits else ""
    comparison = row.comparison if row.comparison in COMPARISONS else "<="
    return Row(row.subject, elements, comparison, row.value, row.upper)


def requantify(part: Part, terms: Mapping[str, Term], *, split_before: bool, splits: bool) -> Part:
    """The part in a new position. Where an array of truths no longer means "all of them" by itself, it says so."""
    if splits or not split_before:
        return part
    if isinstance(part, Group) and part.joiner == "and":
        return Group("and", tuple(requantify(inner, terms, split_before=True, splits=False) for inner in part.parts))
    if isinstance(part, Leaf) and (row := read_row(part.text, terms, splits=True)):
        return Leaf(write_row(row, terms, splits=False))
    inner = part.parts if isinstance(part, Group) else (part,)
    if all(read_row(each.text, terms, splits=False) for each in inner):
        return part
    has_arrays = any(name in terms and terms[name].shape for name in names_in(part.text))
    return Leaf(f"all({part.text})") if has_arrays else part

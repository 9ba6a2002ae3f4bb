"""Robustness, monotonicity and equivalence as sentences, each of which is one `always` with a `suppose`.

A claim is read as a sentence only where the sentence's words mean exactly what its text does.

Each input that moves has a hidden variable, its *step*, whose range is a parameter. That parameter is 0 for the system
and is set by the property, so the other properties gain no free choice.
"""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from verification.editor.parts.analysis import Term
from verification.editor.parts.document import Tree, fresh_name, get, mentions, put, taken_names
from verification.editor.parts.expressions import BLANK, as_text, ends_of, parse, source_of
from verification.editor.parts.rows import operand

Cause = Literal["error", "rise", "network"]

SIZE_NAMES = {"error": "sensor_error", "rise": "largest_rise"}
_EFFECTS = {ast.Eq: "==", ast.LtE: "<=", ast.GtE: ">="}
_STEP_DESCRIPTIONS = {"error": "How far {} is off", "rise": "How far {} rises"}


@dataclass(frozen=True)
class Contrast:
    cause: Cause
    subject: str
    effect: str = "within"  # or a comparison, with the supposed value on its left
    distance: str = ""  # for "within"
    steps: Mapping[str, str] = field(default_factory=dict)  # input → its step, or "" until it is written
    size_name: str = ""  # the parameter that bounds the steps
    size: str = ""  # its value in this property
    ceiling: str = ""  # where a rise stops
    network: str = ""


def read_contrast(tree: Tree, name: str, terms: Mapping[str, Term]) -> Contrast | None:
    entry = get(tree, "properties", name)
    text = as_text(entry.get("always"))
    node = parse(text)
    if "#" in text or terms.keys() & {"suppose", "abs", "all", "implies", "network"}:
        return None
    capped: ast.expr | None = None
    ceiling = ""
    match node:
        case ast.Call(
            ast.Name("implies"), [ast.Call(ast.Name("all"), [ast.Compare(capped, [ast.LtE()], [top])], []), node], []
        ):
            ceiling = source_of(text, top)
    match node:
        case ast.Compare(ast.Call(ast.Name("abs"), [ast.BinOp(supposed, ast.Sub(), real)], []), [ast.LtE()], [most]):
            effect, distance = "within", source_of(text, most).replace(BLANK, "")
        case ast.Compare(supposed, [operator], [real]) if type(operator) in _EFFECTS:
            effect, distance = _EFFECTS[type(operator)], ""
        case _:
            return None
    match supposed:
        case ast.Call(ast.Name("suppose"), [subject], keywords) if ast.dump(subject) == ast.dump(real):
            found = Contrast("network", source_of(text, real), effect, distance, ceiling=ceiling)
        case _:
            return None
    match keywords:
        case [ast.keyword("network", ast.Name() | ast.Constant() as other)] if capped is None:
            return replace(found, network=source_of(text, other).replace(BLANK, ""))
    moved = _with_steps(found, keywords, tree, entry, terms)
    if moved is None or (moved.cause == "rise" and len(keywords) > 1):
        return None
    is_plain = capped is None or (moved.cause == "rise" and ast.dump(capped) == ast.dump(keywords[0].value))
    return moved if is_plain else None


def _with_steps(
    found: Contrast, keywords: list[ast.keyword], tree: Tree, entry: Tree, terms: Mapping[str, Term]
) -> Contrast | None:
    steps, kinds = {}, set()
    for keyword in keywords:
        match keyword.value:
            case ast.BinOp(ast.Name(moved), ast.Add(), ast.Name(step)) if moved == keyword.arg:
                steps[moved] = step
                kinds.add(_kind_of_step(tree, step, moved, terms))
    if len(set(steps.values())) != len(keywords) or len(kinds) != 1 or (kind := kinds.pop()) is None:
        return None
    cause, size_name = kind
    size = get(entry, "parameters", size_name) or get(tree, "parameters", size_name)
    if size is None or _tied(tree, entry, found) & {size_name, *steps.values()}:
        return None
    return replace(found, cause=cause, steps=steps, size_name=size_name, size=as_text(size).replace(BLANK, ""))


def _kind_of_step(tree: Tree, step: str, moved: str, terms: Mapping[str, Term]) -> tuple[Cause, str] | None:
    """Its cause and the parameter that bounds it, if it can move each element of that variable by itself."""
    entry, base = get(tree, "state", step), get(tree, "state", moved)
    if not (entry and base and step in terms and moved in terms) or terms[step].shape != terms[moved].shape:
        return None
    if entry.get("inputs") is not None or terms[step].window or terms[step].is_integer != terms[moved].is_integer:
        return None
    low, high = ends_of(entry.get("range"))
    if not high.isidentifier() or low not in ("0", f"-{high}"):
        return None
    return "rise" if low == "0" else "error", high


def _tied(tree: Tree, entry: Tree, found: Contrast) -> set[str]:
    """The names on which anything depends, apart from the steps' own uses."""
    system = {key: value for key, value in tree.items() if key not in ("state", "properties")}
    own = {key: value for key, value in entry.items() if key not in ("always", "search", "sweep")}
    names = mentions([system, own, found.subject])
    used = (each for name, each in tree["state"].items() if name in names or each.get("inputs") is not None)
    return names | mentions(list(used))


def write_contrast(tree: Tree, name: str, contrast: Contrast, terms: Mapping[str, Term]) -> None:
    path, changes = ("properties", name), f"network={contrast.network or BLANK}"
    if contrast.cause != "network":
        size_name = contrast.size_name or _size_name(tree, contrast)
        put(tree, (*path, "parameters", size_name), contrast.size or BLANK)
        contrast = replace(contrast, size_name=size_name)
        steps = {moved: step or _step_for(tree, moved, contrast, terms) for moved, step in contrast.steps.items()}
        changes = ", ".join(f"{moved}={moved} + {step}" for moved, step in steps.items())
    subject = contrast.subject if _is_atom(contrast.subject) else f"({contrast.subject})"
    supposed = f"suppose({subject}, {changes})"
    if contrast.effect == "within":
        claim = f"abs({supposed} - {subject}) <= {operand(contrast.distance)}"
    else:
        claim = f"{supposed} {contrast.effect} {subject}"
    if contrast.ceiling:
        claim = f"implies(all({changes.partition('=')[2]} <= {operand(contrast.ceiling)}), {claim})"
    put(tree, (*path, "always"), claim)


def prune(tree: Tree, earlier: Contrast) -> None:
    """Removes what an earlier sentence needed, and nothing mentions now."""
    entries = [("state", step) for step in earlier.steps.values()]
    for section, name in [*entries, ("parameters", earlier.size_name), ("networks", earlier.network)]:
        if name and name not in mentions(tree):
            put(tree, (section, name), None)


def _is_atom(text: str) -> bool:
    return isinstance(parse(text), ast.Name | ast.Call | ast.Subscript)


def _size_name(tree: Tree, contrast: Contrast) -> str:
    """Sentences of one kind share their steps, and each sets the parameter for itself."""
    name = SIZE_NAMES[contrast.cause]
    if get(tree, "parameters", name) != "0" or name in _tied(tree, {}, contrast):
        name = fresh_name(name, taken_names(tree))
        put(tree, ("parameters", name), "0")
    return name


def _step_for(tree: Tree, moved: str, contrast: Contrast, terms: Mapping[str, Term]) -> str:
    name, term, size = f"{moved}_{contrast.cause}", terms[moved], contrast.size_name
    is_free = name not in _tied(tree, {}, contrast) | set(contrast.steps.values())
    if is_free and _kind_of_step(tree, name, moved, terms) == (contrast.cause, size):
        return name
    entry = {
        "shape": [str(side) for side in term.shape],
        "range": ["0" if contrast.cause == "rise" else f"-{size}", size],
        "integer": "true" if term.is_integer else "",
        "unit": term.unit,
        "description": _STEP_DESCRIPTIONS[contrast.cause].format(moved),
    }
    name = fresh_name(name, taken_names(tree))
    put(tree, ("state", name), {key: value for key, value in entry.items() if value})
    return name

"""The variables of a spec that stand for the error of a sensor."""

import ast
from collections.abc import Iterator

from verification.editor.parts.document import RATES, Tree, get, names_behind
from verification.editor.parts.expressions import as_text, ends_of, parse


def sensor_noise(tree: Tree) -> set[str]:
    """The free variables that range about zero, and that an observation adds to what it reads of other variables."""
    variables = tree.get("state") or {}
    rates = get(tree, *RATES) or {}
    tied = names_behind(tree, [tree.get("transition"), *rates, *rates.values()])
    candidates = {name for name, entry in variables.items() if name not in tied and _is_about_zero(entry.get("range"))}
    found: set[str] = set()
    for entry in (tree.get("observe") or {}).values():
        for terms in _sums(tree, parse(as_text(entry["value"])), set()):
            first, second = (names_behind(tree, ast.unparse(term)) & variables.keys() for term in terms)
            if first and second and not first & second:
                found |= next((names for names in (second, first) if names <= candidates), set())
    return found


def _is_about_zero(pair: object) -> bool:
    low, high = ends_of(pair)
    return low == f"-{high}" or low == high == "0"


def _sums(tree: Tree, root: ast.expr | None, opened: set[str]) -> Iterator[tuple[ast.expr, ast.expr]]:
    """The two sides of each sum or difference in an expression, and in the definitions that it uses."""
    for node in ast.walk(root) if root else ():
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            yield node.left, node.right
        elif isinstance(node, ast.Name) and node.id not in opened and (body := get(tree, "define", node.id)):
            opened.add(node.id)
            yield from _sums(tree, parse(as_text(body)), opened)

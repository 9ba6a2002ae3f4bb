"""Expressions as text: what the editor needs to take them apart and put them together. Nothing here gives meaning."""

import ast
import re
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from whirlweb.core.spec.expressions import grammar
from whirlweb.core.spec.reading.text import plain_signs

DEEPEST = 24
BLANK = "..."  # a value that is yet to be filled in: it can be parsed, but never verified


@lru_cache(maxsize=4096)
def parse(text: str) -> ast.expr | None:
    """None for what cannot be taken apart, which is then edited as a whole."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None
    level: list[ast.AST] = [root]
    for _ in range(DEEPEST):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    return None if level else root


def tidy(text: str) -> str:
    """Typed text in the spec's own spelling. Raises SpecError where it cannot be parsed."""
    return grammar.parse(text, "").encoded.decode()


def source_of(text: str, node: ast.expr) -> str:
    return text.encode()[node.col_offset : node.end_col_offset].decode()


def as_text(value: Any) -> str:
    """A YAML value as an expression on one line."""
    if isinstance(value, list):
        return "[" + ", ".join(map(as_text, value)) + "]"
    return "" if value is None else plain_signs(str(value))


def as_value(text: str) -> Any:
    """An expression as YAML would hold it: a list of its parts, if it is one."""
    node = parse(text)
    return [as_value(source_of(text, item)) for item in node.elts] if isinstance(node, ast.List) else text


def as_list(value: Any) -> list[Any]:
    """The value of a key that takes one item or several."""
    return [] if value is None else value if isinstance(value, list) else [value]


def ends_of(pair: Any) -> tuple[str, str]:
    """The texts of a pair's two ends. Each is empty if it is blank, or if there is no pair."""
    if not (text := as_text(pair)):
        return "", ""
    node = parse(text)
    if isinstance(node, ast.List | ast.Tuple) and len(node.elts) == 2:
        low, high = (source_of(text, end) for end in node.elts)
        return ("" if low == BLANK else low, "" if high == BLANK else high)
    whole = text if isinstance(node, ast.Name | ast.List) else f"({text})"
    return f"{whole}[0]", f"{whole}[1]"


def number_text(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def names_in(text: str) -> list[str]:
    return re.findall(r"(?<![\w.])[^\W\d]\w*", text)


def substitute(text: str, replacements: Mapping[str, str], *, calls: bool = False) -> str:
    """A name before a bracket is a function's, even where a variable has the same one. It changes only with `calls`."""
    pattern = r"(?<![\w.])[^\W\d]\w*\b" + ("" if calls else r"(?!\s*\()")
    return re.sub(pattern, lambda name: replacements.get(name[0], name[0]), text)

"""How a new value is written: sections and lists of conditions a line each, everything smaller on one line."""

import re
from copy import deepcopy
from functools import lru_cache
from typing import Any

from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.reading.tree import read_yaml

Path = tuple[Any, ...]

CONDITION_LISTS = ("initial", "transition", "assume", "lemmas")


@lru_cache(maxsize=64)
def _read(text: str) -> Any:
    return read_yaml(text, "")[0]


def load(text: str) -> Any:
    """The text's own tree, free to be changed."""
    return deepcopy(_read(text))


def is_block(value: Any, path: Path) -> bool:
    if isinstance(value, dict):
        return bool(value) and len(path) <= (2 if path[:1] in (("properties",), ("flow",)) else 1)
    return isinstance(value, list) and bool(value) and path[-1] in CONDITION_LISTS


def block_lines(collection: dict | list, path: Path, indent: str) -> str:
    if isinstance(collection, list):
        return "".join(f"{indent}- {inline(item)}\n" for item in collection)
    lines = []
    for key, value in collection.items():
        nested = is_block(value, (*path, key))
        rest = "\n" + block_lines(value, (*path, key), indent + "  ") if nested else f" {inline(value)}\n"
        lines.append(f"{indent}{inline(key, in_flow=True)}:{rest}")
    return "".join(lines)


def inline(value: Any, *, in_flow: bool = False, quoted: bool = False) -> str:
    match value:
        case dict():
            entries = (f"{inline(key, in_flow=True)}: {inline(item, in_flow=True)}" for key, item in value.items())
            return "{" + ", ".join(entries) + "}"
        case list():
            return "[" + ", ".join(inline(item, in_flow=True) for item in value) + "]"
        case None:
            return "null"
        case str() if quoted or not _may_be_plain(value, in_flow):
            return '"' + "".join(map(_escape, value)) + '"'
    return str(value)


def _escape(character: str) -> str:
    if character in '"\\':
        return "\\" + character
    return character if character.isprintable() else character.encode("unicode_escape").decode()


def _may_be_plain(text: str, in_flow: bool) -> bool:
    # A colon outside brackets is quoted, since YAML 1.1 tools read 1:30 as a number.
    risky = r"[:#,\[\]{}?]" if in_flow else r"#|^[^\[]*:"
    if re.search(risky, text) or not text.isprintable():
        return False
    try:
        return bool(read_yaml(f"key: {text}", "")[0] == {"key": text})
    except SpecError:
        return False

"""An `or` of many alternatives that differ only in their numbers, as one condition on arrays.

Reading, lowering and replaying cost about as much for an array as for one number.
"""

from __future__ import annotations

import re

MANY = 16  # fewer alternatives read better one by one
_FLOAT = re.compile(r"((?<![\w.])-?\d+(?:\.\d+(?:e[-+]\d+)?|e[-+]\d+))")  # as `repr` writes one; never an index


def in_arrays(alternatives: list[str]) -> list[str]:
    """Conditions whose `or` means the same."""
    alike: dict[tuple[str, ...], list[list[str]]] = {}
    for text in dict.fromkeys(alternatives):
        pieces = [text] if "any(" in text else _FLOAT.split(text)  # `any` would take in the other alternatives too
        alike.setdefault(tuple(pieces[::2]), []).append(pieces)
    if all(len(group) < MANY for group in alike.values()):
        return alternatives
    return [text for group in alike.values() for text in _merged(group)]


def _merged(group: list[list[str]]) -> list[str]:
    if len(group) < MANY:
        return ["".join(pieces) for pieces in group]
    columns = (column[0] if len(set(column)) == 1 else f"[{', '.join(column)}]" for column in zip(*group, strict=True))
    return [f"any({''.join(columns)})"]

"""Observations as JSON objects: one for each step, in lines or in a list, or one with a list under each key."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.recordings.table import Table, listed
from whirlweb.core.text import counted

_SPACE = re.compile(r"(?:\s|(?:#|//|```).*)*+")  # with comments, and the fence of a file that was pasted from Markdown


def is_records(text: str) -> bool:
    """Whether the text is JSON objects, and not a table that only has a line of JSON above it."""
    start = _after_space(text, 0)
    return bool(re.match(r'(\[\s*)?\{\s*"', text[start : start + 200]) and re.search(r"[{}\[\]`]", _last_line(text)))


def _last_line(text: str) -> str:
    return text.rstrip().rpartition("\n")[2]


def _after_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    return space.end() if space else position


def read_records(text: str) -> Table:
    """The objects as a table: each key gives a column, or one for each element of its list."""
    fields = _fields(_objects(text))
    blocks = {key: block for key, cells in fields.items() if (block := _numbers(key, cells)) is not None}
    if not blocks:
        raise NetworkError('it has no numbers. Save an object for each step, such as {"obs": [0.1, 0.2]}.')
    limits.require(sum(block.size for block in blocks.values()), limits.RECORDED_VALUES, "values")
    names = [
        f"{key}[{index}]" if block.shape[1] > 1 else key
        for key, block in blocks.items()
        for index in range(block.shape[1])
    ]
    words = [key for key in fields if key not in blocks]
    notes = [f"Left out, as they are not numbers: {listed(words)}."] if words else []
    return Table(np.hstack([*blocks.values()]), names, notes)


def _objects(text: str) -> list[dict[str, Any]]:
    decoder = json.JSONDecoder(parse_int=float)
    found, position = [], 0
    try:
        while (position := _after_space(text, position)) < len(text):
            value, position = decoder.raw_decode(text, position)
            found += value if isinstance(value, list) else [value]
    except json.JSONDecodeError as error:
        raise NetworkError(f"line {error.lineno} is not JSON: {error.msg}.") from None
    except RecursionError:
        raise NetworkError("its JSON is nested too deeply.") from None
    if not all(isinstance(each, dict) for each in found):
        raise NetworkError("some of its steps are JSON objects, and some are not.")
    return found


def _fields(objects: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """For each key, a value for each step."""
    if len(objects) > 1:
        keys = dict.fromkeys(key for each in objects for key in each)
        limits.require(len(keys) * len(objects), limits.RECORDED_VALUES, "values")
        return {key: [each.get(key) for each in objects] for key in keys}
    lists = {key: value for key, value in objects[0].items() if isinstance(value, list)}
    if len({len(value) for value in lists.values()}) > 1:
        raise NetworkError(f"its lists ({listed([*lists])}) differ in length. Each needs one entry for each step.")
    return lists


def _numbers(key: str, cells: list[Any]) -> np.ndarray | None:
    """[step, element], with NaN for a step that lacks the key. None for a key that holds something else."""
    rows = {step: _flat(cell) for step, cell in enumerate(cells) if cell is not None}
    first = next((row for row in rows.values() if row is not None), None)
    if first is None or not first.size:
        return None
    limits.require(len(cells) * first.size, limits.RECORDED_VALUES, "values")
    block = np.full((len(cells), first.size), np.nan)
    for step, row in rows.items():
        if row is None or row.size != first.size:
            raise NetworkError(f"entry {step + 1} of '{key[:40]}' does not hold {counted(first.size, 'number')}.")
        block[step] = row
    return block


def _flat(cell: Any) -> np.ndarray | None:
    try:
        return np.array(cell, float).ravel()
    except (TypeError, ValueError):
        return None

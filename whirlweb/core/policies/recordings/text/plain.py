"""The fast way through a long table that has nothing but plain numbers under its heading."""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.recordings.table import Table

HEAD_LINES = 64  # read with full care, to find the heading: room for a title and units, and many more rows than those
_PLAIN = b"0123456789+-.eE \n"


def read_plain(text: str, delimiter: str, read_carefully: Callable[[str], Table]) -> Table | None:
    """What `read_carefully` would make of the whole text, or None if that takes more than plain numbers."""
    *head_lines, rest = text.split("\n", HEAD_LINES)
    if len(head_lines) < HEAD_LINES:
        return None
    try:
        head = read_carefully("\n".join(head_lines))
    except NetworkError:
        return None
    heading = HEAD_LINES - len(head.values)
    body = "\n".join([*head_lines[heading:], rest]).encode(errors="replace")
    if heading > HEAD_LINES // 2 or body.translate(None, _PLAIN + delimiter.encode()):
        return None
    try:
        values = np.loadtxt(io.BytesIO(body), delimiter=delimiter.strip(" ") or None, ndmin=2)
    except ValueError:
        return None
    if not np.array_equal(values[: len(head.values)], head.values):
        return None
    # A heading of numbers, as pandas writes it, may come again where files were joined.
    if heading and not any(head.names) and (values == np.arange(values.shape[1])).all(axis=1).any():
        return None
    return replace(head, values=values)

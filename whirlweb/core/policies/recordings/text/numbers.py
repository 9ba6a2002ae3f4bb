"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from whirlweb.core.policies.errors import NetworkError

_MISSING = frozenset({"", "-", "--", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"})
_WORDS = {"true": "1", "false": "0", "inf": "inf", "+inf": "inf", "-inf": "-inf", "infinity": "inf"}
_DRESSING = re.compile(r"^['=]|\"|(?<=\d)[ '’](?=\d{3}(?!\d))")  # a spreadsheet's text marks, and spaced thousands
_WITH_POINT = re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_WITH_COMMA = re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][-+]?\d+)?")


def _plain(cell: str) -> str:
    cell = _DRESSING.sub("", unicodedata.normalize("NFKC", cell))
    if cell.startswith("(") and cell.endswith(")"):
        return f"-{cell[1:-1]}"
    return _WORDS.get(cell.lower(), cell)


def is_missing(cell: str) -> bool:
    """Whether the cell is one of the usual ways to write that there is no value."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark, a percentage or a truth value."""
    cell = _plain(cell).removesuffix("%").rstrip()
    return bool(_WITH_POINT.fullmatch(cell) or _WITH_COMMA.fullmatch(cell)) or cell in ("inf", "-inf")


class NumberReader:
    """Reads a file's numbers. Whether '1,250' is a fraction or a thousand is settled by its other cells."""

    def __init__(self, cells: Iterable[str]) -> None:
        self._marks: set[str] = set()
        for cell in cells:
            if "," in cell or ("." in cell and "." not in self._marks):
                plain = _plain(cell).removesuffix("%")
                point, comma = bool(_WITH_POINT.fullmatch(plain)), bool(_WITH_COMMA.fullmatch(plain))
                self._marks.update("" if point == comma else "." if point else ",")

    def column(self, cells: list[str], lines: list[int], label: str) -> np.ndarray:
        """The cells as numbers, with NaN for those that are missing. `lines` and `label` are for errors."""
        if "," not in self._marks:
            with suppress(ValueError):
                return np.array([float(cell) for cell in cells])
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = self._number(cell)
            except NetworkError as error:
                raise NetworkError(f"line {lines[row]}, {label}: '{cell[:40]}' {error}") from None
        return values

    def _number(self, cell: str) -> float:
        if is_missing(cell):
            return np.nan
        plain = _plain(cell)
        if plain in ("inf", "-inf"):
            return float(plain)
        plain, scale = (plain[:-1].rstrip(), 100) if plain.endswith("%") else (plain, 1)
        readings = {}
        if _WITH_POINT.fullmatch(plain):
            readings["."] = float(plain.replace(",", "")) / scale
        if _WITH_COMMA.fullmatch(plain):
            readings[","] = float(plain.replace(".", "").replace(",", ".")) / scale
        if not readings:
            raise NetworkError("is not a number.")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        marks = self._marks or ({"."} if "." in plain else set())
        if len(marks) != 1:
            raise NetworkError(
                f"may mean {readings['.']:g} or {readings[',']:g}. Save it with a decimal point and no separators."
            )
        return readings[next(iter(marks))]

"""Observations as text: CSV and its kin, as programs and spreadsheets in any country save them."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.recordings.table import Table, listed
from whirlweb.core.policies.recordings.text.numbers import NumberReader, is_missing, is_number
from whirlweb.core.policies.recordings.text.plain import read_plain
from whirlweb.core.policies.recordings.text.records import is_records, read_records

_DELIMITERS = ("\t", ";", "|", ",", " ")  # the earlier wins a tie, as a comma may be a decimal mark
_SAMPLE = 200  # rows that decide the delimiter and the kinds of column
_ARRAY = re.compile(r"(?:\w+\()?\[([-+.,;\d\s\[\]eEnaif]*)\](?:,\s*dtype=[\w.]+)?\)?")
# A comment (but not a spreadsheet's error, such as #DIV/0!), or a row that sums up the others.
_REMARK = re.compile(
    r"//|#(?!N/A$|[A-Z/0]+[!?]$)|(?i:(grand |sub-?)?(totals?|sum|mean|average|avg|min|max|count|std))\b"
)


class Row(NamedTuple):
    """The cells of a line that is not empty."""

    line: int
    cells: list[str]


def read_text(text: str) -> Table:
    """The table of numbers in a text, without its titles, comments and totals. Raises NetworkError."""
    if is_records(text):
        return read_records(text)
    _require_small(text)
    text = _without_brackets(re.sub(r"np\.\w+\(([^()]{0,40})\)", r"\1", text))
    limits.require(text.count("\n"), limits.RECORDED_LINES, "lines")
    # csv.Sniffer would cut decimal commas in two, and take a semicolon in a column of remarks for the delimiter.
    delimiter = max(_DELIMITERS, key=lambda candidate: _fit(text, candidate))
    read_carefully = partial(_read_carefully, delimiter=delimiter)
    return read_plain(text, delimiter, read_carefully) or read_carefully(text)


def _read_carefully(text: str, delimiter: str) -> Table:
    try:
        rows = list(_rows(text, delimiter))
    except csv.Error as error:
        raise NetworkError(f"it is not a table: {error}. Check its quotation marks.") from None
    numeric = _numeric_columns(rows)
    first = next((index for index, row in enumerate(rows) if _is_data(row, numeric)), None)
    if first is None:
        raise NetworkError("it has no rows of numbers. Save one row for each step, as CSV or .npy.")
    last = next(index for index in reversed(range(len(rows))) if _is_data(rows[index], numeric))
    if first and len(rows[first - 1].cells) == len(rows[first].cells) and _has_number(rows[first - 1], numeric):
        first -= 1  # a first row with a bad cell is a mistake to report, not a header
    elif first > 1 and all(map(is_number, rows[first - 1].cells)) and _header(rows[: first - 1], numeric):
        first -= 1  # the row of a reset, which has no action or reward yet
    if first < last and _is_numbered_header(rows[first].cells):
        first += 1
    header = _header(rows[:first], numeric)
    # So is a last row with one, while a row of words is a footer.
    while last + 1 < len(rows) and _has_number(rows[last + 1], numeric):
        last += 1
    body = [row for row in rows[first : last + 1] if row.cells != header and not _is_remark(row)]
    return _table(body, header, numeric)


def _require_small(text: str) -> None:
    """Counts the cells without making them. Beside semicolons or tabs, a comma is part of a number."""
    separators = np.zeros(256, dtype=bool)
    separators[list(b" \t\n;|" + (b"" if ";" in text or "\t" in text else b","))] = True
    gaps = separators[np.frombuffer(text.encode(errors="replace"), np.uint8)]
    cells = max(int(np.count_nonzero(gaps[:-1] > gaps[1:])), *map(text.count, ",;\t|"))
    limits.require(cells, limits.RECORDED_VALUES, "values")


def _without_brackets(text: str) -> str:
    """Printed lists and arrays, JSON among them, as plain lines. NumPy wraps long rows over several."""
    if not re.match(r"\s*\[[\s\[]*[-+.\d]", text):
        return text
    return "\n".join(" ".join(row.replace(",", " ").split()) for row in re.findall(r"\[([^\[\]]*)\]", text))


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(reader.line_num, cells)


def _fit(text: str, delimiter: str) -> int:
    """How many rows split into cells that are mostly numbers; better if into more than one."""
    score = 0
    with suppress(csv.Error):
        for row in islice(_rows(text[: 2**19], delimiter), _SAMPLE):
            numbers = sum(_holds_numbers(cell) for cell in row.cells)
            garbled = sum(not _holds_numbers(cell) and bool(re.search(r"\d[,;|\t ]+[-\d]", cell)) for cell in row.cells)
            score += (2 + (len(row.cells) > 1)) * (numbers > garbled) - (garbled > 0)
    # A column of decimal commas splits into two columns of digits, under a header that does not split.
    if delimiter == "," and re.fullmatch(r"[^\d,\n][^,\n]*(\n+-?\d+(,\d+)?)+\s*", text[:4096].rpartition("\n")[0]):
        return 0
    return score


def _holds_numbers(cell: str) -> bool:
    return is_number(cell) or (cell.endswith(("]", ")")) and bool(_ARRAY.fullmatch(cell)))


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _is_remark(row: Row) -> bool:
    return bool(_REMARK.match(row.cells[0]))


def _numeric_columns(rows: list[Row]) -> list[int]:
    numbers: Counter[int] = Counter()
    words: Counter[int] = Counter()
    for row in rows[:: len(rows) // _SAMPLE + 1]:
        kinds = [_holds_numbers(cell) for cell in row.cells]
        if any(kinds) and not _is_remark(row):
            numbers.update(column for column, kind in enumerate(kinds) if kind)
            words.update(column for column, kind in enumerate(kinds) if not kind and not is_missing(row.cells[column]))
    return sorted(column for column, count in numbers.items() if count >= words[column])


def _has_number(row: Row, numeric: list[int]) -> bool:
    return not _is_remark(row) and any(is_number(_cell(row, column)) for column in numeric)


def _is_data(row: Row, numeric: list[int]) -> bool:
    numbers = [_holds_numbers(_cell(row, column)) for column in numeric[:20]]
    return 2 * sum(numbers) > len(numbers) and not _is_remark(row)


def _is_numbered_header(cells: list[str]) -> bool:
    """pandas calls the columns of a plain array 0, 1, 2, …"""
    labels = [cell for cell in cells if is_number(cell)]
    return len(labels) + (cells[0] == "") > 1 and labels == [str(number) for number in range(len(labels))]


def _header(above: list[Row], numeric: list[int]) -> list[str]:
    """The first row that names the columns: a title has too few cells, and units come after the names."""
    for row in above:
        cells = [row.cells[0].lstrip("#/ "), *row.cells[1:]]
        cells = cells[1:] if row.cells[0] == "#" and len(cells) > numeric[-1] + 1 else cells
        if len(cells) > numeric[-1] and (len(cells) > 1 or row is above[-1]):
            return cells
    return []


def _table(body: list[Row], header: list[str], numeric: list[int]) -> Table:
    width = len(header) or Counter(len(row.cells) for row in body).most_common(1)[0][0]
    for row in body:
        if len(row.cells) > width:
            raise NetworkError(f"line {row.line} has {len(row.cells)} values, where the others have {width}.")
    reader = NumberReader(cell for row in body for cell in row.cells)
    lines = [row.line for row in body]
    columns, names = [], []
    for column in numeric:
        cells = [_cell(row, column) for row in body]
        name = header[column] if column < len(header) and not header[column].isdecimal() else ""
        label = f"column '{name[:40]}'" if name else f"column {column + 1}"
        if any(cell.endswith(("]", ")")) and _ARRAY.fullmatch(cell) for cell in cells[:_SAMPLE]):
            parts = _unpacked(cells, lines, label)
            columns += [NumberReader(()).column(list(part), lines, label) for part in parts]
            names += [name and f"{name}[{index}]" for index in range(len(parts))]
        else:
            columns.append(reader.column(cells, lines, label))
            names.append(name)
    words = [name for column, name in enumerate(header) if name and column not in numeric]
    notes = [f"Left out, as they are not numbers: {listed(words)}."] if words else []
    return Table(np.array(columns).T, names, notes)


def _unpacked(cells: list[str], lines: list[int], label: str) -> list[tuple[str, ...]]:
    """The elements of a column in which each cell is a printed array."""
    arrays: list[list[str]] = []
    for cell, line in zip(cells, lines, strict=True):
        match = _ARRAY.fullmatch(cell)
        if "..." in cell:
            raise NetworkError(f"line {line}, {label}: the array was shortened with '...'. Save it with np.save.")
        arrays.append(re.findall(r"[^\s,;\[\]]+", match[1]) if match else [])
        if not arrays[-1] or len(arrays[-1]) != len(arrays[0]):
            raise NetworkError(f"line {line}, {label}: this is not an array of the same length as the others.")
    return list(zip(*arrays, strict=True))

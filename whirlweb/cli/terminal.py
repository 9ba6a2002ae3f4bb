"""Prints results: coloured and wrapped on a terminal, plain and unwrapped in a pipe or a log."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

from whirlweb.api import Result
from whirlweb.cli.layout import Line
from whirlweb.cli.lines import comparison_lines, result_lines, totals_line

_WIDTH_OF_A_LOG = 160


def show_result(result: Result, label: str) -> None:
    _print([*result_lines(result, label, _width()), Line()])


def show_totals(results: Sequence[Result], *, skipped: int, comparing: bool) -> None:
    if comparing:
        _print([*comparison_lines(results, _width()), Line()])
    _print([totals_line(results, skipped)])


def _width() -> int:
    return max(40, shutil.get_terminal_size().columns) if sys.stdout.isatty() else _WIDTH_OF_A_LOG


def _print(lines: Iterable[Line]) -> None:
    if not sys.stdout.isatty():
        print("\n".join(line.printed for line in lines), flush=True)
        return
    from rich.console import Console

    console = Console(highlight=False)
    for line in lines:
        content = line.printed
        if line.is_prose:
            hanging = " " * (len(content) - len(content.lstrip()) + 2)
            content = textwrap.fill(content, _width(), subsequent_indent=hanging, break_on_hyphens=False)
        console.out(content, style=line.style or None)

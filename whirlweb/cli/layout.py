"""Lines of text with a style, and tables made of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from whirlweb.core.text import printable

SIGNS = {"proved": "✓", "likely": "≈", "violated": "✗", "unknown": "?", "vacuous": "∅"}
COLOURS = {"proved": "green", "likely": "cyan", "violated": "red", "unknown": "yellow", "vacuous": "yellow"}
_GAP = "  "


class Line(NamedTuple):
    text: str = ""
    style: str = ""  # as Rich names them
    is_prose: bool = True  # prose may wrap; a table's row may not

    @property
    def printed(self) -> str:
        """With plain minus signs, so that numbers can be searched for and pasted."""
        return printable(self.text).replace("−", "-")


def table(columns: Sequence[Sequence[str]], width: int, styles: Sequence[str] = ()) -> Iterator[Line]:
    """Each column starts with its heading. What does not fit the width goes below, with the first column again."""
    from rich.cells import cell_len  # most results have no table

    widths = [max(map(cell_len, column)) for column in columns]
    padded = [
        [cell + " " * (size - cell_len(cell)) for cell in column] for column, size in zip(columns, widths, strict=True)
    ]
    groups: list[list[int]] = [[0]]
    for index in range(1, len(columns)):
        is_note = not columns[index][0]  # it stays beside the last values
        if (
            not is_note
            and len(groups[-1]) > 1
            and sum(widths[at] + len(_GAP) for at in groups[-1]) + widths[index] > width
        ):
            groups.append([0])
        groups[-1].append(index)
    for number, group in enumerate(groups):
        if number:
            yield Line()
        for row, style in enumerate(["bold", *(styles or [""] * (len(columns[0]) - 1))]):
            yield Line(_GAP.join(padded[at][row] for at in group).rstrip(), style, is_prose=False)


def indented(lines: Iterator[Line], depth: int = 2) -> Iterator[Line]:
    for line in lines:
        yield line._replace(text=" " * depth + line.text) if line.text else line

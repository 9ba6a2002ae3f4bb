"""The horizontal bands of the diagram. Each draws its labels once, and then its part of every state's column."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from whirlweb.core.report.drawing import heatmap, text
from whirlweb.core.report.drawing.svg import HUES, INK, tag
from whirlweb.core.text import shorten

ROW = 22
LONGEST_LABEL = 26
LETTER = 8.5  # the width that a digit needs in a cell, with its share of the margins
RAMP = (30, 9)  # the size of a heat map's legend
WIDEST_CELL = 320  # beside a wide image, a phone must still reach the numbers


def label(words: str, y: float, right: float, **attributes: str | float) -> str:
    """A row's label, shortened if need be, as SVG text that ends at `right`."""
    shown = shorten(words, LONGEST_LABEL)
    hint = [tag("title", words)] if shown != words else []
    return tag("text", shown, *hint, x=right, y=y + 15, text_anchor="end", **attributes)


def cell(shown: str, x: float, y: float, width: float, hue: str | None = None, outlined: bool = False) -> list[str]:
    """The SVG of one number in its box."""
    return [
        tag(
            "rect",
            x=x + 1,
            y=y + 1,
            width=width - 2,
            height=ROW - 2,
            rx=4,
            fill=hue,
            fill_opacity=0.34 if hue else 0.07,
            stroke=INK if outlined else None,
        ),
        tag(
            "text",
            shown,
            x=x + width / 2,
            y=y + 15,
            font_weight=700 if outlined else None,
        ),
    ]


@dataclass(frozen=True)
class Caption:
    """A band that is only a heading for those below it."""

    words: str

    @property
    def names(self) -> list[str]:
        """The texts that the column of labels must have room for."""
        return [self.words]

    def height(self, width: float) -> float:
        """Its height in pixels."""
        return ROW

    def labels(self, y: float, right: float) -> Iterator[str]:
        """The SVG of its heading."""
        yield label(self.words.upper(), y + 2, right, font_size=9.5, font_weight=650, opacity=0.7, letter_spacing=0.5)

    def draw(self, step: int, y: float, width: float) -> Iterator[str]:
        """Nothing, since it has no values."""
        yield from ()


@dataclass(frozen=True)
class Rows:
    """A band with a row of numbers for each element."""

    names: list[str]
    values: np.ndarray  # step, element
    outline_largest: bool = False

    def height(self, width: float) -> float:
        """Its height in pixels."""
        return ROW * len(self.names)

    def labels(self, y: float, right: float) -> Iterator[str]:
        """The SVG of each row's name."""
        for row, name in enumerate(self.names):
            yield label(name, y + row * ROW, right, font_weight=600)

    def draw(self, step: int, y: float, width: float) -> Iterator[str]:
        """The SVG of one step's cells."""
        largest = self.values[step].argmax() if self.outline_largest else None
        width = min(width, WIDEST_CELL)
        for row, shown in enumerate(self._numbers(step, int(width / LETTER))):
            yield from cell(shown, 0, y + row * ROW, width, outlined=row == largest)

    @property
    def least_width(self) -> float:
        """The narrowest column in which the scores can be told apart."""
        steps = range(len(self.values)) if self.outline_largest else ()
        return LETTER * max((len(shown) for step in steps for shown in self._ranked(step)), default=0)

    def _numbers(self, step: int, letters: int) -> list[str]:
        """Scores all get the same digits: rounded unevenly, a smaller one could read as the larger."""
        values = self.values[step]
        if not self.outline_largest:
            return ["–" if np.isnan(value) else text.fitted(value, letters) for value in values]
        roomy = (self._ranked(step, digits) for digits in (5, 4, 3))
        return next((shown for shown in roomy if max(map(len, shown)) <= letters), self._ranked(step))

    def _ranked(self, step: int, least: int = 2) -> list[str]:
        digits = text.digits_to_rank(self.values[step], least)
        return [text.number(value, digits) for value in self.values[step]]


@dataclass(frozen=True)
class Windows:
    """A band of sliding windows of one length, side by side. An observation keeps its colour as it moves up."""

    lanes: list[str]
    values: np.ndarray  # step, slot, lane
    loop_start: int | None
    first_slot: int = 0  # earlier slots are left out

    @property
    def names(self) -> list[str]:
        """The texts that the column of labels must have room for."""
        return self.lanes if len(self.lanes) == 1 else ["newest [00]"]

    @property
    def _heading(self) -> float:
        return ROW if len(self.lanes) == 1 else 30

    @property
    def _slots(self) -> range:
        return range(self.first_slot, self.values.shape[1])

    def height(self, width: float) -> float:
        """Its height in pixels."""
        return self._heading + ROW * len(self._slots)

    def labels(self, y: float, right: float) -> Iterator[str]:
        """The SVG of each slot's index."""
        if len(self.lanes) == 1:
            yield label(self.lanes[0], y, right, font_weight=600)
        for row, slot in enumerate(self._slots):
            age = "newest " if slot == self._slots[-1] else "oldest " if slot == 0 else ""
            yield label(f"{age}[{slot}]", y + self._heading + row * ROW, right, opacity=0.7)

    def _hue(self, observation: int) -> str:
        """In a lasso the same observations come round again, and so do their colours."""
        if self.loop_start is not None and observation >= self.loop_start:
            observation = self.loop_start + (observation - self.loop_start) % (len(self.values) - self.loop_start)
        return HUES[observation % len(HUES)]

    def draw(self, step: int, y: float, width: float) -> Iterator[str]:
        """The SVG of one step's windows."""
        lane_width = width / len(self.lanes)
        for lane, name in enumerate(self.lanes):
            x = lane * lane_width
            if len(self.lanes) > 1:
                yield from _lane_heading(name, x + lane_width / 2, y, int(lane_width / 6.6))
            for row, slot in enumerate(self._slots):
                hue, newest = self._hue(step + slot), slot == self._slots[-1]
                shown = text.fitted(self.values[step, slot, lane], int(lane_width / LETTER))
                yield from cell(shown, x, y + self._heading + row * ROW, lane_width, hue, newest)


def _lane_heading(name: str, x: float, y: float, letters: int) -> Iterator[str]:
    cut = max(name.rfind(sign, 0, letters + 1) for sign in "_ ")
    lines = [name] if len(name) <= letters or cut < 1 else [name[:cut], name[cut + 1 :]]
    for row, line in enumerate(lines, start=2 - len(lines)):
        shown = shorten(line, letters)
        yield tag("text", shown, tag("title", name), x=x, y=y + 12 + 12 * row, font_size=10, font_weight=600)


@dataclass(frozen=True)
class Region:
    """The rectangle of an image that one variable fills."""

    name: str
    rows: range
    columns: range


@dataclass(frozen=True)
class HeatMap:
    """A band that shows a large array as an image."""

    name: str
    values: np.ndarray  # step, then the array's own axes
    extent: tuple[float, float]
    regions: tuple[Region, ...] = ()

    @property
    def names(self) -> list[str]:
        """The texts that the column of labels must have room for."""
        return [self.name, "      ".join(self._ends)]  # the spaces stand for the legend's ramp

    @property
    def _ends(self) -> list[str]:
        digits = text.digits_to_rank(self.extent, 3)
        return [text.number(end, digits) for end in self.extent]

    @property
    def _heading(self) -> float:
        return 18 if self.regions else 2

    @property
    def natural_width(self) -> float:
        """The width beyond which the image would grow no larger."""
        return heatmap.plane(self.values.shape[1:])[1] * self._pixel(np.inf)[0]

    def _pixel(self, width: float) -> tuple[float, float]:
        rows, columns = heatmap.plane(self.values.shape[1:])
        across = min(width / columns, max(160 / rows, 1), 16)
        return across, max(across, 12 / rows)

    def height(self, width: float) -> float:
        """Its height in pixels, in a column of this width."""
        rows, _ = heatmap.plane(self.values.shape[1:])
        return max(self._heading + rows * self._pixel(width)[1] + 2, 2 * ROW - 4)

    def labels(self, y: float, right: float) -> Iterator[str]:
        """The SVG of its name and its legend."""
        yield label(self.name, y, right, font_weight=600)
        # The legend shows the shades themselves: on a dark page the high end is the lighter one.
        (low, high), (width, height) = self._ends, RAMP
        left = right - 6.4 * len(high) - 4 - width
        shades = heatmap.image(np.linspace(0, 1, width), 0, 1)
        yield label(low, y + 15, left - 4, opacity=0.7, font_size=10)
        yield tag(
            "image",
            class_="ramp",
            href=shades,
            x=left,
            y=y + 22,
            width=width,
            height=height,
            preserveAspectRatio="none",
        )
        yield label(high, y + 15, right, opacity=0.7, font_size=10)

    def draw(self, step: int, y: float, width: float) -> Iterator[str]:
        """The SVG of one step's image, with each variable's region outlined."""
        rows, columns = heatmap.plane(self.values.shape[1:])
        across, down = self._pixel(width)
        left, top = (width - columns * across) / 2, y + self._heading
        yield tag(
            "image",
            href=heatmap.image(self.values[step], *self.extent),
            x=left,
            y=top,
            width=columns * across,
            height=rows * down,
            preserveAspectRatio="none",
            image_rendering="optimizeSpeed",
        )
        for region in self.regions:
            x, span = left + region.columns.start * across, len(region.columns) * across
            box = {"x": x, "y": top + region.rows.start * down, "width": span, "height": len(region.rows) * down}
            yield tag("rect", tag("title", region.name), fill_opacity=0, stroke=INK, stroke_opacity=0.55, **box)
            shown = shorten(region.name, max(2, int(span / 6.6)))
            yield tag("text", shown, x=x + span / 2, y=top - 5, font_size=10, font_weight=600)


Band = Caption | Rows | Windows | HeatMap

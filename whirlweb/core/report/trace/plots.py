"""Draws plots. Horizontal positions are percentages, so a plot fits any width while its text keeps its size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from whirlweb.core.report.drawing import text
from whirlweb.core.report.drawing.svg import HUES, INK, percent, tag
from whirlweb.core.report.trace.curves import Plot, plots_of
from whirlweb.core.report.trace.execution import Execution
from whirlweb.core.text import shorten

TOP = 46  # of the plotting area, in pixels from the top of the figure
BOTTOM = 146
DASHES = (None, "7 3", "2 3", "9 3 2 3", "12 4", "4 4", "1 5", "6 2 1 2 1 2")
MOST_STRETCHES = 1000  # of a line, which is about one for each pixel; each keeps its two extremes
INDENT = -56  # the axis labels and the title hang to the left of the plot


@dataclass(frozen=True)
class Figure:
    """One drawn plot: its SVG, with its title and height."""

    title: str
    drawing: str
    height: int


def draw_plots(execution: Execution) -> list[Figure]:
    """The plots of an execution: lines over time, or dots if it has one state."""
    plots = _plots_with_values(execution)
    if len(execution) > 1:
        return [_over_time(plot, execution, len(execution)) for plot in plots]
    # A lone dot says something only beside a threshold that it can be near to or far from.
    telling = (plot for plot in plots if len(plot.lines) > 1 or (plot.thresholds and not plot.whole_numbers))
    return [_dots(plot, execution) for plot in telling]


def draw_together(executions: Sequence[Execution], most: int) -> list[Figure]:
    """Plots of the first execution, with the others faintly behind it wherever a plot has a single line."""
    by_title: dict[str, list[tuple[Plot, Execution]]] = {}
    for execution in executions:
        for plot in _plots_with_values(execution):
            by_title.setdefault(plot.title, []).append((plot, execution))
    figures = []
    for (plot, execution), *others in list(by_title.values())[:most]:
        behind = [line for other, _ in others if len(plot.lines) == 1 for line in other.lines.values()]
        states = max([len(execution), *map(len, behind)])
        figures.append(_over_time(plot, execution, states, behind))
    return figures


def _plots_with_values(execution: Execution) -> list[Plot]:
    return [plot for plot in plots_of(execution) if np.isfinite(list(plot.lines.values())).any()]


def ticks(low: float, high: float, most: int, whole_numbers: bool = False) -> list[float]:
    """Round numbers between the two ends."""
    rough = (high - low) / most
    power = 10.0 ** np.floor(np.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    step = max(step, 1) if whole_numbers else step
    return [multiple * step for multiple in range(int(np.ceil(low / step)), int(np.floor(high / step)) + 1)]


def tick_labels(values: list[float]) -> list[str]:
    """The values as text, with as many digits as it takes to tell them apart."""
    different = len(set(values))
    digits = next((d for d in range(4, 16) if len({text.number(value, d) for value in values}) == different), 16)
    return [text.number(value, digits) for value in values]


def _span(plot: Plot, behind: Sequence[np.ndarray] = ()) -> tuple[float, float]:
    values = np.concatenate([*plot.lines.values(), *behind, plot.thresholds])
    values = values[np.isfinite(values)]
    low, high = float(values.min()), float(values.max())
    size = max(abs(low), abs(high))
    margin = 0.1 * (high - low) if high - low > 1e-9 * size + 1e-200 else max(0.1 * size, 1)
    return low - margin, high + margin


def _figure(plot: Plot, parts: list[str], height: int) -> Figure:
    title = tag("text", shorten(plot.title, 52), x=INDENT, y=14, font_size=12.5, font_weight=620)
    return Figure(plot.title, tag("g", title, *parts, fill=INK, font_size=11), height)


def _over_time(plot: Plot, execution: Execution, states: int, behind: Sequence[np.ndarray] = ()) -> Figure:
    low, high = _span(plot, behind)

    def y(value: float) -> float:
        return BOTTOM - (value - low) / (high - low) * (BOTTOM - TOP)

    parts = [*_legend(plot, execution), *_marked_steps(execution, states)]
    levels = ticks(low, high, 4, plot.whole_numbers)
    for level, words in zip(levels, tick_labels(levels), strict=True):
        parts.append(tag("line", x2="100%", y1=y(level), y2=y(level), stroke=INK, opacity=0.1))
        parts.append(tag("text", words, x=-8, y=y(level) + 4, text_anchor="end", opacity=0.7))
    parts.append(tag("text", "step", x=-8, y=BOTTOM + 16, text_anchor="end", opacity=0.7))
    for step in ticks(0, states - 1, 9 if states <= 100 else 6, whole_numbers=True) if states > 1 else [0]:
        x = percent((step + 0.5) / states)
        parts.append(tag("text", f"{step:,.0f}", x=x, y=BOTTOM + 16, text_anchor="middle", opacity=0.7))
    parts.append(tag("line", class_="cursor", y1=TOP, y2=BOTTOM))
    for level in plot.thresholds:
        parts.append(_threshold(execution, x2="100%", y1=y(level), y2=y(level)))

    def drawn(line: np.ndarray, number: int) -> Iterator[str]:
        return _line([(step + 0.5, y(value)) for step, value in _thinned(line)], states, number, plot.whole_numbers)

    parts += [tag("g", *drawn(line, 0), class_="behind", opacity=0.25) for line in behind]
    for number, line in enumerate(plot.lines.values()):
        parts += drawn(line, number)
    return _figure(plot, parts, BOTTOM + 24)


def _thinned(line: np.ndarray) -> list[tuple[int, float]]:
    steps = np.flatnonzero(np.isfinite(line))
    if len(steps) > 2 * MOST_STRETCHES:
        extremes = [own[[line[own].argmin(), line[own].argmax()]] for own in np.array_split(steps, MOST_STRETCHES)]
        steps = np.unique([*extremes, steps[[0, -1]]])
    return list(zip(steps.tolist(), line[steps].tolist(), strict=True))


def _threshold(execution: Execution, **ends: str | float) -> str:
    colour = INK if execution.role == "sample" else execution.colour
    return tag("line", class_="threshold", stroke=colour, stroke_width=1.5, stroke_dasharray="5 4", **ends)


def _line(points: list[tuple[float, float]], states: int, number: int, stepped: bool) -> Iterator[str]:
    corners = [(x + shift, y) for x, y in points for shift in ((-0.5, 0.5) if stepped else (0,))]
    polyline = tag(
        "polyline",
        points=" ".join(f"{x:g},{y:.1f}" for x, y in corners),
        fill="none",
        stroke=HUES[number],
        stroke_width=2,
        stroke_dasharray=DASHES[number],
        stroke_linejoin="round",
        vector_effect="non-scaling-stroke",
    )
    yield tag(
        "svg", polyline, viewBox=f"0 0 {states} {BOTTOM}", preserveAspectRatio="none", width="100%", height=BOTTOM
    )
    if states <= 40:
        yield from (tag("circle", cx=percent(x / states), cy=y, r=2.75, fill=HUES[number]) for x, y in points)


def _marked_steps(execution: Execution, states: int) -> Iterator[str]:
    for marked, run in groupby(range(states), key=execution.marked.__contains__):
        if marked:
            steps = list(run)
            place = {"x": percent(steps[0] / states), "width": percent(max(len(steps) / states, 0.006))}
            yield tag("rect", y=TOP, height=BOTTOM - TOP, fill=execution.colour, opacity=0.08, **place)
            yield tag("rect", y=BOTTOM, height=3, fill=execution.colour, **place)


def _legend(plot: Plot, execution: Execution) -> Iterator[str]:
    x: float = INDENT
    for number, name in enumerate(plot.lines if len(plot.lines) > 1 else ()):
        words = shorten(name, 22)
        yield tag(
            "line", x1=x, x2=x + 18, y1=29, y2=29, stroke=HUES[number], stroke_width=2, stroke_dasharray=DASHES[number]
        )
        yield tag("text", words, x=x + 21, y=33, opacity=0.8)
        x += 28 + 5.8 * len(words)
    if plot.thresholds:
        yield _threshold(execution, x1=x, x2=x + 23, y1=29, y2=29)
        yield tag("text", f"threshold {_levels(plot)}", x=x + 28, y=33, opacity=0.8)


def _levels(plot: Plot) -> str:
    return " and ".join(text.number(level, 6) for level in sorted(plot.thresholds))


def _dots(plot: Plot, execution: Execution) -> Figure:
    """A single state has no time axis, so each value is a dot on a line, beside the threshold."""
    low, high = _span(plot)

    def x(value: float) -> str:
        return percent(0.78 * (value - low) / (high - low))  # the rest holds the numbers

    top = 46 if plot.thresholds else 26
    bottom = top + 20 * len(plot.lines)
    parts: list[str] = []
    shown = tick_labels([value for (value,) in plot.lines.values()])
    for row, (name, (value,)) in enumerate(plot.lines.items()):
        y = top + 20 * row + 10
        parts += [
            tag("text", shorten(name, 8), x=-8, y=y + 4, text_anchor="end", opacity=0.7),
            tag("line", x2=x(high), y1=y, y2=y, stroke=INK, opacity=0.15),
            tag("circle", cx=x(value), cy=y, r=5, fill=HUES[0]),
            tag("text", shown[row], x="100%", y=y + 4, text_anchor="end", font_weight=600),
        ]
    for level in plot.thresholds:
        parts.append(_threshold(execution, x1=x(level), x2=x(level), y1=top - 5, y2=bottom + 5))
    return _figure(plot, [*parts, *_legend(Plot(plot.title, {}, plot.thresholds), execution)], bottom + 10)

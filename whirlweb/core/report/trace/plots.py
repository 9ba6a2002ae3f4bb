"""Draws plots. Horizontal positions are percentages, so a plot fits any width while its text keeps its size."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from whirlweb.core.report.drawing import text
from whirlweb.core.report.drawing.svg import HUES, INK, percent, tag
from whirlweb.core.report.trace.course import Curve
from whirlweb.core.report.trace.curves import Plot, plots_of
from whirlweb.core.report.trace.execution import Execution
from whirlweb.core.spec.clock import Clock
from whirlweb.core.text import shorten

TOP = 46  # of the plotting area, in pixels from the top of the figure
BOTTOM = 146
DASHES = (None, "7 3", "2 3", "9 3 2 3", "12 4", "4 4", "1 5", "6 2 1 2 1 2")
MOST_STRETCHES = 1000  # of a line, which is about one for each pixel; each keeps its two extremes
INDENT = -56  # the axis labels and the title hang to the left of the plot
TIME_MARGIN = 0.02  # of a time axis, at either end
MOST_DOTS = 40  # states that get one each
LEAST_JUMP = 1.0  # pixels; a smaller one is not told from the curve


@dataclass(frozen=True)
class Figure:
    """One drawn plot: its SVG, with its title and height."""

    title: str
    drawing: str
    height: int


@dataclass(frozen=True)
class Axis:
    """The horizontal axis: a slot for each step, or time where the plant flows."""

    states: int
    clock: Clock | None

    @property
    def margin(self) -> float:
        """The room before the first step and after the last, in steps."""
        return TIME_MARGIN * (self.states - 1) if self.clock and self.states > 1 else 0.5

    @property
    def width(self) -> float:
        """In steps."""
        return self.states - 1 + 2 * self.margin

    def at(self, step: float) -> str:
        """The position of a step, or of a time in periods."""
        return percent((step + self.margin) / self.width)

    def labels(self) -> Iterator[str]:
        """The SVG of its name and its ticks."""
        name, last = "step", self.states - 1
        marks = [(step, f"{step:,.0f}") for step in (ticks(0, last, 9 if last < 100 else 6, True) if last else [0])]
        if self.clock:
            times = ticks(0, last * self.clock.period * (1 + 1e-9), 6) if last else [0.0]
            name = text.with_unit("time", shorten(self.clock.unit, 3))
            marks = [(time / self.clock.period, words) for time, words in zip(times, tick_labels(times), strict=True)]
        yield tag("text", name, x=-8, y=BOTTOM + 16, text_anchor="end", opacity=0.7)
        for step, words in marks:
            yield tag("text", words, x=self.at(step), y=BOTTOM + 16, text_anchor="middle", opacity=0.7)


def axis_of(execution: Execution) -> Axis:
    """The axis of an execution's own plots."""
    return Axis(len(execution), execution.clock)


def draw_plots(execution: Execution) -> list[Figure]:
    """The plots of an execution: lines over time, or dots if it has one state."""
    plots = _plots_with_values(execution)
    if len(execution) > 1:
        return [_over_time(plot, execution, axis_of(execution)) for plot in plots]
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
        behind = others if len(plot.lines) == 1 else []
        states = max([len(execution), *(len(own) for _, own in behind)])
        figures.append(_over_time(plot, execution, Axis(states, execution.clock), [other for other, _ in behind]))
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


def _span(plot: Plot, behind: Sequence[Plot] = ()) -> tuple[float, float]:
    lines = [line for each in (plot, *behind) for line in each.lines.values()]
    lines += [curve.values.ravel() for each in (plot, *behind) for curve in each.curves.values()]
    values = np.concatenate([*lines, plot.thresholds])
    values = values[np.isfinite(values)]
    low, high = float(values.min()), float(values.max())
    size = max(abs(low), abs(high))
    margin = 0.1 * (high - low) if high - low > 1e-9 * size + 1e-200 else max(0.1 * size, 1)
    return low - margin, high + margin


def _figure(plot: Plot, parts: list[str], height: int) -> Figure:
    title = tag("text", shorten(plot.title, 52), x=INDENT, y=14, font_size=12.5, font_weight=620)
    return Figure(plot.title, tag("g", title, *parts, fill=INK, font_size=11), height)


def _over_time(plot: Plot, execution: Execution, axis: Axis, behind: Sequence[Plot] = ()) -> Figure:
    low, high = _span(plot, behind)

    def y(value: float) -> float:
        return BOTTOM - (value - low) / (high - low) * (BOTTOM - TOP)

    parts = [*_legend(plot, execution), *_marked_steps(execution, axis)]
    levels = ticks(low, high, 4, plot.whole_numbers)
    for level, words in zip(levels, tick_labels(levels), strict=True):
        parts.append(tag("line", x2="100%", y1=y(level), y2=y(level), stroke=INK, opacity=0.1))
        parts.append(tag("text", words, x=-8, y=y(level) + 4, text_anchor="end", opacity=0.7))
    parts += axis.labels()
    parts.append(tag("line", class_="cursor", y1=TOP, y2=BOTTOM))
    for level in plot.thresholds:
        parts.append(_threshold(execution, x2="100%", y1=y(level), y2=y(level)))

    def drawn(own: Plot) -> Iterator[str]:
        for number, (name, line) in enumerate(own.lines.items()):
            points = [(step, y(value)) for step, value in _thinned(line)]
            if name in own.curves:
                yield _stretched(axis, *_curve(own.curves[name], line, y, number))
            else:
                yield _stretched(axis, _line(points, len(line) - 1, axis, number, own.whole_numbers))
            if axis.states <= MOST_DOTS:
                yield from (tag("circle", cx=axis.at(step), cy=up, r=2.75, fill=HUES[number]) for step, up in points)

    parts += [tag("g", *drawn(other), class_="behind", opacity=0.25) for other in behind]
    return _figure(plot, [*parts, *drawn(plot), *_marked_instant(plot, execution, axis, y)], BOTTOM + 24)


def _thinned(line: np.ndarray) -> list[tuple[int, float]]:
    steps = np.flatnonzero(np.isfinite(line))
    if len(steps) > 2 * MOST_STRETCHES:
        extremes = [own[[line[own].argmin(), line[own].argmax()]] for own in np.array_split(steps, MOST_STRETCHES)]
        steps = np.unique([*extremes, steps[[0, -1]]])
    return list(zip(steps.tolist(), line[steps].tolist(), strict=True))


def _threshold(execution: Execution, **ends: str | float) -> str:
    colour = INK if execution.role == "sample" else execution.colour
    return tag("line", class_="threshold", stroke=colour, stroke_width=1.5, stroke_dasharray="5 4", **ends)


def _stretched(axis: Axis, *lines: str) -> str:
    """Lines whose horizontal positions are in steps, at any width."""
    view = f"{-axis.margin:g} 0 {axis.width:g} {BOTTOM}"
    return tag("svg", *lines, viewBox=view, preserveAspectRatio="none", width="100%", height=BOTTOM)


def _stroke(name: str, number: int, **own: str | float) -> str:
    style: dict[str, Any] = {
        "stroke": HUES[number],
        "stroke_width": 2,
        "stroke_dasharray": DASHES[number],
        "stroke_linejoin": "round",
    }
    return tag(name, **(style | own), fill="none", vector_effect="non-scaling-stroke")


def _line(points: list[tuple[int, float]], last: int, axis: Axis, number: int, is_whole: bool) -> str:
    """In time, a value is held until the next step."""
    corners = [(x + shift, y) for x, y in points for shift in ((-0.5, 0.5) if is_whole else (0,))]
    if axis.clock:
        ends = [x for x, _ in points[1:]] + [min(x + 1, last) for x, _ in points[-1:]]
        corners = [(x, y) for (start, y), end in zip(points, ends, strict=True) for x in (start, end)]
    return _stroke("polyline", number, points=" ".join(f"{x:.8g},{y:.1f}" for x, y in corners))


def _curve(curve: Curve, line: np.ndarray, y: Callable[[Any], Any], number: int) -> Iterator[str]:
    """It is broken where it has no value, and where a step changes the value: a dotted line joins those ends."""
    steps, heights, following = curve.steps.ravel(), y(curve.values), y(line[1:])
    jumps = np.abs(following - heights[:, -1]) >= LEAST_JUMP
    is_break = ~np.isfinite(heights)
    is_break[1:, 0] |= jumps[:-1]
    stretches, kept = np.cumsum(is_break), _thinned(heights.ravel())
    begins = np.diff(stretches[[at for at, _ in kept]], prepend=-1) > 0
    if len(jumps) > MOST_STRETCHES:  # a period is narrower than a pixel, so that broken lines would vanish
        begins[1:], jumps = False, jumps[:0]
    moves = (f"{'M' if begin else 'L'}{steps[at]:.8g} {up:.1f}" for begin, (at, up) in zip(begins, kept, strict=True))
    yield _stroke("path", number, class_="curve", d="".join(moves))
    if joins := "".join(f"M{at + 1} {heights[at, -1]:.1f}V{following[at]:.1f}" for at in np.flatnonzero(jumps)):
        yield _stroke("path", number, class_="jump", d=joins, stroke_width=1.25, stroke_dasharray="2 2")


def _marked_steps(execution: Execution, axis: Axis) -> Iterator[str]:
    """In time, a state is an instant, so its mark is narrow."""
    reach = axis.margin / 2 if axis.clock else 0.5
    for marked, run in groupby(range(axis.states), key=execution.marked.__contains__):
        if marked:
            steps = list(run)
            width = max((len(steps) - 1 + 2 * reach) / axis.width, 0.006)
            place = {"x": axis.at(steps[0] - reach), "width": percent(width)}
            yield tag("rect", y=TOP, height=BOTTOM - TOP, fill=execution.colour, opacity=0.08, **place)
            yield tag("rect", y=BOTTOM, height=3, fill=execution.colour, **place)


def _marked_instant(plot: Plot, execution: Execution, axis: Axis, y: Callable[[float], float]) -> Iterator[str]:
    """A line at a failure between two states, and a ring where each curve is then."""
    if not (execution.instant and axis.clock):
        return
    step, period = execution.instant.time / axis.clock.period, execution.instant.after
    x, hint = axis.at(step), tag("title", f"It fails at {axis.clock.moment(execution.instant.time)}")
    yield tag("line", hint, class_="instant", x1=x, x2=x, y1=TOP, y2=BOTTOM + 3, stroke=execution.colour)
    for curve in plot.curves.values():
        if np.isfinite(value := curve.values[period, np.abs(curve.steps[period] - step).argmin()]):
            yield tag(
                "circle",
                class_="instant",
                cx=x,
                cy=y(value),
                r=4.5,
                fill="none",
                stroke=execution.colour,
                stroke_width=2,
            )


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

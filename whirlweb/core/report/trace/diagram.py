"""An execution as a picture: a column per state, and a cell per window slot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from whirlweb.core.report.drawing import heatmap, text
from whirlweb.core.report.drawing.svg import tag
from whirlweb.core.report.trace.bands import LONGEST_LABEL, Band, Caption, HeatMap, Region, Rows, Windows
from whirlweb.core.report.trace.execution import Execution, value_of
from whirlweb.core.spec.model import REWARD, Output, Variable
from whirlweb.core.spec.policy import network_input

ROOM = 1060  # the width that needs no scrolling on a desktop
WIDEST_IMAGE = 870  # leaves room for the labels
LANE = 68
GUTTER = 16
BAND_GAP = 4
MOST_ROWS = 24
MOST_LANES = 8
MOST_CELLS = 12_000  # past this a page grows slow, so windows show fewer of their old slots


@dataclass(frozen=True)
class Diagram:
    """An execution's SVG in two parts, so that a page can keep the labels in view while the states scroll."""

    labels: str
    states: str
    label_width: float
    width: float
    height: float
    has_windows: bool
    windows_cut: bool
    outlines_largest: bool

    @property
    def scrolls(self) -> bool:
        """Whether it is too wide for a desktop page."""
        return self.label_width + self.width > ROOM


def draw_diagram(execution: Execution) -> Diagram:
    """The diagram of an execution."""
    bands = _within_budget(list(_bands(execution)), len(execution))
    windows = [band for band in bands if isinstance(band, Windows)]
    label_width = 18 + 6.9 * min(max(len(name) for band in bands for name in band.names), LONGEST_LABEL)
    width = _column_width(bands, (ROOM - label_width) // len(execution) - GUTTER)
    top = 4 if execution.trace.loop_start is None else 42
    heading = 24 + 14 * (bool(execution.clock) + max(len(execution.flags(step)) for step in range(len(execution))))
    *tops, bottom = accumulate((band.height(width) + BAND_GAP for band in bands), initial=top + heading)

    def column(step: int) -> str:
        box = {"x": -5, "y": top, "width": width + 10, "height": bottom - top + 1, "rx": 8}
        return tag(
            "g",
            tag("rect", class_="ground", fill_opacity=0, **box),
            tag("rect", class_="frame", fill="none", stroke=execution.colour, stroke_width=2, **box)
            if step in execution.marked
            else "",
            tag("rect", class_="tab", x=width / 2 - 33, y=top + 4, width=66, height=19, rx=9.5, fill="none"),
            *_heading(execution, step, width / 2, top),
            *(part for band, y in zip(bands, tops, strict=True) for part in band.draw(step, y, width)),
            class_="state",
            data_step=step,
            transform=f"translate({GUTTER / 2 + step * (width + GUTTER):g})",
        )

    labels = (part for band, y in zip(bands, tops, strict=True) for part in band.labels(y, label_width - 8))
    columns = map(column, range(len(execution)))
    return Diagram(
        labels=tag("g", *labels, fill="currentColor", font_size=11.5),
        states=tag(
            "g",
            *columns,
            *_arrow_back(execution, width, top),
            *_bar_between(execution, width, top, bottom),
            fill="currentColor",
            font_size=11.5,
            text_anchor="middle",
        ),
        label_width=round(label_width),
        width=round(len(execution) * (width + GUTTER)),
        height=round(bottom + 6),
        has_windows=bool(windows),
        windows_cut=any(band.first_slot for band in windows),
        outlines_largest=any(isinstance(band, Rows) and band.outline_largest for band in bands),
    )


def _heading(execution: Execution, step: int, x: float, top: float) -> Iterator[str]:
    yield tag("text", f"Step {step}", x=x, y=top + 18, font_weight=650, font_size=12)
    if execution.clock:
        yield tag("text", execution.time_of(step), x=x, y=top + 36, font_size=10.5, opacity=0.7)
    for row, flag in enumerate(execution.flags(step), start=bool(execution.clock)):
        y = top + 36 + 14 * row
        yield tag("text", flag, class_="flag", x=x, y=y, font_size=10.5, font_weight=650, fill=execution.colour)


def _bar_between(execution: Execution, width: float, top: float, bottom: float) -> Iterator[str]:
    """A failure between two states is marked between their columns."""
    if execution.instant:
        x = (execution.instant.after + 1) * (width + GUTTER)
        yield tag(
            "rect", class_="between", x=x - 1.5, y=top, width=3, height=bottom - top, rx=1.5, fill=execution.colour
        )


def _arrow_back(execution: Execution, width: float, top: float) -> Iterator[str]:
    start = execution.trace.loop_start
    if start is None:
        return
    pitch, y = width + GUTTER, top - 20
    source, target = (len(execution) - 0.5) * pitch + 16, (start + 0.5) * pitch - 16
    path = f"M{source:g} {top - 2}V{y + 8}q0 -8 -8 -8H{target + 8:g}q-8 0 -8 8V{top - 8}"
    dashes = "5 4" if execution.trace.trapped else None
    yield tag(
        "path", class_="loop", d=path, fill="none", stroke=execution.colour, stroke_width=2, stroke_dasharray=dashes
    )
    yield tag("path", d=f"M{target - 5:g} {top - 10}h10l-5 9z", fill=execution.colour)
    words = f"back {'near' if execution.trace.trapped else 'to'} step {start}"
    half = 3.6 * len(words)
    # A loop too long to see at once is named at both ends.
    for x in [(source + target) / 2] if source - target < ROOM * 0.8 else [target + half, source - half]:
        inside = max(half, min(x, len(execution) * pitch - half))
        yield tag("text", words, class_="flag", x=inside, y=y - 7, font_size=11, font_weight=600, fill=execution.colour)


def _bands(execution: Execution) -> Iterator[Band]:
    system = execution.problem.system
    seen = [variable for variable in system.variables if variable.inputs is not None]
    hidden = [variable for variable in system.variables if variable.inputs is None]
    if seen or system.observations:
        yield Caption("Policy sees")
        yield from _seen(execution, seen)
        for observation in system.observations:
            values = np.array([value_of(observation.value, state) for state in execution.trace.states], dtype=float)
            yield _plain_band(observation.name, "", values)
    if hidden:
        yield Caption("Environment")
        yield from (_band(execution, variable) for variable in hidden)
    if system.outputs:
        yield Caption("Policy answers")
        yield from (_band(execution, output) for output in system.outputs)
    if execution.rewards is not None:
        yield Caption("The step earns")
        yield Rows([REWARD], execution.rewards[:, None])


def _seen(execution: Execution, variables: list[Variable]) -> Iterator[Band]:
    """An image-like input is shown whole, and then only the variables that cannot be read off it."""
    system = execution.problem.system
    bands = {variable: _band(execution, variable) for variable in variables}
    if sum(side > 1 for side in system.input_shape) > 1 and np.prod(system.input_shape) > 200 and len(variables) > 1:
        fed = np.array([network_input(system, state, value_of) for state in execution.trace.states])
        regions = []
        for variable in variables:
            region = _region(variable, system.input_shape)
            if region and isinstance(bands[variable], HeatMap):
                regions.append(region)
                del bands[variable]
        yield HeatMap("whole input", fed.reshape(-1, *system.input_shape), heatmap.extent(fed), tuple(regions))
    yield from _side_by_side(list(bands.values()), len(execution))


def _region(variable: Variable, input_shape: tuple[int, ...]) -> Region | None:
    """Only a solid, unscaled block that reaches the top edge, where its name goes."""
    if variable.inputs is None or np.any(variable.scale != 1) or np.any(variable.offset != 0):
        return None
    rows, columns = (
        range(at.min(), at.max() + 1) for at in np.unravel_index(variable.inputs, heatmap.plane(input_shape))
    )
    solid = len(rows) * len(columns) == variable.inputs.size
    return Region(text.with_unit(variable.name, variable.unit), rows, columns) if solid and not rows.start else None


def _band(execution: Execution, item: Variable | Output) -> Band:
    values = execution.values(item.name)
    shape, size = values.shape[1:], values[0].size
    if isinstance(item, Variable) and item.window and shape[0] <= MOST_ROWS and size <= shape[0] * MOST_LANES:
        lanes = [item.name + text.index(lane, shape[1:]).replace("[", "[:, ") for lane in range(size // shape[0])]
        slots = values.reshape(len(values), shape[0], -1)
        return Windows([text.with_unit(lane, item.unit) for lane in lanes], slots, execution.trace.loop_start)
    if isinstance(item, Output):
        return _plain_band(item.name, item.unit, values, outline_largest=size > 1)
    return _plain_band(item.name, item.unit, values, (float(item.low.min()), float(item.high.max())))


def _plain_band(
    name: str, unit: str, values: np.ndarray, declared: tuple[float, float] | None = None, outline_largest: bool = False
) -> Band:
    shape, size = values.shape[1:], values[0].size
    if size > MOST_ROWS:
        return HeatMap(text.with_unit(name, unit), values, heatmap.extent(values, declared))
    names = [text.with_unit(name + text.index(position, shape), unit) for position in range(size)]
    return Rows(names, values.reshape(len(values), -1), outline_largest)


def _side_by_side(bands: list[Band], states: int) -> list[Band]:
    """Where there is room, windows of one length share a band, so that a row is one whole observation."""
    windows = [band for band in bands if isinstance(band, Windows)]
    lanes = [lane for band in windows for lane in band.lanes]
    fits = len(lanes) <= 4 or states * (len(lanes) * LANE + GUTTER) <= ROOM
    if not fits or len({band.values.shape[1] for band in windows}) != 1:
        return bands
    joined = replace(windows[0], lanes=lanes, values=np.concatenate([band.values for band in windows], axis=2))
    return [joined, *(band for band in bands if not isinstance(band, Windows))]


def _within_budget(bands: list[Band], states: int) -> list[Band]:
    lanes = sum(len(band.lanes) for band in bands if isinstance(band, Windows))
    slots = max(1, MOST_CELLS // (states * max(lanes, 1)))
    return [
        replace(band, first_slot=max(0, band.values.shape[1] - slots)) if isinstance(band, Windows) else band
        for band in bands
    ]


def _column_width(bands: list[Band], room: float) -> float:
    lanes = max((len(band.lanes) for band in bands if isinstance(band, Windows)), default=1)
    images = (min(band.natural_width, WIDEST_IMAGE) for band in bands if isinstance(band, HeatMap))
    widest = max(lanes * 76, 110, *images)
    scores = max((band.least_width for band in bands if isinstance(band, Rows)), default=0)
    if room < max(lanes * (LANE - 8), 64, scores):  # it scrolls anyway
        return max(lanes * LANE, 72, scores)
    return min(max(widest, scores), room)

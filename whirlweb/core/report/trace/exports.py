"""An execution as a file: a CSV table, JSON, or an SVG picture."""

import csv
import io
import json
from collections.abc import Iterable, Sequence

import numpy as np

from whirlweb.core.report.drawing import text
from whirlweb.core.report.drawing.svg import tag
from whirlweb.core.report.trace.diagram import Diagram
from whirlweb.core.report.trace.execution import Execution, State
from whirlweb.core.report.trace.panel import Panel
from whirlweb.core.report.trace.plots import INDENT
from whirlweb.core.results.result import as_json

PLOT_WIDTH = 460
MARGIN = 20
NO_DIAGRAM = Diagram("", "", 0, 0, 0, has_windows=False, windows_cut=False, outlines_largest=False)


def csv_table(rows: Iterable[Sequence[object]]) -> str:
    """Rows as CSV text.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers stay numbers.
    """
    out = io.StringIO()
    csv.writer(out).writerows(
        [f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell for cell in row]
        for row in rows
    )
    return out.getvalue()


def trace_csv(execution: Execution) -> str:
    """An execution as CSV, with a row for each state and a column for each element.

    With a flow there is a column for the time, and a row without a step number for a failure between two states.
    """
    system, trace = execution.problem.system, execution.trace
    units = {variable.name: variable.unit for variable in system.variables}
    units |= {output.name: output.unit for output in system.outputs}
    # Each `suppose` and each call of a network follows. A state in which one has no value leaves its cells empty.
    shapes = {name: np.shape(trace.states[0][name]) for name in units}
    shapes |= {name: np.shape(value) for state in trace.states for name, value in state.items()}
    columns = [
        text.with_unit(name + text.index(position, shape), units.get(name, ""))
        for name, shape in shapes.items()
        for position in range(int(np.prod(shape)))
    ]
    clock, instant = execution.clock, execution.instant

    def cells(state: State) -> list[object]:
        return [
            cell for name, shape in shapes.items() for cell in np.ravel(state.get(name, np.full(shape, ""))).tolist()
        ]

    def time(step: int) -> list[float]:
        return [float(f"{step * clock.period:.15g}")] if clock else []

    rows: list[list[object]] = [
        [step, *time(step), *cells(state), int(step in execution.marked), int(step == trace.loop_start)]
        for step, state in enumerate(trace.states)
    ]
    if instant:
        held = {name: trace.states[instant.after][name] for name in units}
        rows.insert(instant.after + 1, ["", instant.time, *cells({**held, **instant.values}), 1, 0])
    # The spaces keep these headings apart from any name that a spec can use.
    times = [text.with_unit("elapsed time", clock.unit)] if clock else []
    return csv_table([["step number", *times, *columns, "is marked", "starts loop"], *rows])


def trace_json(execution: Execution) -> str:
    """An execution's trace as JSON."""
    return json.dumps(as_json(execution.trace), indent=1)


def trace_svg(panel: Panel) -> str:
    """An execution's diagram and plots as one SVG file."""
    diagram = NO_DIAGRAM if panel.opens_on_plots else panel.diagram
    pitch = PLOT_WIDTH - INDENT + 2 * MARGIN
    width = max(diagram.label_width + diagram.width, pitch * min(len(panel.figures), 2), 600) + 2 * MARGIN
    heading = f"{panel.execution.problem.property.name}: {panel.title}"
    caveat = " (possibly unreachable, not a counterexample)" if panel.role == "induction" else ""
    parts = [
        tag("text", heading + caveat, x=MARGIN, y=32, font_size=16, font_weight=650),
        tag("g", diagram.labels, transform=f"translate({MARGIN} 48)"),
        tag("g", diagram.states, transform=f"translate({MARGIN + diagram.label_width} 48)"),
    ]
    y = 48 + diagram.height + MARGIN
    for first in range(0, len(panel.figures), 2):
        pair = panel.figures[first : first + 2]
        for column, figure in enumerate(pair):
            x = MARGIN - INDENT + column * pitch
            parts.append(
                tag("svg", figure.drawing, x=x, y=y, width=PLOT_WIDTH, height=figure.height, overflow="visible")
            )
        y += max(figure.height for figure in pair) + MARGIN
    return tag(
        "svg",
        tag("rect", width="100%", height="100%", fill="#fff"),
        *parts,
        xmlns="http://www.w3.org/2000/svg",
        width=width,
        height=y,
        viewBox=f"0 0 {width:.0f} {y:.0f}",
        font_family="system-ui, sans-serif",
        color="#1b2029",
    )

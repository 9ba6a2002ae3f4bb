"""A few simulated executions, drawn over each other."""

from dataclasses import dataclass

import numpy as np

from networks.services import local_path
from verification.bindings import bound_in_text, files_of
from verification.editor.workspace import Workspace, in_sandbox
from whirlweb.common.errors import Refused
from whirlweb.core.report.drawing import text
from whirlweb.core.report.drawing.svg import HUES, INK, RED, tag
from whirlweb.core.report.trace.curves import Plot, plots_of
from whirlweb.core.report.trace.execution import Execution
from whirlweb.core.report.trace.plots import tick_labels, ticks
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.forms import WAITING_FORMS
from whirlweb.core.spec.model import Problem, Property
from whirlweb.core.system.other_files import Files
from whirlweb.core.text import shorten

MOST_PLOTS = 6
LEFT, RIGHT, TOP, BOTTOM = 42, 240, 6, 76


@dataclass(frozen=True, eq=False)
class Line:
    values: np.ndarray
    colour: str
    is_faint: bool = False
    is_violation: bool = False


@dataclass(frozen=True)
class Figure:
    title: str
    drawing: str
    legend: list[tuple[int, str]]  # (hue, label), where the lines are the elements of one execution


class Samples:
    def __init__(self, workspace: Workspace, name: str | None) -> None:
        network = workspace.spec.network
        if network is None:
            raise Refused("This spec has no network.")
        others = files_of(bound_in_text(workspace.spec, workspace.text))
        files = Files(workspace.text, local_path(network), network.output, others)
        problem, found = in_sandbox("simulation.simulate", files, name)
        traces = [trace for trace in (found.violation, *found.executions) if trace is not None and trace.states]
        self.has_property = name is not None
        self.contradiction: str | None = found.contradiction
        self.violation: Trace | None = found.violation
        self.count = len(found.executions)
        self.states = max((len(trace.states) for trace in traces), default=0)
        self.figures = _figures(problem, traces, self.states, first_violates=found.violation is not None)
        self.waits_in_vain = _waits_in_vain(problem.property, traces)
        self.unsettled = _unsettled(problem.property, traces)
        varied = problem.property.search or problem.property.sweep
        self.setting = f"{varied.parameter} = {text.array(problem.parameters[varied.parameter])}" if varied else ""


def _waits_in_vain(prop: Property, traces: list[Trace]) -> bool:
    """No sample can violate an unbounded wait unless it loops, but one that never gets there is worth a word."""
    if prop.form not in WAITING_FORMS or prop.within:
        return False
    states = [state for trace in traces for state in trace.states]
    waits = prop.whenever is None or any(evaluate(prop.whenever, state) for state in states)
    return waits and not any(evaluate(prop.conditions[0], state) for state in states)


def _unsettled(prop: Property, traces: list[Trace]) -> int:
    """How many samples stop without the condition that is to hold for good. They may only be too short."""
    if prop.form != "settles":
        return 0
    return sum(not evaluate(prop.conditions[0], trace.states[-1]) for trace in traces)


def _figures(problem: Problem, traces: list[Trace], states: int, *, first_violates: bool) -> list[Figure]:
    by_title: dict[str, list[tuple[Plot, bool]]] = {}
    for at, trace in enumerate(traces):
        for plot in plots_of(Execution(problem, trace, "sample")):
            if np.isfinite(list(plot.lines.values())).any():
                by_title.setdefault(plot.title, []).append((plot, first_violates and at == 0))
    return [_figure(title, plots, states) for title, plots in list(by_title.items())[:MOST_PLOTS]]


def _figure(title: str, plots: list[tuple[Plot, bool]], states: int) -> Figure:
    """An array gets a line for each element, of the first execution alone; a number gets one for each execution."""
    first, violates = plots[0]
    if len(first.lines) > 1:
        lines = [Line(values, HUES[at], is_violation=violates) for at, values in enumerate(first.lines.values())]
        return Figure(title, _drawing(title, lines, first.thresholds, states), list(enumerate(first.lines)))
    lines = [
        Line(values, RED if bad else HUES[0], is_faint=plot is not first, is_violation=bad)
        for plot, bad in reversed(plots)
        for values in plot.lines.values()
    ]
    return Figure(title, _drawing(title, lines, first.thresholds, states), [])


def _drawing(title: str, lines: list[Line], thresholds: list[float], states: int) -> str:
    values = np.concatenate([*(line.values for line in lines), thresholds])
    low, high = float(values[np.isfinite(values)].min()), float(values[np.isfinite(values)].max())
    size = max(abs(low), abs(high))
    margin = 0.08 * (high - low) if high - low > 1e-9 * size + 1e-200 else max(0.1 * size, 1)
    low, high = low - margin, high + margin

    def x(step: int) -> float:
        return LEFT + 4 + (RIGHT - LEFT - 8) * step / max(states - 1, 1)

    def y(value: float) -> float:
        return BOTTOM - (value - low) / (high - low) * (BOTTOM - TOP)

    parts = []
    levels = ticks(low, high, 3)
    for level, words in zip(levels, tick_labels(levels), strict=True):
        parts.append(tag("line", x1=LEFT, x2=RIGHT, y1=y(level), y2=y(level), stroke=INK, opacity=0.1))
        parts.append(tag("text", shorten(words, 8), x=LEFT - 5, y=y(level) + 3.5, text_anchor="end"))
    for level in thresholds:
        parts.append(tag("line", x1=LEFT, x2=RIGHT, y1=y(level), y2=y(level), stroke=INK, stroke_dasharray="4 3"))
    for line in lines:
        points = [(x(step), y(value)) for step, value in enumerate(line.values) if np.isfinite(value)]
        corners = " ".join(f"{across:.1f},{down:.1f}" for across, down in points)
        parts.append(
            tag(
                "polyline",
                points=corners,
                fill="none",
                stroke=line.colour,
                stroke_width=1.6,
                opacity=0.3 if line.is_faint else 1,
            )
        )
        if points and line.is_violation:
            parts.append(tag("text", "✕", class_="violation", x=points[-1][0], y=points[-1][1] + 4.5))
        elif len(points) == 1:
            parts.append(tag("circle", cx=points[0][0], cy=points[0][1], r=2.5, fill=line.colour))
    parts.append(tag("text", "step 0", x=LEFT, y=BOTTOM + 12))
    parts.append(tag("text", str(states - 1) if states > 1 else "", x=RIGHT, y=BOTTOM + 12, text_anchor="end"))
    return tag("svg", *parts, viewBox=f"0 0 {RIGHT + 4} {BOTTOM + 15}", role="img", aria_label=f"{title} over time")

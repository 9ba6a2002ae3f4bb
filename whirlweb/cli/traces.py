"""An execution as a table: a row for each step, a column for each value that changes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from whirlweb.cli.layout import Line, table
from whirlweb.core.report.drawing import text
from whirlweb.core.report.trace.execution import Execution

_DIGITS = 6
_MOST_ROWS = 40
_LISTED_IN_A_CELL = 6
_LISTED_ON_A_LINE = 32


def trace_lines(execution: Execution, width: int) -> Iterator[Line]:
    system = execution.problem.system
    units = {variable.name: variable.unit for variable in system.variables}
    units |= {output.name: output.unit for output in system.outputs}
    windows = {variable.name for variable in system.variables if variable.window}
    rows = _rows(execution)
    columns = [["step", *("…" if step is None else str(step) for step in rows)]]
    clock, instant = execution.clock, execution.instant
    between = [""]  # the row of a failure between two states
    if clock:
        times = ("" if step is None else clock.number(step * clock.period) for step in rows)
        columns.append([text.with_unit("time", clock.unit), *times])
        between.append(clock.number(instant.time) if instant else "")
    for name, unit in units.items():
        values = execution.values(name)
        shown = partial(_values, are_scores=any(output.name == name for output in system.outputs))
        first = f"{shown(values[0], _LISTED_ON_A_LINE)} {unit}".rstrip()
        moved = instant.values.get(name) if instant else None
        if (values == values[0]).all() and (moved is None or (moved == values[0]).all()):
            flows = system.flow is not None and name in system.flow.positions
            yield Line(f"{name} = {first}{(' in every state' if flows else ' throughout') * (len(execution) > 1)}")
            continue
        if name in windows:  # each step adds one value, and the rest has been seen
            yield Line(f"{name} starts as {first}")
            name, values = f"{name}[-1]", values[:, -1]
        cells = ("" if step is None else shown(values[step], _LISTED_IN_A_CELL) for step in rows)
        columns.append([text.with_unit(name, unit), *cells])
        if instant:
            between.append(shown(values[instant.after] if moved is None else moved, _LISTED_IN_A_CELL))
    if (rewards := execution.rewards) is not None:
        earned = ("" if step is None or np.isnan(rewards[step]) else text.number(rewards[step]) for step in rows)
        columns.append(["reward", *earned])
        between.append("")
    if len(execution) > 1:
        columns.append(["", *("" if step is None else ", ".join(_marks(execution, step)) for step in rows)])
        colour = "red" if execution.role == "counterexample" else "yellow"
        styles = [colour if step in execution.marked else "" for step in rows]
        if instant:
            place = rows.index(instant.after) + 1
            styles.insert(place, colour)
            for column, cell in zip(columns, [*between, "✕ fails"], strict=True):
                column.insert(place + 1, cell)
        yield from table(columns, width, styles)
    if any(np.size(value) > _LISTED_ON_A_LINE for value in execution.trace.states[0].values()) or None in rows:
        yield Line("(--json and --html have every value.)", "dim")
    start = execution.trace.loop_start
    if start is not None and execution.trace.trapped:
        yield Line(f"↺ Then back near step {start}, and so on for ever: bounds show that it is trapped there.")
    elif start is not None:
        again = "The last state repeats" if start == len(execution) - 1 else f"Then back to step {start}, and so on"
        again = "This state repeats" if len(execution) == 1 else again
        yield Line(f"↺ {again} for ever.")
    if system.recorded:
        yield from _supposed_lines(execution, width)


def _supposed_lines(execution: Execution, width: int) -> Iterator[Line]:
    """The cases side by side, at the step that shows best what goes wrong."""
    from whirlweb.core.report.trace.panel import Panel  # it loads all the drawing, and few specs suppose anything
    from whirlweb.core.report.trace.side_by_side import side_by_side

    step = Panel(execution).opens_at
    cases = side_by_side(execution.problem.system, execution.trace.states[step], execution.successor(step))
    if cases is None or not cases.rows:
        return
    columns = [[f"at step {step}" if len(execution) > 1 else "", *(row.name for row in cases.rows)]]
    for at, heading in enumerate(cases.headings):
        cells = (row.cells[at] for row in cases.rows)
        columns.append([heading, *(f"{cell.shown} *" if cell.differs else cell.shown for cell in cells)])
    if cases.shows_change:
        columns.append(["Change", *(row.change for row in cases.rows)])
    yield Line()
    yield from table(columns, width)
    left_out = f" This leaves out {cases.left_out}." if cases.left_out else ""
    yield Line(f"(* differs from the first column.{left_out})", "dim")


def _marks(execution: Execution, step: int) -> list[str]:
    """A failure between two states has a row of its own, and marks neither."""
    return ["↺ loop starts"] * (step == execution.trace.loop_start) + (
        [] if execution.instant else execution.flags(step)
    )


def _rows(execution: Execution) -> list[int | None]:
    """The steps to show, with None for each stretch that is left out."""
    length, trace = len(execution), execution.trace
    if length <= _MOST_ROWS:
        return list(range(length))
    landmarks = [step for step in (trace.loop_start, trace.trigger, min(execution.marked, default=0)) if step]
    landmarks += [execution.instant.after] if execution.instant else []
    shown = {*range(8), *range(length - 12, length), *(step + near for step in landmarks for near in (-1, 0, 1))}
    return [step if step in shown else None for step in range(length) if step in shown or step - 1 in shown]


def _values(values: np.ndarray, most: int, *, are_scores: bool) -> str:
    if values.size > 3 and values.min() == values.max():
        return f"all {text.number(values.min(), _DIGITS)}"
    if values.size > most:
        return f"{values.size:,} values, {text.number(values.min())} to {text.number(values.max())}"
    return text.array(values, text.digits_to_rank(values, _DIGITS) if are_scores else _DIGITS, most)

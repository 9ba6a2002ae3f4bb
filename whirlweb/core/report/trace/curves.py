"""What is worth plotting in an execution: what the property compares, then outputs, then variables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from whirlweb.core.report.drawing import text
from whirlweb.core.report.trace.course import Course, Curve
from whirlweb.core.report.trace.execution import Execution, value_of
from whirlweb.core.report.trace.explanation import is_comparison
from whirlweb.core.spec.expressions.syntax import Constant, Expr, OutputRef, StateRef, Supposed, is_about_a_step, walk
from whirlweb.core.spec.model import Output, System, Variable

MOST_LINES = 8
MOST_PLOTS = 12
MOST_COMPARISONS = 6


@dataclass
class Plot:
    """The data of one plot: its lines over time, and the thresholds that the property holds them against."""

    title: str
    lines: dict[str, np.ndarray]  # label → a value per step; NaN where there is none
    thresholds: list[float] = field(default_factory=list)
    whole_numbers: bool = False
    curves: dict[str, Curve] = field(default_factory=dict)  # of the lines that move between the steps; others are held


def plots_of(execution: Execution) -> list[Plot]:
    """The plots of an execution, the most relevant first."""
    system = execution.problem.system
    items: list[Variable | Output] = [*system.outputs, *(system.variables if len(execution) > 1 else ())]
    course = Course(system.flow, execution.trace) if system.flow and len(execution) > 1 else None
    named = {item.name: _named_plot(execution, item, course) for item in items}
    units = {variable.name: variable.unit for variable in system.variables}
    compared: dict[str, Plot] = {}
    label = _labeller(system)
    for side, limit in list(_comparisons(execution))[:MOST_COMPARISONS]:
        values = _over_time(execution, side)
        if not isinstance(limit, Constant):
            title = f"{label(side)} against {label(limit)}"
            if values[0].size == 1 and np.prod(limit.shape) == 1:
                lines = {label(side): values.ravel(), label(limit): _over_time(execution, limit).ravel()}
                sides = {
                    label(each): _curves(course.curve_of(each) if course else None).values() for each in (side, limit)
                }
                compared[title] = Plot(title, lines, curves={name: curve for name in sides for curve in sides[name]})
            continue
        if side.text not in compared:
            own = named.pop(side.name, None) if isinstance(side, StateRef | OutputRef) else None
            title = text.with_unit(label(side), units.get(side.text, ""))
            compared[side.text] = own or Plot(
                title,
                _lines(values),
                whole_numbers=side.kind != "real",
                curves=_curves(course.curve_of(side) if course else None),
            )
        levels = np.unique(limit.value.astype(float))
        if len(levels) <= 2:
            compared[side.text].thresholds += [level for level in levels if level not in compared[side.text].thresholds]
    changing = [plot for name, plot in named.items() if name not in units or not _constant(plot)]
    return [*compared.values(), *changing][:MOST_PLOTS]


def _labeller(system: System) -> Callable[[Expr], str]:
    """A `suppose` is too long for a plot's title. Where there is only one case, a word says as much."""
    nodes = [node for node in system.recorded if isinstance(node, Supposed)]
    has_one_case = len({node.supposition.outside("") for node in nodes}) == 1

    def label(expr: Expr) -> str:
        words = expr.text
        for node in nodes if has_one_case else ():
            case = node.supposition
            short = f"supposed {node.label}" if case.changes else f"{case.network}'s {node.label}"
            words = words.replace(case.outside(node.label), short)
        return words

    return label


def _comparisons(execution: Execution) -> Iterator[tuple[Expr, Expr]]:
    """Both sides of each of the property's comparisons, a constant one last."""
    prop = execution.problem.property
    roots = [*([] if prop.whenever is None else [prop.whenever]), *reversed(prop.conditions)]
    for node in walk(*roots):
        if is_comparison(node):
            side, limit = sorted(node.operands, key=lambda operand: isinstance(operand, Constant))
            if not isinstance(side, Constant):
                yield side, limit


def _over_time(execution: Execution, expr: Expr) -> np.ndarray:
    values = np.full((len(execution), *expr.shape), np.nan)
    about_steps = is_about_a_step(expr)
    for step, state in enumerate(execution.trace.states):
        successor = execution.successor(step)
        if successor is not None or not about_steps:
            values[step] = value_of(expr, state, successor)
    return values


def _named_plot(execution: Execution, item: Variable | Output, course: Course | None) -> Plot:
    values, title = execution.values(item.name), text.with_unit(item.name, item.unit)
    if isinstance(item, Variable) and item.window:
        values, title = values[:, -1], f"{title}, newest"
    curves = _curves(course.curve_of_variable(item.name) if course else None)
    return Plot(title, _lines(values), whole_numbers=item.integer, curves=curves)


def _lines(values: np.ndarray) -> dict[str, np.ndarray]:
    flat = values.reshape(len(values), -1)
    if flat.shape[1] > MOST_LINES:
        return {"largest": flat.max(axis=1), "mean": flat.mean(axis=1), "smallest": flat.min(axis=1)}
    return {text.index(position, values.shape[1:]): line for position, line in enumerate(flat.T)}


def _curves(curve: Curve | None) -> dict[str, Curve]:
    """A curve for each of the lines that `_lines` gives."""
    if curve is None:
        return {}
    lines = _lines(curve.values.reshape(curve.steps.size, *curve.values.shape[2:]))
    return {name: Curve(curve.steps, line.reshape(curve.steps.shape)) for name, line in lines.items()}


def _constant(plot: Plot) -> bool:
    lines = [*plot.lines.values(), *(curve.values for curve in plot.curves.values())]
    return all(np.all(line == line.flat[0]) for line in lines)

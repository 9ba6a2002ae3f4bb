"""Where a property's condition holds, as seen along one or two elements while the others are held still."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from whirlweb.core.report.drawing import text
from whirlweb.core.report.drawing.elements import Element, element_named
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Named, StateRef, Take, walk
from whirlweb.core.spec.forms import SAFETY_FORMS
from whirlweb.core.spec.layout import Layout
from whirlweb.core.spec.model import Problem

Span = tuple[float, float]

CELLS_ALONG_A_LINE, CELLS_ACROSS_A_PLANE = 1000, 160  # about a pixel each, and about four
MOST_NUMBERS = 4_000_000  # in all of a page's planes together; many or large variables get coarser ones
FARTHEST_EDGE = 12  # times the episodes' own span: a view that took in a farther edge would shrink them to a dot


class Zone:
    """The unsafe states of a safety property, or the goal of any other."""

    def __init__(self, problem: Problem, elements: Sequence[Element], visited: np.ndarray) -> None:
        """`visited` is `[point, element]`: states that episodes went through."""
        self._problem, self._elements, self._visited = problem, elements, visited
        conditions = problem.property.conditions
        self.is_goal = problem.property.form not in SAFETY_FORMS
        self.conditions = [condition for condition in conditions if _can_draw(condition)]
        self.is_partial = len(self.conditions) < len(conditions)

    @cached_property
    def read(self) -> list[Element]:
        """All the elements that the drawn conditions depend on."""
        system = self._problem.system
        layout = Layout(system)
        positions = {int(at) for condition in self.conditions for at in np.flatnonzero(layout.reads(condition))}
        return [element_named(system, layout.element_name(position)) for position in sorted(positions)]

    def held_words(self) -> dict[str, str]:
        return {
            each.name: f"{text.number(each.value_in(self._held), 6)} {each.variable.unit}".strip() for each in self.read
        }

    def widened(self, element: Element, span: Span) -> Span:
        """Takes in the zone's nearest edge on either side, so that a view shows how much room is left."""
        (low, high), (least, most) = span, element.range
        farthest = FARTHEST_EDGE * (high - low)
        return self._edge(element, low, max(least, low - farthest), -1), self._edge(
            element, high, min(most, high + farthest), 1
        )

    def boxes(self, spans: Mapping[Element, Span], planes: int) -> list[list[float]]:
        """The zone in one or two elements: for each box, its ends along the first and then along the second."""
        numbers = planes * sum(element.variable.low.size for element in spans)
        across = int(np.clip(np.sqrt(MOST_NUMBERS / numbers), 16, CELLS_ACROSS_A_PLANE))
        edges = [
            _cell_edges(each, span, CELLS_ALONG_A_LINE if len(spans) == 1 else across) for each, span in spans.items()
        ]
        centres = np.meshgrid(*((each[:-1] + each[1:]) / 2 for each in edges), indexing="ij")
        inside = self._inside(dict(zip(spans, map(np.ravel, centres), strict=True))).reshape(centres[0].shape)
        if len(spans) == 1:
            return edges[0][_runs(inside)].tolist()
        # Neighbouring columns that are alike make one box.
        starts = np.flatnonzero(np.append(True, (inside[1:] != inside[:-1]).any(axis=1)))
        return [
            [float(edges[0][start]), float(edges[0][stop]), *ends]
            for start, stop in zip(starts, [*starts[1:], len(inside)], strict=True)
            for ends in edges[1][_runs(inside[start])].tolist()
        ]

    def _edge(self, element: Element, start: float, end: float, direction: int) -> float:
        if direction * (end - start) <= 0:
            return start
        values = np.linspace(start, end, CELLS_ALONG_A_LINE)
        inside = self._inside({element: values})
        # A view that ends within the zone shows some of it already.
        return start if inside[0] or not inside.any() else float(values[inside.argmax()])

    @cached_property
    def _held(self) -> dict[str, np.ndarray]:
        """A typical state that is as the property wants, since a slice through any other may miss the zone's edge."""
        middle = {each.name: (each.low + each.high) / 2 for each in self._problem.system.variables}
        middle |= {each.name: np.floor(middle[each.name]) for each in self._problem.system.variables if each.integer}

        def are_wanted(points: np.ndarray) -> np.ndarray:
            return self._inside(dict(zip(self._elements, points.T, strict=True)), middle) == self.is_goal

        wanted = self._visited[are_wanted(self._visited)]
        points = wanted if len(wanted) else self._visited
        typical = np.median(points, axis=0)
        # Round to a tenth or so of how far each element moves, so that the caption can say it briefly.
        digits = 1 - np.ceil(np.log10(np.maximum(np.ptp(self._visited, axis=0), 1e-12))).astype(int)
        digits = np.where([each.variable.integer for each in self._elements], 0, digits)
        tidy = np.array([round(value, int(count)) for value, count in zip(typical, digits, strict=True)])
        point = tidy if not len(wanted) or are_wanted(tidy[None])[0] else points[len(points) // 2]
        states = _states(middle, dict(zip(self._elements, point[:, None], strict=True)))
        return {name: values[0] for name, values in states.items()}

    def _inside(self, values: Mapping[Element, np.ndarray], rest: Mapping[str, np.ndarray] | None = None) -> np.ndarray:
        states, holds = _states(rest or self._held, values), np.ones(len(next(iter(values.values()))), dtype=bool)
        evaluate = Evaluator(states, batched=True)
        for condition in self.conditions:
            truths = evaluate(condition)
            holds &= truths.reshape(len(truths), -1).all(axis=1)
        return ~holds if self._problem.property.form == "always" else holds


def _can_draw(condition: Expr) -> bool:
    """Whether it reads one state's variables and nothing else, and has a value wherever they are."""
    return all(type(node) in (Apply, Constant, Named, StateRef, Take) for node in walk(condition))


def _states(rest: Mapping[str, np.ndarray], values: Mapping[Element, np.ndarray]) -> dict[str, np.ndarray]:
    states = {name: np.array(value, dtype=float)[None] for name, value in rest.items()}
    for element, own in values.items():
        name = element.variable.name
        if len(states[name]) < len(own):
            states[name] = states[name].repeat(len(own), axis=0)
        states[name].reshape(len(own), -1)[:, element.position] = np.rint(own) if element.variable.integer else own
    return states


def _cell_edges(element: Element, span: Span, cells: int) -> np.ndarray:
    low, high = span
    if element.variable.integer and high - low < cells:
        return np.arange(np.floor(low) - 0.5, np.ceil(high) + 1)
    return np.linspace(low, high, cells + 1)


def _runs(marks: np.ndarray) -> np.ndarray:
    """`[run, 2]`: where each stretch of marks starts and stops."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)

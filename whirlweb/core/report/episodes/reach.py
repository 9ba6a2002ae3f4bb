"""Where a closed loop goes, ready for the script that draws it in any two variables."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from whirlweb.core.report.drawing.elements import Element, element_named
from whirlweb.core.report.episodes import outlines
from whirlweb.core.report.episodes.zones import Span, Zone
from whirlweb.core.report.trace.course import Course
from whirlweb.core.results.evidence import Reach
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.clock import Clock, clock_of
from whirlweb.core.spec.model import Problem
from whirlweb.core.text import counted

MARGIN = 0.07  # of a view, on either side
MOST_POINTS = 2500  # of the counterexample
MOST_CURVED_STATES = 1000  # of a counterexample that is drawn between its states too
MOST_BOXES = 600  # of the tube; in a longer one, each box is drawn round several states
RESOLUTION = 5  # digits of a view's width that positions keep


@dataclass(frozen=True)
class ReachView:
    """The simulated episodes, the reachable sets and the invariant set of one result, for drawing."""

    reach: Reach
    problem: Problem
    counterexample: Trace | None = None
    covers_all_starts: bool = False  # the tube does, as the proof rests on it

    @cached_property
    def elements(self) -> list[Element]:
        """The elements of the state that can be an axis."""
        return [element_named(self.problem.system, name) for name in self.reach.variables]

    @cached_property
    def zone(self) -> Zone:
        """The region in which the property's condition holds."""
        visited = np.vstack([points for _, points in self._paths])
        return Zone(self.problem, self.elements, visited[np.isfinite(visited).all(axis=1)])

    @cached_property
    def clock(self) -> Clock | None:
        """The period and the unit of time, where the plant flows."""
        return clock_of(self.problem.system)

    @property
    def has_several_starts(self) -> bool:
        """Whether the simulated episodes begin in different states."""
        return len({tuple(episode[0]) for episode in self.reach.episodes}) > 1

    @property
    def has_tube(self) -> bool:
        """Whether there are bounds on the reachable states at each step."""
        return self.reach.low is not None

    @property
    def failed(self) -> int:
        """How many of the drawn episodes fail."""
        return sum(self.reach.failed)

    @property
    def longest(self) -> str:
        """The length of the longest drawn episode, in words."""
        return counted(max(self.reach.lengths), "state")

    def data(self) -> dict[str, Any]:
        """What the script draws, as JSON. Arrays run over the axes first, and pairs of axes are keyed as "0 2"."""
        read = {element.name for element in self.zone.read}
        kinds = ["failed" if failed else "episode" for failed in self.reach.failed] + ["counterexample"]
        return {
            "axes": [
                {
                    **element.axis(),
                    "low": low,
                    "high": high,
                    "range": float(np.ptp(element.range)),
                    "matters": element.name in read,
                }
                for element, (low, high) in zip(self.elements, self._spans, strict=True)
            ],
            "paths": [
                {"kind": kind, "steps": steps, "values": self._by_axis(points)}
                for kind, (steps, points) in zip(kinds, self._paths, strict=False)
            ],
            "clock": self.clock and asdict(self.clock),
            "tube": self._tube(),
            "invariant": self._invariant(),
            "zone": self._zone_boxes([at for at, element in enumerate(self.elements) if element.name in read]),
            "held": list(self.zone.held_words().items()),
        }

    @cached_property
    def _paths(self) -> list[tuple[Sequence[float], np.ndarray]]:
        """The steps of each episode's points, and those points. The counterexample comes last."""
        reach = self.reach
        paths: list[tuple[Sequence[float], np.ndarray]] = [
            (_steps(length, reach.stride), points) for length, points in zip(reach.lengths, reach.episodes, strict=True)
        ]
        trace, flow = self.counterexample, self.problem.system.flow
        if trace and flow and 1 < len(trace.states) <= MOST_CURVED_STATES:
            paths.append(self._curved(trace, Course(flow, trace)))
        elif trace:
            steps = _steps(len(trace.states), -(-len(trace.states) // MOST_POINTS))
            points = [[element.value_in(trace.states[step]) for element in self.elements] for step in steps]
            paths.append((steps, np.array(points)))
        return paths

    def _curved(self, trace: Trace, course: Course) -> tuple[list[float], np.ndarray]:
        """The counterexample between its states too, up to the instant at which it fails."""
        columns = []
        for element in self.elements:
            at_states = np.array([element.value_in(state) for state in trace.states])
            values = np.broadcast_to(at_states[:-1, None], course.steps.shape)
            if curve := course.curve_of_variable(element.variable.name):
                values = curve.values.reshape(*course.steps.shape, -1)[:, :, element.position]
            columns.append(np.append(values, at_states[-1]))
        steps, points = np.append(course.steps, len(trace.states) - 1), np.column_stack(columns)
        is_shown = np.isfinite(points).all(axis=1)
        if trace.instant and trace.period and trace.fails_between_states:
            is_shown[np.abs(steps - trace.instant.time / trace.period).argmin() + 1 :] = False
        return np.round(steps[is_shown], RESOLUTION).tolist(), points[is_shown]

    @cached_property
    def _set_extents(self) -> dict[int, np.ndarray]:
        """By axis, for those that the invariant set bounds."""
        invariant, names = self.reach.invariant, self.reach.variables
        ends = zip(invariant.variables, outlines.extents(invariant), strict=True) if invariant else ()
        by_axis = {names.index(name): own for name, own in ends if name in names}
        return {axis: own.clip(*self.elements[axis].range) for axis, own in by_axis.items()}

    @cached_property
    def _spans(self) -> list[Span]:
        tube = [ends for ends in (self.reach.low, self.reach.high) if ends is not None]
        drawn, spans = np.vstack([*(points for _, points in self._paths), *tube]), []
        for axis, element in enumerate(self.elements):
            values = np.append(drawn[:, axis], self._set_extents.get(axis, []))
            values = values[np.isfinite(values)]
            low, high = float(values.min()), float(values.max())
            if high - low <= 1e-9 * max(abs(low), abs(high)):
                low, high = low - max(0.1 * abs(low), 0.5), high + max(0.1 * abs(high), 0.5)
            if self.zone.conditions:
                low, high = self.zone.widened(element, (low, high))
            margin = max(MARGIN * (high - low), 0.5 * element.variable.integer)
            spans.append((low - margin, high + margin))
        return spans

    def _by_axis(self, points: np.ndarray) -> list[list[float]]:
        return [self._rounded(values, axis) for axis, values in enumerate(points.T)]

    def _rounded(self, values: np.ndarray, axis: int) -> list[float]:
        low, high = self._spans[axis]
        finite = np.nan_to_num(values, nan=low, neginf=low, posinf=high)  # JSON has no other numbers
        return list(np.round(finite, RESOLUTION - int(np.log10(high - low))).tolist())

    def _tube(self) -> dict[str, Any] | None:
        low, high = self.reach.low, self.reach.high
        if low is None or high is None:
            return None
        stride = -(-len(low) // MOST_BOXES)
        firsts = np.arange(0, len(low), stride)
        low, high = np.minimum.reduceat(low, firsts), np.maximum.reduceat(high, firsts)
        return {"stride": stride, "low": self._by_axis(low), "high": self._by_axis(high)}

    def _invariant(self) -> dict[str, Any] | None:
        if (invariant := self.reach.invariant) is None:
            return None
        shadows = {}
        for pair in combinations(sorted(self._set_extents), 2):
            corners = outlines.outline(invariant, *(invariant.variables.index(self.reach.variables[at]) for at in pair))
            corners = corners.clip(*np.transpose([self._set_extents[axis] for axis in pair]))
            shadows[_key(pair)] = [self._rounded(values, axis) for values, axis in zip(corners.T, pair, strict=True)]
        return {
            "extents": {axis: self._rounded(ends, axis) for axis, ends in self._set_extents.items()},
            "shadows": shadows,
        }

    def _zone_boxes(self, axes: list[int]) -> dict[str, list[list[float]]]:
        """Only for the axes that the condition reads: along any other, the zone does not change."""
        pairs = list(combinations(axes, 2))
        return {
            _key(view): self.zone.boxes({self.elements[at]: self._spans[at] for at in view}, max(len(pairs), 1))
            for view in [*combinations(axes, 1), *pairs]
        }


def _steps(length: int, stride: int) -> list[int]:
    return [*range(0, length - 1, stride), length - 1]


def _key(axes: tuple[int, ...]) -> str:
    return " ".join(map(str, axes))

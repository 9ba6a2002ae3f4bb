"""What an execution does between its states, where the plant flows: integrated anew from each stored state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from whirlweb.core.circuit.flows.field import Field, OnPoints
from whirlweb.core.circuit.flows.integration import integrate
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import Evaluator, field_of
from whirlweb.core.spec.expressions.motions import Mover
from whirlweb.core.spec.expressions.syntax import Expr, OutputRef, StateRef, is_about_a_step, walk
from whirlweb.core.spec.model import Flow

State = Mapping[str, np.ndarray]

USUAL_POINTS = 600  # in all, which is about one for each pixel
LEAST_POINTS_A_PERIOD = 8  # so that a swing within one period still shows in a long execution
MOST_POINTS = 16_000  # past these, a period is narrower than a pixel, and gets fewer
TOLERANCE = 1e-6  # far below a pixel


@dataclass(frozen=True)
class Curve:
    """Values at the start of each period, during it and at its end. The next state may lie elsewhere."""

    steps: np.ndarray  # [period, point]: the time, in periods
    values: np.ndarray  # [period, point, …]; NaN where the solution does not exist


class During:
    """Expressions at some instant of a period, when outputs, observations and the reward keep the state's values."""

    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        self._held: dict[str, Expr] = {}
        self._mover = Mover(flow.positions, flow.held_names, lambda variable: variable, self._kept)

    def moves(self, expr: Expr) -> bool:
        """Whether it has values of its own between the states."""
        return not is_about_a_step(expr) and self._mover.moves(expr)

    def rewritten(self, expr: Expr) -> Expr:
        """The expression, for the states that `state_with` gives afterwards."""
        return self._mover(expr)

    def state_with(self, state: State, moved: State, *, batched: bool = False) -> State:
        """The state with the variables that flow at other values."""
        evaluate = Evaluator(state, batched=batched)
        return {**state, **{name: evaluate(expr) for name, expr in self._held.items()}, **moved}

    def _kept(self, expr: Expr) -> Expr:
        """A part that is held although it reads what flows becomes a value of the state."""
        if not any(isinstance(node, StateRef) and node.name in self._flow.positions for node in walk(expr)):
            return expr
        name = f"held {len(self._held)}"
        self._held[name] = expr
        return OutputRef(name, shape=expr.shape, kind=expr.kind, text=expr.text, place=expr.place)


class Course:
    """The solution in each period of a trace that has at least two states."""

    def __init__(self, flow: Flow, trace: Trace) -> None:
        self._flow, self._trace, self._periods = flow, trace, len(trace.states) - 1

    def curve_of(self, expr: Expr) -> Curve | None:
        """None for an expression that is held, or that has no value between the states."""
        during, points = During(self._flow), self._shares.shape[1]
        if not during.moves(expr):
            return None
        try:
            rewritten = during.rewritten(expr)
            held = during.state_with(self._starts, {}, batched=True)
            read = {node.name for node in walk(rewritten) if isinstance(node, StateRef | OutputRef)}
            states = {name: held[name].repeat(points, axis=0) for name in read} | dict(self._moved)
            values = Evaluator(states, batched=True)(rewritten).astype(float)
        except SpecError:
            return None
        values[self._is_unsolved] = np.nan
        return Curve(self.steps, values.reshape(self._periods, points, *expr.shape))

    def curve_of_variable(self, name: str) -> Curve | None:
        """None for a variable or an output that is held."""
        if name not in self._moved:
            return None
        return Curve(self.steps, self._moved[name].reshape(*self._shares.shape, *self._flow.positions[name].shape))

    @cached_property
    def _shares(self) -> np.ndarray:
        """`[period, point]`, from 0 to 1. The failing instant is one of them, however brief the failure is."""
        wanted = max(USUAL_POINTS // self._periods, LEAST_POINTS_A_PERIOD)
        count = max(min(wanted, MOST_POINTS // self._periods), 2)
        shares, instant = np.tile(np.linspace(0, 1, count + 1), (self._periods, 1)), self._trace.instant
        if instant and self._trace.fails_between_states:
            share = min(instant.time / self._flow.period - instant.after, 1)
            shares[instant.after, np.clip(round(share * count), 1, count - 1)] = share
        return shares

    @property
    def steps(self) -> np.ndarray:
        """`[period, point]`: the time of each point, in periods."""
        return np.asarray(np.arange(self._periods)[:, None] + self._shares)

    @cached_property
    def _starts(self) -> State:
        return _stacked(self._trace.states[:-1])

    @cached_property
    def _points(self) -> np.ndarray:
        """`[period and point, element]`. Each is integrated from its period's start, all in one batch."""
        motion, count = self._flow.end.motion, self._shares.shape[1]
        try:
            arguments = Evaluator(self._starts, batched=True).arguments(self._flow.end)
        except SpecError:
            return np.full((self._shares.size, motion.size), np.nan)
        rows = np.column_stack([arguments.repeat(count, axis=0), self._shares.ravel()])
        return integrate(_slowed(field_of(motion)), rows, motion.period, TOLERANCE).ends(motion.size)

    @property
    def _is_unsolved(self) -> np.ndarray:
        return np.asarray(np.isnan(self._points).any(axis=1))

    @cached_property
    def _moved(self) -> State:
        return {name: self._points[:, positions] for name, positions in self._flow.positions.items()}


def _slowed(field: Field) -> Field:
    """With a last argument that scales the rates, so that a whole period leads only that share of the way."""

    def plain(function: OnPoints) -> OnPoints:
        return lambda points: function(points[:-1])

    switches = plain(field.switches) if field.switches else None
    return replace(field, rates=lambda points: field.rates(points[:-1]) * points[-1], switches=switches)


def _stacked(states: Sequence[State]) -> State:
    """A value that some state lacks, as a call past a range does, is NaN there."""
    shapes = {name: np.shape(value) for state in states for name, value in state.items()}
    return {
        name: np.array([state[name] if name in state else np.full(shape, np.nan) for state in states], dtype=float)
        for name, shape in shapes.items()
    }

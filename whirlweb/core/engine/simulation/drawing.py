"""The spec's equations as a source of episodes in which every draw follows its distribution, and no range cuts one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.formula import Formula, all_of, any_of, negate
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.goals.staying_in_range import StartsInRange
from whirlweb.core.engine.simulation.simulator import START_DRAWS, Trials
from whirlweb.core.engine.simulation.source import Starts, Transition
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.engine.step.stage import Points, Stage
from whirlweb.core.engine.unrolling.frame import Frame
from whirlweb.core.engine.unrolling.lowering import Lowering
from whirlweb.core.engine.unrolling.undefined import is_undefined, trouble_with
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.spec.distributions import UNIFORM, Law
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.syntax import Expr, walk
from whirlweb.core.spec.model import Draw
from whirlweb.core.system.model import Model
from whirlweb.core.text import listing, quote

Troubles = dict[tuple[str, str], Formula]  # from a message and its place in the spec, to where it happens


class Laws:
    """The law of each of a stage's variables. One that decides no draw is uniform between its ends."""

    def __init__(self, model: Model, frame: Frame, stage: Stage, skipped: int = 0) -> None:
        """The first `skipped` variables are the state that the stage starts from."""
        self._low, self._high, self._whole = stage.low[skipped:], stage.high[skipped:], stage.integer[skipped:]
        self._laws: list[Law | None] = [None] * len(self._low)
        for source in model.system.sources:
            wires = frame.state.take(model.layout.positions[source.name].ravel()).wires
            for column in stage.circuit.wire["variable"][wires]:
                self._laws[column - skipped] = source.law

    def __len__(self) -> int:
        return len(self._laws)

    def sample(self, random: np.random.Generator, *shape: int) -> np.ndarray:
        """Independent draws, `[*shape, variable]`."""
        values = np.empty((*shape, len(self)))
        for column, law in enumerate(self._laws):
            values[..., column] = law.sample(random, shape) if law else self._spread(column, random.random(shape))
        return values

    def from_normal(self, normal: np.ndarray) -> np.ndarray:
        """The draws that have the same ranks as these standard normal ones, `[..., variable]`."""
        values = np.empty_like(normal)
        for column, law in enumerate(self._laws):
            own = (law or UNIFORM).from_normal(normal[..., column])
            values[..., column] = np.clip(own, *law.box) if law else self._spread(column, own)
        return values

    def _spread(self, column: int, shares: np.ndarray) -> np.ndarray:
        low, high = self._low[column], self._high[column]
        values = np.floor(low + shares * (high - low + 1)) if self._whole[column] else low + shares * (high - low)
        return np.asarray(values.clip(low, high))


@dataclass(frozen=True, eq=False)
class _RewardedPoints(Points):
    reward: np.ndarray


class _RewardedStage(Stage):
    """A step that also gives its reward."""

    def __init__(self, frame: Frame, conditions: dict[str, Formula], reward: Affine) -> None:
        super().__init__(frame, conditions)
        self._reward = self.circuit.linear(reward)
        self.nodes = self.circuit.cone([self.state, self.margins, self._reward])

    def _points(self, values: dict[int, np.ndarray]) -> Points:
        return _RewardedPoints(**vars(super()._points(values)), reward=self._reward.apply(values)[:, 0])


class DrawnLoop(Loop):
    """A loop whose first state may leave a range too, and which sees its rewards and any operation with no value."""

    def __init__(self, goal: Goal, claimed: Sequence[Expr]) -> None:
        super().__init__(goal)
        model, system = self.model, self.model.system
        first, now, successor = Unrolling(model, from_initial=True).unranged(0), self._now, self._successor
        once = [draw for draw in system.draws if not draw.every_state]
        self.start_troubles = dict(_troubles(system.initial, once, first.now, None))
        self.start = Stage(first, {"admitted": first.conditions, **_named(self.start_troubles)})
        self._first_state = first.state
        self.first_least, self.first_most = StartsInRange(model, 1).limits()

        roots = [*claimed, *system.assume, *system.transition, *(each.value for each in system.observations)]
        roots += [each for each in (system.terminal, system.reward) if each]
        afresh = [draw for draw in system.draws if draw.every_state]
        self.step_troubles = dict(_troubles(roots, afresh, now.now, successor))
        conditions = {**self.step.conditions, **_named(self.step_troubles)}
        if system.reward:
            self.step = _RewardedStage(successor, conditions, successor.step.number(system.reward))
        else:
            self.step = Stage(successor, conditions)
        self.start_laws = Laws(model, first, self.start)
        self.choice_laws = Laws(model, successor, self.step, len(self.varying))


class DrawnSimulator:
    """A `Source` for episodes of up to `depth` states. It follows the `scripted` trials, if there are any.

    An episode is stuck if its draws break an assumption, or if a variable without a range grows past all bounds.
    """

    trials: Trials

    def __init__(self, loop: DrawnLoop, depth: int, scripted: Trials | None = None) -> None:
        self.loop, self._depth, self._scripted = loop, depth, scripted

    @property
    def has_one_episode(self) -> bool:
        return self.loop.has_one_execution

    @property
    def sampling(self) -> str:
        loop = self.loop
        stated = {draw.name for draw in loop.model.system.draws} | {each.name for each in loop.model.system.sources}
        is_drawn = np.isin(np.arange(loop.model.layout.size), loop.start_elements[loop.start_sides])
        names = [name for name in loop.model.layout.variable_names(is_drawn) if name not in stated]
        return f"The starts of {listing(names)} were drawn uniformly." if names else ""

    def unit_of(self, comparison: int) -> str:
        return self.loop.unit_of(comparison)

    def reset(self, count: int, seed: int) -> Starts:
        """Begins `count` episodes, or fewer if chance seldom meets `initial`."""
        loop = self.loop
        self.trials = self._drawn(count, np.random.default_rng(seed)) if self._scripted is None else self._scripted
        first = loop.start.run(self.trials.starts)
        admitted = first.holds("admitted")
        self._refuse(loop.start_troubles, first, admitted)
        escaped, is_lost = self._outside(first.state, loop.first_least, loop.first_most)
        if self._scripted is None and (admitted & is_lost).any():
            message = "A variable starts beyond a billion, or with no value. Give it a 'range' that holds its starts."
            raise SpecError(message, loop.model.system.initial[0].place if loop.model.system.initial else "")
        self._states, self._returns, self._steps = np.array(first.state, order="F"), np.zeros(len(admitted)), 0
        return Starts(first.state, admitted & ~is_lost, escaped)

    def step(self, episodes: np.ndarray) -> Transition:
        loop = self.loop
        rows = slice(None) if len(episodes) == len(self._states) else episodes  # a slice copies nothing
        variables = np.vstack([self._states[rows].T[loop.varying], self.trials.choices[rows, self._steps].T])
        points = loop.step.run(variables.T)
        self._refuse(loop.step_troubles, points, True)
        self._states[rows] = points.state
        self._steps += 1
        returns = None
        if isinstance(points, _RewardedPoints):
            returns = self._returns[episodes]
            self._returns[rows] = returns + points.reward
        escaped, is_lost = self._outside(points.state, loop.least, loop.most)
        continues = points.holds("admitted") & ~is_lost
        return Transition(points, points.state, continues, points.holds("ends"), escaped, returns)

    def _drawn(self, count: int, random: np.random.Generator) -> Trials:
        loop, found = self.loop, []
        for _ in range(START_DRAWS):
            starts = loop.start_laws.sample(random, count)
            found.append(starts[loop.start.run(starts).holds("admitted")])
            if sum(map(len, found)) >= count:
                break
        starts = np.vstack(found)[:count]
        # Each step's draws lie side by side in memory.
        return Trials(starts, loop.choice_laws.sample(random, self._depth, len(starts)).transpose(1, 0, 2))

    def _outside(self, states: np.ndarray, least: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which episodes have left a range that the user gave; and which have left only one that nobody gave."""
        inside, has_range = (states >= least) & (states <= most), self.loop.model.layout.has_range
        if inside.all():
            return np.zeros(len(states), dtype=bool), np.zeros(len(states), dtype=bool)
        escaped = np.logical_not(inside[:, has_range].all(axis=1))
        return escaped, ~escaped & ~inside.all(axis=1)

    def _refuse(self, troubles: Troubles, points: Points, counts: np.ndarray | bool) -> None:
        """Scripted episodes are steered to extremes, so only drawn ones speak of the spec."""
        for message, place in troubles if self._scripted is None else ():
            if (points.holds(message) & counts).any():
                fix = "Clip the value, or change the equations: both sides of an 'if' are computed."
                raise SpecError(f"{message} {fix}", place)


def _troubles(
    roots: Sequence[Expr], draws: Sequence[Draw], now: Lowering, successor: Frame | None
) -> Iterator[tuple[tuple[str, str], Formula]]:
    """Each way for an operation or a distribution to have no value, unless intervals rule it out."""
    ways: dict[tuple[str, str], list[Formula]] = {}
    for node in walk(*roots, *(argument for draw in draws for argument in draw.arguments)):
        if trouble := trouble_with(node):
            if successor and now.layout.uses_next(node):
                happens = all_of([successor.conditions, is_undefined(node, successor.step)])
            else:
                happens = is_undefined(node, now)
            message = f"In {quote(node.text)}, {trouble}, as happened in a simulated episode."
            ways.setdefault((message, node.place), []).append(happens)
    for draw in draws:
        message = f"In {quote(draw.text)}, {draw.distribution.rule}, but a simulated episode broke that."
        ways.setdefault((message, draw.place), []).append(negate(now.holds(draw.valid)))
    return ((key, happens) for key, own in ways.items() if (happens := any_of(own)) is not False)


def _named(troubles: Troubles) -> dict[str, Formula]:
    messages = {message for message, _ in troubles}
    return {own: any_of(way for (message, _), way in troubles.items() if message == own) for own in messages}

"""The spec's own equations as a source of episodes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from whirlweb.core.engine.simulation.source import Starts, Transition
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.engine.step.stage import Points
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.text import listing

START_DRAWS = 20  # batches of starts that are drawn, where `initial` fills only part of its box
STEP_DRAWS = 12  # fresh choices for a step that the system does not admit, before the episode counts as stuck


@dataclass(frozen=True, eq=False)
class Trials:
    """All that decides some episodes: their starts, and the environment's choices at every step."""

    starts: np.ndarray  # [episode, variable of the start]
    choices: np.ndarray  # [episode, step, choice]

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: np.ndarray | slice | list[int]) -> Trials:
        return Trials(self.starts[rows], self.choices[rows])

    def __add__(self, other: Trials) -> Trials:
        return Trials(np.vstack([self.starts, other.starts]), np.concatenate([self.choices, other.choices]))


class Simulator:
    """A `Source` that draws starts and the environment's choices uniformly, for episodes of up to `depth` steps.

    The first episodes of a batch follow the `scripted` trials instead. `trials` records all that was drawn.
    """

    trials: Trials

    def __init__(self, loop: Loop, depth: int, scripted: Trials | None = None) -> None:
        self.loop, self._depth, self._scripted = loop, depth, scripted

    @property
    def has_one_episode(self) -> bool:
        return self.loop.has_one_execution

    @property
    def noise(self) -> list[str]:
        """The names of the variables that the environment chooses anew at every step."""
        layout = self.loop.model.layout
        is_noisy = self.loop.is_chosen & (layout.low < layout.high)
        decides = {draw.source: draw.name for draw in self.loop.model.system.draws}
        return [decides.get(name, name) for name in layout.variable_names(is_noisy)]

    @property
    def sampling(self) -> str:
        drawn = ["the starts"] if len(self.loop.start_sides) else []
        if self._depth > 1 and (noise := self.noise):
            drawn.append(f"every step's {listing(noise)}")
        return f"Simulation drew {' and '.join(drawn)} uniformly, so real rates may differ." if drawn else ""

    def unit_of(self, comparison: int) -> str:
        return self.loop.unit_of(comparison)

    def reset(self, count: int, seed: int) -> Starts:
        """Begins `count` episodes, or fewer if chance seldom meets `initial`."""
        random, scripted = np.random.default_rng(seed), self._scripted
        if scripted is not None and count <= len(scripted):
            self.trials = scripted[:count]
        else:
            starts = self._admitted_starts(count - len(scripted or ()), random)
            drawn = with_random_choices(self.loop, random, starts, self._depth)
            self.trials = drawn if scripted is None else scripted + drawn
        first = self.loop.start.run(self.trials.starts)
        self._begin(first.state, random)
        return Starts(first.state, first.holds("admitted"))

    def reset_to(self, states: np.ndarray, seed: int) -> Starts:
        """Begins an episode in each of the states, `[episode, element]`, whatever `initial` says."""
        random = np.random.default_rng(seed)
        self.trials = with_random_choices(self.loop, random, np.zeros((len(states), 0)), self._depth)
        self._begin(states, random)
        return Starts(states, np.ones(len(states), dtype=bool))

    def step(self, episodes: np.ndarray) -> Transition:
        points = self._admitted_step(episodes)
        self._states[episodes] = points.state
        self._steps += 1
        inside = (points.state >= self.loop.least) & (points.state <= self.loop.most)
        escaped = np.logical_not(inside.all(axis=1))
        return Transition(points, points.state, points.holds("admitted"), points.holds("ends"), escaped)

    def _begin(self, states: np.ndarray, random: np.random.Generator) -> None:
        self._states, self._random, self._steps = states.astype(float), random, 0

    def _admitted_starts(self, count: int, random: np.random.Generator) -> np.ndarray:
        start, found = self.loop.start, []
        for _ in range(START_DRAWS):
            starts = uniform(random, start.low, start.high, start.integer, count)
            found.append(starts[start.run(starts).holds("admitted")])
            if sum(map(len, found)) >= count:
                break
        return np.vstack(found)[:count]

    def _admitted_step(self, rows: np.ndarray) -> Points:
        """The step's values. Choices that the system does not admit are drawn again, and `trials` keeps the last."""
        loop, choices = self.loop, self.trials.choices[:, self._steps]
        variables = np.hstack([self._states[rows][:, loop.varying], choices[rows]])
        points = loop.step.run(variables)
        for _ in range(STEP_DRAWS if choices.shape[1] else 0):
            if not len(again := np.flatnonzero(~points.holds("admitted") & ~points.holds("ends"))):
                break
            drawn = uniform(self._random, loop.choice_low, loop.choice_high, loop.choice_is_whole, len(again))
            variables[again, len(loop.varying) :] = choices[rows[again]] = drawn
            retried = loop.step.run(variables[again])
            points.state[again], points.margins[again] = retried.state, retried.margins
            points.truths[again] = retried.truths
        return points


def sample_episodes(loop: Loop, count: int, depth: int, seed: int = 0) -> Task[list[np.ndarray]]:
    """Up to `count` random episodes of up to `depth` states, whatever the claim says of them.

    Each is `[state, element]`, and the longest come first.
    """
    simulator = Simulator(loop, depth)
    starts = simulator.reset(count, seed)
    states = np.repeat(starts.states[:, None], depth, axis=1)  # [episode, state, element]
    lengths, running = starts.admitted.astype(int), np.flatnonzero(starts.admitted)
    for index in range(1, depth):
        if not len(running):
            break
        step = simulator.step(running)
        states[running, index] = step.states
        running = running[step.continues & ~step.escaped]
        lengths[running] += 1
        yield
    return [states[row, : lengths[row]] for row in np.argsort(-lengths, kind="stable") if lengths[row]]


def uniform(
    random: np.random.Generator, low: np.ndarray, high: np.ndarray, whole: np.ndarray, *shape: int
) -> np.ndarray:
    """Uniform draws from a box, `[*shape, variable]`. The variables marked `whole` are integers."""
    share = random.random((*shape, np.shape(low)[-1]))
    return np.where(whole, np.floor(low + share * (high - low + 1)), low + share * (high - low)).clip(low, high)


def with_random_choices(loop: Loop, random: np.random.Generator, starts: np.ndarray, depth: int) -> Trials:
    """Trials from these starts, with uniform choices for `depth` steps."""
    return Trials(starts, uniform(random, loop.choice_low, loop.choice_high, loop.choice_is_whole, len(starts), depth))

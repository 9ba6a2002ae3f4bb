"""A first look at a simulator: its spaces, the numbers that it offers, and how its copies may be run."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import psutil

from whirlweb.core.environments.black_box.running import seeding
from whirlweb.core.environments.black_box.running.workers import MAKING, Pulse, WorkerLost, apart
from whirlweb.core.environments.wiring import action_for, flat_observation, keys_of
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.runtime.tasks import Budget
from whirlweb.core.spec.errors import SpecError

PROBE_STEPS = 20
PROBE_PATIENCE_SECONDS = 5.0  # for one step; a slower simulator is run one copy at a time
MOST_COPIES = 64  # in one worker: enough that the policy and the claim cost less than the cheapest simulator
COPIES_BYTES = 512 * 2**20  # that one worker's copies may take

Shapes = Mapping[str, tuple[int, ...]]


@dataclass(frozen=True)
class Habits:
    """How a simulator must be run for its episodes to be independent, and to follow from their seeds."""

    copies: int = 1  # that one process may step side by side
    remakes: bool = False  # each episode needs a new environment
    is_alone: bool = False  # one copy must run every episode, since new ones would repeat its draws
    repeats: bool = True  # as far as was seen, the same seed gives the same episode


@dataclass(frozen=True, eq=False)
class Interface:
    """What a spec may read of a simulator."""

    action_shape: tuple[int, ...]
    has_whole_actions: bool
    action_misfit: NetworkError | None  # why the network's own output is no action, though a spec may make it one
    time_limit: int | None  # in steps
    solved_at: float | None  # the return that its registration counts as solving it
    observation_parts: Shapes  # in the order of the network's inputs; the one part of a plain array is called ""
    info: Shapes  # the numbers that it was seen to give
    attributes: Shapes  # the numbers that the innermost environment holds
    habits: Habits


def interface_of(make: Callable[[], Any], network: Network) -> Interface:
    """Raises SpecError if the simulator cannot be made, and NetworkError if its observations misfit the policy."""
    probe, unlimited = _Probe(make, network), Budget.of(math.inf)
    try:
        interface = apart(partial(probe.run, PROBE_STEPS), unlimited, PROBE_PATIENCE_SECONDS)
    except WorkerLost:  # what a step does is for the episodes to report, each with its seed
        interface = apart(partial(probe.run, None), unlimited, PROBE_PATIENCE_SECONDS)
    assert interface
    return interface


class _Probe:
    def __init__(self, make: Callable[[], Any], network: Network) -> None:
        self._make, self._network = make, network
        self._info: dict[str, tuple[int, ...]] = {}
        self._attributes: dict[str, tuple[int, ...]] = {}
        self._parts: Shapes = {"": (network.input_size,)}

    def run(self, steps: int | None, pulse: Pulse) -> Interface:
        """Without `steps`, it only makes the environment, and assumes the least of it."""
        environment = self._made(pulse)
        self._network.origin.require_observations_of(environment)
        space, registration = environment.action_space, getattr(environment, "spec", None)
        if getattr(space, "shape", None) is None:
            raise SpecError(f"The simulator's actions are {space}. Wrap it so that they are one array.")
        self._note(environment, None, {})
        habits = Habits() if steps is None else self._habits(environment, steps, pulse)
        return Interface(
            action_shape=tuple(space.shape),
            has_whole_actions=not hasattr(space, "low"),
            action_misfit=self._misfit(space),
            time_limit=getattr(registration, "max_episode_steps", None),
            solved_at=getattr(registration, "reward_threshold", None),
            observation_parts=self._parts,
            info=self._info,
            attributes=self._attributes,
            habits=habits,
        )

    def _misfit(self, space: Any) -> NetworkError | None:
        try:
            action_for(self._network, space)
        except NetworkError as error:
            return error
        return None

    def _made(self, pulse: Pulse) -> Any:
        pulse.enter(0, MAKING)
        return seeding.made(self._make, 0)[0]

    def _habits(self, first: Any, steps: int, pulse: Pulse) -> Habits:
        """Runs one seed twice in one copy, and once in a new copy while a third runs another seed."""
        first.action_space.seed(0)
        actions = [first.action_space.sample() for _ in range(steps)]
        episode = partial(self._episode, actions=actions, pulse=pulse)
        once, again = list(episode(first, 0)), list(episode(first, 0))
        before = psutil.Process().memory_info().rss
        second, third = self._made(pulse), self._made(pulse)
        each = max((psutil.Process().memory_info().rss - before) / 2, 1)
        beside = [seen for seen, _ in zip_longest(episode(second, 0), episode(third, 1)) if seen is not None]
        if second.unwrapped is first.unwrapped:
            return Habits(repeats=once == again, is_alone=once != again)
        if once != again:
            return Habits(repeats=False, is_alone=beside == once)
        if beside != once:  # the copies share something, or each is made differently
            return Habits(remakes=True)
        return Habits(copies=min(2 ** max(math.floor(math.log2(COPIES_BYTES / each)), 0), MOST_COPIES))

    def _episode(self, environment: Any, seed: int, actions: list[Any], pulse: Pulse) -> Iterator[bytes]:
        """Each observation, for as long as all goes well."""
        drawn = seeding.global_state()
        for step, action in enumerate([None, *actions]):
            pulse.enter(0, step)
            try:
                if step:
                    seeding.restore(drawn)
                    observation, _, terminated, truncated, info = environment.step(action)
                else:
                    (observation, info), terminated, truncated = seeding.reset(environment, seed), False, False
            except Exception:
                return
            drawn = seeding.global_state()
            self._note(environment, observation, info)
            yield flat_observation(self._network, environment.observation_space, observation).tobytes()
            if terminated or truncated:
                return

    def _note(self, environment: Any, observation: Any, info: Any) -> None:
        self._info |= _numbers_in(info)
        self._attributes |= _numbers_in(getattr(environment.unwrapped, "__dict__", {}))
        if isinstance(observation, Mapping):
            order = keys_of(self._network, environment.observation_space, observation)
            self._parts = {str(key): np.shape(observation.get(key, 0.0)) for key in order}


def _numbers_in(mapping: Any) -> dict[str, tuple[int, ...]]:
    """The shape of each value that is a number, a truth, or an array of them."""
    found = {}
    for key, value in mapping.items() if isinstance(mapping, Mapping) else ():
        if isinstance(key, str) and isinstance(value, int | float | list | tuple | deque | np.ndarray | np.generic):
            with suppress(ValueError, TypeError):  # a ragged list
                if (array := np.asarray(value)).dtype.kind in "biuf" and array.size:
                    found[key] = array.shape
    return found

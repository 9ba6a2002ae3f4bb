"""A spec's system as something to run, and to hold against a real simulator. `Verifier.system` makes one."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from whirlweb.core.environments.conformance import simulator
from whirlweb.core.environments.conformance.binding import model_of
from whirlweb.core.environments.conformance.checking import NOT_EXHAUSTIVE, conform
from whirlweb.core.environments.conformance.draws.policy import policy_draw
from whirlweb.core.environments.conformance.logs import conform_to_logs
from whirlweb.core.environments.conformance.results import IMPORTED, Conformance
from whirlweb.core.environments.conformance.simulator import Agent
from whirlweb.core.environments.replaying.replay import Replay, replay
from whirlweb.core.environments.running import Runner
from whirlweb.core.environments.wiring import Action
from whirlweb.core.policies.errors import about
from whirlweb.core.policies.formats.source import from_path
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.recordings.episodes import Log, read_log
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.document import Spec

Values = Mapping[str, Any]


class System:
    """The policy in the spec's environment. A state is a dict from each variable's name to its value."""

    def __init__(self, spec: Spec, network: Network, name: str | None, parameters: Values) -> None:
        self._model = model_of(spec, network, name, parameters)
        self._imported = spec if spec.text.startswith(f"# {IMPORTED}") and not (name or parameters) else None

    def step(self, state: Values, choices: Values | None = None, *, seed: int | None = None) -> dict[str, np.ndarray]:
        """The next state, with its outputs. What the environment chooses in it is from `choices`, or else random."""
        return self._runner.step(state, choices or {}, seed)

    def simulate(self, start: Values | None = None, *, steps: int = 100, seed: int | None = None) -> Trace:
        """One random execution, from `start` or a random initial state, until it is terminal or leaves a range."""
        return self._runner.simulate(start, steps, seed)

    def conform(
        self,
        source: Any,
        *,
        episodes: int = 10,
        steps: int = 1000,
        seed: int = 0,
        tolerance: float = 0.0,
        action: Action | None = None,
    ) -> Conformance:
        """Whether the spec admits what really happens. `source` is a `gymnasium.Env`, or the paths of recordings."""
        if episodes < 1 or steps < 1 or not 0 <= tolerance < 1:
            raise ValueError("episodes and steps must be above zero, and tolerance from 0 to below 1")
        if isinstance(source, str | os.PathLike | Sequence):
            paths = [source] if isinstance(source, str | os.PathLike) else source
            return conform_to_logs(self._model, [self._recorded(Path(path)) for path in paths], tolerance)
        # The error of the code's own solver would count against a flow, and the search for hidden values can miss.
        on_the_same_draws = cache(lambda: None if action else self._confirmed_by_import(source))
        if self._model.system.flow and (confirmed := on_the_same_draws()):
            return confirmed
        agent = Agent(self._model.network, source, action)
        found = simulator.run_episodes(agent, episodes, steps, seed, policy_draw(self._model))
        outcome = conform(self._model, found, tolerance)
        return (NOT_EXHAUSTIVE in outcome.notes and on_the_same_draws()) or outcome

    def replay(
        self,
        trace: Trace,
        environment: Any,
        *,
        place: Callable[[Values], None] | None = None,
        action: Action | None = None,
    ) -> Replay:
        """Starts a `gymnasium.Env` in the trace's first state, by `place(state)` if given, and lets the policy act.

        The simulator is given the trace's draws wherever it asks for the same distribution.
        """
        return replay(self._model, trace, environment, Agent(self._model.network, environment, action), place)

    def _confirmed_by_import(self, environment: Any) -> Conformance | None:
        if self._imported is None:
            return None
        from whirlweb.core.environments.importing.confirming import confirmed_by_import  # it needs Gymnasium

        is_sampled = policy_draw(self._model) is not None
        return confirmed_by_import(self._imported, self._model.network, environment, sampled=is_sampled)

    @cached_property
    def _runner(self) -> Runner:
        return Runner(self._model)

    def _recorded(self, path: Path) -> Log:
        with about(str(path)):
            content = from_path(path).content
        return read_log(path.name, content, self._model.network.input_size)

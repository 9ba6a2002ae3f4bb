"""The policy on a batch of a simulator's observations, with the errors on its way in and on its way out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from whirlweb.core.environments.black_box.claims.conditions import Judge, States
from whirlweb.core.environments.black_box.claims.question import Question
from whirlweb.core.environments.wiring import action_for
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.expressions.syntax import OutputRef

_WIDE_TYPES = {"float32", "float64"}


class Actor:
    """Turns observations into what the simulator's `step` takes."""

    def __init__(self, question: Question, space: Any, seeds: Sequence[int]) -> None:
        self._question, self._space, self._is_box = question, space, hasattr(space, "low")
        model, action = question.model, question.action
        self._generators = [np.random.default_rng([seed, 4]) for seed in seeds] if model.system.draws else []
        self._by_output = None if action else action_for(model.network, space)
        self._scale, self._offset = np.ones(()), np.zeros(())
        if action and self._is_box:
            scaling = model.network.origin.action_scaling(space)
            own = [each for each in model.system.outputs if isinstance(action, OutputRef) and each.name == action.name]
            if own and (own[0].scale == 1).all() and not own[0].offset.any():  # the spec has not scaled it itself
                self._scale, self._offset = scaling
        # The circuit computes in float64, which stands well for float32, and not for a file that rounds more.
        self._runs_the_file = not set(model.network.arithmetic) <= _WIDE_TYPES

    @np.errstate(all="ignore")
    def act(
        self, episodes: np.ndarray, flat: np.ndarray, observations: np.ndarray
    ) -> tuple[dict[str, np.ndarray], list[Any]]:
        """The network's tensors, and each episode's action, or None for one that is not a number.

        `flat[episode, element]` has the errors, and is given the actions as they are before those.
        """
        question, added = self._question, self._question.added
        tensors = self._tensors(self._as_sensed(flat, observations))
        self._sample(episodes, States(question.model, flat, tensors))
        if question.action:
            values = Judge(States(question.model, flat, tensors)).value(question.action)
            values = np.broadcast_to(values.reshape(len(values), -1), (len(flat), values[0].size)).astype(float)
        else:
            values = tensors[question.model.network.output]
        is_number = np.isfinite(values).all(axis=1) & np.isfinite(tensors[question.model.network.output]).all(axis=1)
        actions = self._actions(values[is_number])
        if "action" in added and len(actions):
            flat[np.ix_(is_number, added["action"])] = np.reshape(actions, (len(actions), -1))
        if "action_error" in added and len(actions):
            actions = self._clipped(np.reshape(actions, (len(actions), -1)) + flat[is_number][:, added["action_error"]])
        remaining = iter(actions)
        return tensors, [next(remaining) if known else None for known in is_number.tolist()]

    def _sample(self, episodes: np.ndarray, states: States) -> None:
        """Fills in the draws of a policy that samples, each episode's from its own seed."""
        model = self._question.model
        for draw in model.system.draws:
            law, shape = draw.distribution.law, draw.formula.shape
            source = np.array([law.sample(self._generators[episode], shape) for episode in episodes.tolist()])
            drawn = Evaluator({**states, draw.source: source}, batched=True)(draw.formula)
            states.flat[:, model.layout.positions[draw.name].ravel()] = drawn.reshape(len(drawn), -1)

    def _as_sensed(self, flat: np.ndarray, observations: np.ndarray) -> np.ndarray:
        question, inverse = self._question, self._question.inverse
        if not question.freedom.has_errors:
            return observations
        sensed = observations + (flat[:, question.added["sensor_error"]] if "sensor_error" in question.added else 0)
        sensed[:, inverse.error_inputs] += inverse.error_weights * flat[:, inverse.errors]
        return np.asarray(sensed)

    def _tensors(self, inputs: np.ndarray) -> dict[str, np.ndarray]:
        model = self._question.model
        if not self._runs_the_file:
            return model.template.evaluate(inputs)
        return {name: values.reshape(len(inputs), -1) for name, values in model.network.reference(inputs).items()}

    def _actions(self, values: np.ndarray) -> list[Any]:
        if self._by_output:
            return list(map(self._by_output, values))
        if self._is_box:
            return self._clipped(values * self._scale + self._offset)
        whole = np.rint(values).astype(np.int64).reshape(-1, *self._space.shape)
        for action in np.unique(whole, axis=0) if self._space.shape else set(whole.tolist()):
            if not self._space.contains(action):
                raise NetworkError(f"The spec's action is {action}, which is not in the simulator's {self._space}.")
        return list(whole) if self._space.shape else whole.tolist()

    def _clipped(self, values: np.ndarray) -> list[Any]:
        space = self._space
        return list(np.clip(values.reshape(-1, *space.shape), space.low, space.high).astype(space.dtype))

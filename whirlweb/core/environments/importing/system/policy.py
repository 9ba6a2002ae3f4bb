"""How the network meets the environment: the observation that it is fed, and the action that it gives."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.library.spaces import ends_of
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.heap import as_objects, objects
from whirlweb.core.environments.importing.memory.values import alternatives
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations.subscripts import item
from whirlweb.core.environments.importing.system.network_file import NetworkFile
from whirlweb.core.environments.importing.terms.term import Term, apply, as_term, is_unknown
from whirlweb.core.environments.wiring import flat_observation, is_one_hot, keys_of, space_of
from whirlweb.core.policies.bounds import Bounds, written
from whirlweb.core.policies.errors import NetworkError, about
from whirlweb.core.policies.origin import NORMALISED
from whirlweb.core.text import counted, quote

Tensors = Mapping[str, np.ndarray]
UNBOUNDED_ACTION = 3.0  # how far random actions go where the space has no bound


class Policy:
    """A network that fits an environment's spaces. Raises NetworkError if it does not."""

    def __init__(self, environment: Any, file: NetworkFile, *, sampled: bool) -> None:
        self.space, self.observation_space = environment.action_space, environment.observation_space
        self._file, self.sampled = file, sampled
        if not any(hasattr(self.space, name) for name in ("low", "n", "nvec")):
            raise NetworkError(f"The environment's actions are {self.space}. A Box or a discrete space is needed.")
        self.low, self.high = (as_objects(end).astype(float) for end in ends_of(self.space))
        self.is_continuous = hasattr(self.space, "low")
        self.network = file.load(sampled=sampled)
        self._is_one_hot = is_one_hot(self.network, self.observation_space)
        with about(Path(file.path).name):
            self._require_fit(environment)
        kind = "real" if self.is_continuous else "integer"
        ends = zip(self.low.flat, self.high.flat, strict=True)
        self.actions = [Term("action", (), kind, at, bounds) for at, bounds in enumerate(ends)]  # type: ignore[arg-type]

    def _require_fit(self, environment: Any) -> None:
        network, origin = self.network, self.network.origin
        origin.require_observations_of(environment)
        if origin.expects_normalised:
            raise NetworkError(NORMALISED)
        size, self._is_chosen = network.tensors[network.output].size, network.output in network.integer_tensors
        self._is_flags = type(self.space).__name__ == "MultiBinary"
        self._counts = [] if self.is_continuous else (self.high - self.low + 1).astype(int).ravel().tolist()
        wanted = self.low.size if self.is_continuous or self._is_chosen or self._is_flags else sum(self._counts)
        if size != wanted or (self.is_continuous and self._is_chosen):
            gives = counted(size, "whole number" if self._is_chosen else "number")
            raise NetworkError(f"its output {quote(network.output)} is {gives}, but the actions are {self.space}.")
        self._scale, self._offset = np.ones(()), np.zeros(())
        if self.is_continuous:
            self._scale, self._offset = origin.action_scaling(self.space)
        if self.sampled:
            origin.require_sampling(is_discrete=not self.is_continuous)
        if self.sampled and self._is_chosen:
            raise NetworkError("--sampled needs the scores of its actions, and its output is the chosen one.")

    # The observation

    def observed(self, world: World, value: Any, space: Any = ...) -> tuple[Term, ...]:
        """The network's inputs, as terms, for what `reset` or `step` returns."""
        is_whole = space is ...
        space = self.observation_space if is_whole else space
        if is_unknown(value):
            raise NotUnderstood(value.gap)
        example = next(alternatives(value))
        if isinstance(example, dict):
            keys = keys_of(self.network, space, world.read(example))
            parts = [self.observed(world, item(world, value, key), space_of(space, key)) for key in keys]
        elif isinstance(example, tuple) and isinstance(getattr(space, "spaces", None), tuple):
            parts = list(map(partial(self.observed, world), contents.items(world, value), space.spaces))
        else:
            parts = [tuple(map(as_term, contents.grid(world, value)[0].flat))]
        flat = tuple(term for each in parts for term in each)
        if is_whole and self._is_one_hot:
            return tuple(apply("==", flat[0], int(space.start) + at) for at in range(space.n))
        return flat

    def flat(self, observation: Any) -> np.ndarray:
        """The network's inputs for a real observation."""
        return flat_observation(self.network, self.observation_space, observation)

    def observation_ends(self, space: Any = ...) -> tuple[np.ndarray, np.ndarray] | None:
        """The bounds of the observation space, for each input. None if it states none."""
        if space is ... and self._is_one_hot:
            return None
        space = self.observation_space if space is ... else space
        if hasattr(space, "spaces"):
            parts = (
                space.spaces
                if isinstance(space.spaces, tuple)
                else [space[key] for key in keys_of(self.network, space, {})]
            )
            ends = list(map(self.observation_ends, parts))
            return None if any(each is None for each in ends) else tuple(np.concatenate(ends, axis=1))  # type: ignore[arg-type]
        if not any(hasattr(space, name) for name in ("low", "n", "nvec")):
            return None
        low, high = (as_objects(end).astype(float).ravel() for end in ends_of(space))
        return low, high

    # The action

    def action(self, world: World) -> Any:
        """What `step` is given, in terms."""
        if not self.space.shape and not self.is_continuous:
            return self.actions[0]
        return world.new(np.ones(self.space.shape, self.space.dtype), objects(self._stored(), (-1,)))

    def _stored(self) -> list[Term]:
        return (
            self.actions
            if self.space.dtype.kind == "f" or not self.is_continuous
            else [apply("trunc", each) for each in self.actions]
        )

    def acted(self, output: np.ndarray) -> np.ndarray:
        """The flat action for the network's output."""
        low, high = self.low.ravel(), self.high.ravel()
        if self.is_continuous:
            return np.clip(output * self._scale + self._offset, low, high)
        if self._is_chosen or self._is_flags:
            return output.astype(float) if self._is_chosen else (output > 0).astype(float)
        return low + [np.argmax(scores) for scores in np.split(output, np.cumsum(self._counts)[:-1])]

    def output_for(self, action: np.ndarray) -> np.ndarray:
        """An output that gives this flat action."""
        if self.is_continuous:
            return (action - self._offset) / self._scale
        if self._is_chosen or self._is_flags:
            return action if self._is_chosen else action - 0.5
        return (
            np.concatenate(
                [np.arange(count) == own for count, own in zip(self._counts, action - self.low.ravel(), strict=True)]
            )
            * 1.0
        )

    def random_action(self, random: np.random.Generator, *, extreme: bool) -> np.ndarray:
        """A flat action from anywhere in the space, or from a corner."""
        low, high = self.low.ravel(), self.high.ravel()
        if not self.is_continuous:
            return random.integers(low, high + 1).astype(float)
        low = np.where(np.isfinite(low), low, np.minimum(high, 0) - UNBOUNDED_ACTION)
        high = np.where(np.isfinite(high), high, np.maximum(low, 0) + UNBOUNDED_ACTION)
        return np.where(random.random(low.shape) < 0.5, low, high) if extreme else random.uniform(low, high)

    def given(self, action: np.ndarray) -> Any:
        """What the real `step` is given for a flat action."""
        is_number = not self.space.shape and not self.is_continuous
        return int(action[0]) if is_number else action.reshape(self.space.shape).astype(self.space.dtype)

    # The spec's lines

    def network_lines(self) -> list[str]:
        """The keys that name the network and its spaces."""
        lines = self._file.lines(self.network)
        spaces = {"observation": Bounds.of_space(self.observation_space), "action": self.network.origin.actions}
        spaces["action"] = spaces["action"] or Bounds.of_space(self.space)
        stated = [
            f"  {key}: {{low: {written(ends.low)}, high: {written(ends.high)}}}" for key, ends in spaces.items() if ends
        ]
        return lines + (
            ["spaces:  # a checkpoint that was trained in other spaces is refused", *stated] if stated else []
        )

    def action_lines(self) -> dict[str, list[str]]:
        """The entries under `state`, `outputs` and `define` that give `action` its meaning."""
        if self.is_continuous:
            return self._continuous_lines()
        is_single = not self.space.shape
        if self._is_chosen:
            return {"outputs": ["action: 0" if is_single else 'action: ":"']}
        lines = {"outputs": ['scores: ":"']}
        if self._is_flags:
            drawn = f'action: {{shape: [{self.low.size}], random: "bernoulli(1 / (1 + exp(-scores)))"}}'
            return lines | ({"state": [drawn]} if self.sampled else {"define": ["action: 1 if scores > 0 else 0"]})
        ends = np.cumsum([0, *self._counts])
        scores = ["scores"] if is_single else [f"scores[{a}:{b}]" for a, b in pairwise(ends)]
        choices = self.drawn_names if self.sampled else [f"argmax({each})" for each in scores]
        if self.sampled:
            lines["state"] = [
                f'{name}: {{random: "categorical({odds})"}}'
                for name, odds in zip(choices, map(self._odds, scores, self._counts), strict=True)
            ]
        choices = [f"{each} + {int(low)}" if low else each for each, low in zip(choices, self.low.flat, strict=True)]
        text = choices[0] if is_single else f'"[{", ".join(choices)}]"'
        return lines | ({} if text == "action" else {"define": [f"action: {text}"]})

    @property
    def drawn_names(self) -> list[str]:
        """The variables that a policy which samples draws."""
        if not self.sampled:
            return []
        if self.is_continuous or self._is_flags:
            return ["sample" if self.is_continuous else "action"]
        return [f"choice_{at}" for at in range(self.low.size)] if self.space.shape or self.low.any() else ["action"]

    def drawn_for(self, action: np.ndarray) -> dict[str, np.ndarray]:
        """The values of those variables that give this flat action."""
        if not self.sampled or not self.is_continuous:
            parts = [action] if self._is_flags else action - self.low.ravel()
            return dict(zip(self.drawn_names, parts, strict=False))
        low, high = self.low.ravel(), self.high.ravel()
        share = np.clip(2 * (action - low) / (high - low) - 1, -1 + 1e-12, 1 - 1e-12)
        return {"sample": np.arctanh(share) if self.network.origin.sampling == "squashed" else self.output_for(action)}

    def _odds(self, scores: str, count: int) -> str:
        """The weights with which a discrete action is drawn."""
        if self.network.origin.sampling != "greedy":
            return f"softmax({scores})"
        chance = self.network.origin.exploration
        return f"{chance!r} / {count} + (1 - {chance!r}) * (argmax({scores}) == {list(range(count))})"

    def _continuous_lines(self) -> dict[str, list[str]]:
        low, high = self.low.ravel(), self.high.ravel()
        text = "sample" if self.sampled else "output"
        if (self._scale != 1).any() or self._offset.any():
            text = f"{text} * {_numbers(self._scale)} + {_numbers(self._offset)}"  # as RescaleAction did in training
        if np.isfinite(low).any() or np.isfinite(high).any():
            text = f"clip({text}, {_numbers(low.clip(-1e30))}, {_numbers(high.clip(max=1e30))})"
        if not self.sampled:
            is_own = self.network.origin.actions and self.network.output == "action" and "*" not in text
            return (
                {"outputs": ['action: ":"']}
                if is_own
                else {"outputs": ['output: ":"'], "define": [f'action: "{text}"']}
            )
        if self.network.origin.sampling == "squashed":
            text = f"{_numbers((high + low) / 2)} + {_numbers((high - low) / 2)} * tanh(sample)"
        return {
            "state": [f'sample: {{shape: [{low.size}], random: "normal(action_mean, action_deviation)"}}'],
            "outputs": [f'action_{name}: {{tensor: {name}, index: ":"}}' for name in ("mean", "deviation")],
            "define": [f'action: "{text}"'],
        }


def _numbers(values: np.ndarray) -> str:
    texts = [repr(value).removesuffix(".0") for value in np.ravel(values).astype(float).tolist()]
    return texts[0] if len(set(texts)) == 1 else f"[{', '.join(texts)}]"

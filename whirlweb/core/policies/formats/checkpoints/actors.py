"""The part of each kind of policy that `predict(deterministic=True)` runs."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from whirlweb.core.policies.errors import NetworkError, NotUnderstood, damaged
from whirlweb.core.policies.formats.checkpoints.deviations import Deviation, read_deviation
from whirlweb.core.policies.formats.checkpoints.settings import Settings
from whirlweb.core.policies.formats.checkpoints.spaces import Box, Choices, Flags, Space
from whirlweb.core.policies.formats.pytorch.activations import ACTIVATIONS
from whirlweb.core.policies.formats.pytorch.pickles import Name, as_number
from whirlweb.core.text import listing, quote, shorten

_EXTRACTORS = [Name(f"stable_baselines3.common.torch_layers.{kind}Extractor") for kind in ("Flatten", "Combined")]
# The `policy_kwargs` that bear only on training or exploration, or on sizes, which the weights show.
_HARMLESS = frozenset(
    {"optimizer_class", "optimizer_kwargs", "ortho_init", "device", "n_critics", "share_features_extractor"}
    | {"use_sde", "log_std_init", "full_std", "use_expln", "sde_net_arch", "net_arch", "with_bias", "normalize_images"}
)
_COMMON = frozenset({"activation_fn", "features_extractor_class", "features_extractor_kwargs"})


@dataclass(frozen=True, eq=False)
class Dense:
    """A linear layer."""

    name: str
    weights: np.ndarray  # [output, input]
    bias: np.ndarray
    slope: np.ndarray | None = None  # of the PReLU after it


@dataclass(frozen=True, eq=False)
class Lstm:
    """One layer of an LSTM. Its gates are in PyTorch's order: input, forget, cell, output."""

    from_input: Dense
    from_hidden: Dense

    @property
    def size(self) -> int:
        """The number of its units."""
        return self.from_hidden.weights.shape[1]


@dataclass(frozen=True)
class Actor:
    """The layers from the observation's features to the action, and what is done to their result."""

    layers: list[Dense]  # each but the last is followed by the activation
    activation: str = ""
    clip_mean: float | None = None  # the last layer is held within this of zero
    squashed: bool = False  # a continuous action goes through tanh and is scaled to its space, instead of clipped
    quantiles: int = 1  # each score is the mean of this many
    memory: tuple[Lstm, ...] = ()  # before the other layers
    masked: bool = False  # it is told which actions it may take
    deviation: Deviation | None = None  # of a continuous action, when it is sampled


class _Parts:
    """What an actor is built from. Each tensor is handed out once, so those left over were not understood."""

    def __init__(self, settings: Settings, options: dict[str, Any], tensors: dict[str, np.ndarray]) -> None:
        self.options, self.unused, self._names = options, dict(tensors), list(tensors)
        self.uses_sde = bool(settings.value("use_sde"))
        self.has_slopes = _activation(options, "") == "PReLU"

    def take(self, name: str) -> np.ndarray:
        if name not in self.unused:
            raise NotUnderstood(f"it has no tensor {quote(name)} (it has {listing(self._names, 30)})")
        if not np.isfinite(self.unused[name]).all():
            raise NetworkError(f"its tensor {quote(name)} holds NaN or infinity: the training has diverged.")
        return self.unused.pop(name)

    def dense(self, name: str, suffix: str = "") -> Dense:
        weights, bias_name = self.take(f"{name}.weight{suffix}"), f"{name}.bias{suffix}"
        bias = self.take(bias_name) if bias_name in self.unused else np.zeros(weights.shape[:1], np.float32)
        if weights.ndim != 2 or bias.shape != weights.shape[:1]:
            raise NotUnderstood(f"its layer {quote(name)} is not a linear one")
        return Dense(name, weights, bias)

    def sequence(self, name: str) -> list[Dense]:
        """Linear layers have the even places in it, and activations the odd ones."""
        layers: list[Dense] = []
        while f"{name}.{(place := 2 * len(layers))}.weight" in self.unused:
            layer, slope = self.dense(f"{name}.{place}"), f"{name}.{place + 1}.weight"
            layers.append(replace(layer, slope=self.take(slope)) if self.has_slopes and slope in self.unused else layer)
        return layers

    def flag(self, key: str, default: bool) -> bool:
        if not isinstance(value := self.options.get(key, default), int):
            raise NotUnderstood(f"its {key} is neither True nor False")
        return bool(value)

    def number(self, key: str, default: float) -> float:
        if not math.isfinite(value := as_number(self.options.get(key, default), key)):
            raise NotUnderstood(f"its {key} is not a finite number")
        return value


def _actor_critic(parts: _Parts) -> Actor:
    squashed = parts.flag("squash_output", False)
    if squashed and not parts.uses_sde:
        raise NotUnderstood("it has squash_output without gSDE, which the library's versions treat differently")
    hidden = parts.sequence("mlp_extractor.shared_net") + parts.sequence("mlp_extractor.policy_net")
    return Actor([*hidden, parts.dense("action_net")], squashed=squashed)


def _recurrent_actor(parts: _Parts) -> Actor:
    settings = parts.options.get("lstm_kwargs") or {}
    if not isinstance(settings, dict) or settings.keys() - {"dropout", "bias"}:
        raise NotUnderstood("it has lstm_kwargs that change the LSTM")
    layers: list[Lstm] = []
    while not layers or f"lstm_actor.weight_ih_l{len(layers)}" in parts.unused:
        layers.append(Lstm(*(parts.dense("lstm_actor", f"_{source}_l{len(layers)}") for source in ("ih", "hh"))))
    return replace(_actor_critic(parts), memory=tuple(layers))


def _soft_actor(parts: _Parts) -> Actor:
    clip_mean = parts.number("clip_mean", 2.0)
    clipped = parts.flag("use_sde", parts.uses_sde) and clip_mean > 0
    layers = [*parts.sequence("actor.latent_pi"), parts.dense("actor.mu.0" if clipped else "actor.mu")]
    return Actor(layers, clip_mean=clip_mean if clipped else None, squashed=True)


def _random_search(parts: _Parts, *, squashed: bool) -> Actor:
    layers = parts.sequence("action_net") or [parts.dense("action_net")]  # a bare layer, before sb3-contrib 1.7
    return Actor(layers, squashed=parts.flag("squash_output", squashed))


def _quantile_network(parts: _Parts) -> Actor:
    return Actor(parts.sequence("quantile_net.quantile_net"), quantiles=int(parts.number("n_quantiles", 200)))


@dataclass(frozen=True)
class _Kind:
    """How one class of policy is read."""

    build: Callable[[_Parts], Actor]
    activation: str  # the default
    actions: tuple[type, ...] | None  # the spaces that it works with, if not all
    beside: str  # a pattern for the tensors that the deterministic action does not use
    options: frozenset[str] = frozenset()  # its own `policy_kwargs`


_SOFT = r"(critic|critic_target|actor\.log_std|actor\.sde_features_extractor)\b"
_CRITIC = r"(log_std|(mlp_extractor\.)?value_net|sde_features_extractor)\b"
_LSTM = frozenset({"lstm_hidden_size", "n_lstm_layers", "shared_lstm", "enable_critic_lstm", "lstm_kwargs"})
_SQUASH = frozenset({"squash_output"})
_KINDS = {
    "stable_baselines3.common.policies.ActorCriticPolicy": _Kind(_actor_critic, "Tanh", None, _CRITIC, _SQUASH),
    "sb3_contrib.common.maskable.policies.MaskableActorCriticPolicy": _Kind(
        lambda parts: replace(_actor_critic(parts), masked=True), "Tanh", (Choices,), _CRITIC
    ),
    "sb3_contrib.common.recurrent.policies.RecurrentActorCriticPolicy": _Kind(
        _recurrent_actor, "Tanh", None, rf"{_CRITIC}|(lstm_)?critic\b", _SQUASH | _LSTM
    ),
    "stable_baselines3.dqn.policies.DQNPolicy": _Kind(
        lambda parts: Actor(parts.sequence("q_net.q_net")), "ReLU", (Choices,), r"q_net_target\b"
    ),
    "stable_baselines3.sac.policies.SACPolicy": _Kind(_soft_actor, "ReLU", (Box,), _SOFT, frozenset({"clip_mean"})),
    "stable_baselines3.td3.policies.TD3Policy": _Kind(
        lambda parts: Actor(parts.sequence("actor.mu"), squashed=True),
        "ReLU",
        (Box,),
        r"(critic|critic_target|actor_target)\b",
    ),
    "sb3_contrib.tqc.policies.TQCPolicy": _Kind(
        _soft_actor, "ReLU", (Box,), _SOFT, frozenset({"clip_mean", "n_quantiles"})
    ),
    "sb3_contrib.qrdqn.policies.QRDQNPolicy": _Kind(
        _quantile_network, "ReLU", (Choices,), r"quantile_net_target\b", frozenset({"n_quantiles"})
    ),
    "sb3_contrib.ars.policies.ARSPolicy": _Kind(
        lambda parts: _random_search(parts, squashed=True), "ReLU", (Box, Choices), "$", _SQUASH
    ),
    "sb3_contrib.ars.policies.ARSLinearPolicy": _Kind(
        lambda parts: _random_search(parts, squashed=False), "ReLU", (Box, Choices), "$", _SQUASH
    ),
}


def _with_dict_observations(path: str) -> str:
    """The subclass of a policy that differs only in joining the features of a Dict's keys."""
    module, _, name = path.rpartition(".")
    is_on_policy = name.endswith("ActorCriticPolicy")
    return f"{module}.{name.replace('ActorCritic', 'MultiInputActorCritic') if is_on_policy else 'MultiInputPolicy'}"


_KINDS |= {_with_dict_observations(path): kind for path, kind in _KINDS.items() if ".ars." not in path}


def policy_class(settings: Settings) -> str:
    """The module and name of the policy's class. Empty for one that is pickled whole, as a user's own is."""
    value = settings.value("policy_class", any_name=True)
    return value.path if isinstance(value, Name) else ""


def require_known_policy(settings: Settings) -> None:
    """Raises NotUnderstood unless the policy is one of the library's own that we read."""
    if (path := policy_class(settings)) not in _KINDS:
        raise NotUnderstood(f"its policy is {f'a {shorten(path)}' if path else 'a class of your own'}")


def read_actor(settings: Settings, tensors: dict[str, np.ndarray], observations: Space, actions: Space) -> Actor:
    """The actor among a policy's tensors. Raises NotUnderstood if any tensor or option is left unexplained."""
    kind = _KINDS[policy_class(settings)]
    options = _options(settings, kind)
    parts = _Parts(settings, options, tensors)
    actor = replace(kind.build(parts), activation=_activation(options, kind.activation))
    if strange := [name for name in parts.unused if not re.match(kind.beside, name)]:
        raise NotUnderstood(f"it has a tensor {quote(strange[0])} that the library's own policy lacks")
    if not isinstance(actions, kind.actions or (Box, Choices, Flags)):
        raise NotUnderstood("its action space is not one that its algorithm takes")
    _require_fit(actor, observations, actions)
    if not isinstance(actions, Box):
        return actor
    uses_sde, shape = bool(options.get("use_sde", parts.uses_sde)), actor.layers[-1].weights.shape
    return replace(actor, deviation=read_deviation(tensors, options, shape, uses_sde=uses_sde))


def _options(settings: Settings, kind: _Kind) -> dict[str, Any]:
    options = settings.value("policy_kwargs", any_name=True)
    if not isinstance(options, dict):
        raise damaged("policy_kwargs")
    if unknown := [key for key in options if key not in _HARMLESS | _COMMON | kind.options]:
        raise NotUnderstood(f"its policy_kwargs have {quote(str(unknown[0]))}")
    extractor = options.get("features_extractor_class", _EXTRACTORS[0])
    if extractor not in _EXTRACTORS or options.get("features_extractor_kwargs"):
        raise NotUnderstood("it has a features extractor of its own")
    return options


def _activation(options: Mapping[str, Any], default: str) -> str:
    if "activation_fn" not in options:
        return default
    if not isinstance(function := options["activation_fn"], Name):
        raise NotUnderstood("its activation_fn is your own, or has arguments")
    module, _, name = function.path.rpartition(".")
    if module not in ("torch.nn.modules.activation", "torch.nn.modules.linear") or name not in ACTIVATIONS:
        raise NotUnderstood(f"its activation_fn is {shorten(function.path)}")
    return name


def _require_fit(actor: Actor, observations: Space, actions: Space) -> None:
    width = observations.width
    for lstm in actor.memory:
        shapes = (lstm.from_input.weights.shape, lstm.from_hidden.weights.shape)
        if shapes != ((4 * lstm.size, width), (4 * lstm.size, actor.memory[0].size)):
            raise NotUnderstood("its LSTM does not fit its observations")
        width = lstm.size
    for layer in actor.layers:
        if layer.weights.shape[1] != width:
            raise NotUnderstood(f"its layer {quote(layer.name)} takes {layer.weights.shape[1]} values, not {width}")
        width = len(layer.weights)
        needs_slope = actor.activation == "PReLU" and layer is not actor.layers[-1]
        if (None if layer.slope is None else layer.slope.shape) != ((1,) if needs_slope else None):
            raise NotUnderstood(f"the activation after its layer {quote(layer.name)} is not the library's own")
    if not actor.layers or width != actions.width * actor.quantiles:
        raise NotUnderstood("its last layer does not fit its action space")

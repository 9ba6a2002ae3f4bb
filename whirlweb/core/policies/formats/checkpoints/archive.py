"""The zip that `model.save` writes, as an ONNX model."""

from __future__ import annotations

import posixpath
from collections.abc import Mapping

import numpy as np

from whirlweb.core.policies import origin
from whirlweb.core.policies.description import CHECKPOINT
from whirlweb.core.policies.errors import NetworkError, NotUnderstood
from whirlweb.core.policies.formats import recipes
from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.checkpoints import actors
from whirlweb.core.policies.formats.checkpoints import settings as data
from whirlweb.core.policies.formats.checkpoints.graph import MEMORY, names_its_distribution, write_policy
from whirlweb.core.policies.formats.checkpoints.settings import Settings
from whirlweb.core.policies.formats.checkpoints.spaces import Box, Choices, Space, bounds_of, parts_of
from whirlweb.core.policies.formats.checkpoints.statistics import statistics_for
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.formats.pytorch import saved
from whirlweb.core.policies.formats.source import Source
from whirlweb.core.text import listing, printable

WEIGHTS = "policy.pth"
# A checkpoint does not name its algorithm. The policy's module does, or else a setting that only one of them has.
_BY_MODULE = {
    ".recurrent.": "sb3_contrib.RecurrentPPO",
    ".maskable.": "sb3_contrib.MaskablePPO",
    ".tqc.": "sb3_contrib.TQC",
    ".qrdqn.": "sb3_contrib.QRDQN",
    ".crossq.": "sb3_contrib.CrossQ",
    ".ars.": "sb3_contrib.ARS",
}
_BY_SETTING = {
    "cg_max_steps": "sb3_contrib.TRPO",
    "n_delta": "sb3_contrib.ARS",
    "top_quantiles_to_drop_per_net": "sb3_contrib.TQC",
    "clip_range": "stable_baselines3.PPO",
    "gae_lambda": "stable_baselines3.A2C",
    "exploration_fraction": "stable_baselines3.DQN",
    "target_entropy": "stable_baselines3.SAC",
    "policy_delay": "stable_baselines3.TD3",  # DDPG is a TD3 to the library
}


def folders_in(members: Mapping[str, bytes]) -> list[str]:
    """The folders of a zip that hold a checkpoint. One that was unpacked and zipped again is below the top."""
    folders = [posixpath.dirname(name) for name in members if posixpath.basename(name) == WEIGHTS]
    return [folder for folder in folders if posixpath.join(folder, data.FILE) in members]


def read(members: Mapping[str, bytes], source: Source) -> Message:
    """The checkpoint among a zip's files, as a model. `source` is the zip, which knows where statistics may be."""
    if len(folders := folders_in(members)) > 1:
        raise NetworkError(f"it holds more than one checkpoint ({listing(folders)}). Give one at a time.")
    files = {posixpath.basename(name): members[name] for name in members if posixpath.dirname(name) == folders[0]}
    version = printable(files.get("_stable_baselines3_version", b"")[:20].decode(errors="replace").strip())
    settings = Settings(files[data.FILE], version)
    try:
        return _model(settings, files, source)
    except NotUnderstood as cause:
        raise NetworkError(
            f"it is a Stable-Baselines3 checkpoint that we cannot read directly, because {cause}. "
            + recipes.stable_baselines(*_algorithm(settings))
        ) from None


def _model(settings: Settings, files: Mapping[str, bytes], source: Source) -> Message:
    actors.require_known_policy(settings)
    observations, actions = settings.space("observation_space"), settings.space("action_space")
    if any(isinstance(space, Box) and space.is_image for space in parts_of(observations).values()):
        raise NotUnderstood("its observations are images")
    actor = actors.read_actor(settings, _tensors(files[WEIGHTS]), observations, actions)
    statistics = statistics_for(source, settings, observations)
    algorithm = _algorithm(settings)[1].replace("TD3", "TD3 or DDPG")
    graph = GraphBuilder(f"{CHECKPOINT} ({algorithm})", f"Stable-Baselines3 {settings.version}".strip())
    write_policy(graph, actor, statistics.scalings, observations, actions)
    facts = origin.Origin(
        note=printable(statistics.note + _counting_note(observations, actions)),
        statistics=statistics.state,
        observations=bounds_of(observations),
        actions=bounds_of(actions),
        expects_normalised=statistics.are_lacking,
        memory=tuple(f"{name}_out" for name in MEMORY if actor.memory),
        sampling=_sampling(settings, actor, observations, actions),
        exploration=_exploration(settings),
    )
    graph.note(origin.KEY, facts.as_text())
    return graph.model


def _sampling(settings: Settings, actor: actors.Actor, observations: Space, actions: Space) -> origin.Sampling:
    """What `predict` does unless it is told to be deterministic."""
    policy = actors.policy_class(settings)
    if ".td3." in policy or ".ars." in policy:
        return "never"
    if "dqn." in policy:
        return "greedy" if _exploration(settings) else "never"
    if isinstance(actions, Choices) and len(actions.counts) == 1:
        return "softmax"
    if not actor.deviation or not names_its_distribution(observations):
        return "other"
    return "gsde" if actor.deviation.gives == "variance" else "squashed" if actor.squashed else "clipped"


def _exploration(settings: Settings) -> float:
    rate = settings.value("exploration_rate") if "dqn." in actors.policy_class(settings) else 0
    return min(float(rate), 1.0) if isinstance(rate, int | float) and 0 < rate < np.inf else 0.0


def _tensors(content: bytes) -> dict[str, np.ndarray]:
    """The policy's tensors in float32, as they are once it has loaded them."""
    with np.errstate(all="ignore"):
        return {name: array.astype(np.float32) for name, array in saved.read_file(content, WEIGHTS).arrays.items()}


def _counting_note(observations: Space, actions: Space) -> str:
    spaces = (*parts_of(observations).values(), actions)
    if any(isinstance(space, Choices) and any(space.starts) for space in spaces):
        return " A discrete space of it does not start at 0. Like Stable-Baselines3, we count from 0 all the same."
    return ""


def _algorithm(settings: Settings) -> tuple[str, str]:
    """The package and the name of the algorithm that saved it."""
    policy = actors.policy_class(settings)
    candidates = [name for module, name in _BY_MODULE.items() if module in policy]
    candidates += [name for key, name in _BY_SETTING.items() if key in settings]
    package, _, name = (candidates[0] if candidates else "stable_baselines3.PPO").partition(".")
    return package, name

"""The zip that `model.save` writes, as an ONNX model."""

from __future__ import annotations

import posixpath
from collections.abc import Mapping

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos, recipes
from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.checkpoints import actors, weights
from whirlweb.core.policies.formats.checkpoints import settings as data
from whirlweb.core.policies.formats.checkpoints.errors import NotUnderstood
from whirlweb.core.policies.formats.checkpoints.graph import write_policy
from whirlweb.core.policies.formats.checkpoints.settings import Settings
from whirlweb.core.policies.formats.checkpoints.spaces import Box
from whirlweb.core.policies.formats.checkpoints.statistics import statistics_for
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.formats.source import Source
from whirlweb.core.text import listing, printable

FORMAT = "Stable-Baselines3 checkpoint"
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


def recognises(members: Mapping[str, bytes]) -> bool:
    return bool(_folders(members))


def read(members: Mapping[str, bytes], source: Source) -> Message:
    """`source` is the zip itself, which knows where statistics may be."""
    if len(folders := _folders(members)) > 1:
        raise NetworkError(f"it holds more than one checkpoint ({listing(folders)}). Give one at a time.")
    files = {posixpath.basename(name): members[name] for name in members if posixpath.dirname(name) == folders[0]}
    settings = Settings(files[data.FILE])
    try:
        return _model(settings, files, source)
    except NotUnderstood as cause:
        raise NetworkError(
            f"it is a Stable-Baselines3 checkpoint that we cannot read directly, because {cause}. "
            + recipes.stable_baselines(*_algorithm(settings))
        ) from None


def _folders(members: Mapping[str, bytes]) -> list[str]:
    """Those that hold a checkpoint's files. One that was unpacked and zipped again has them below the top."""
    folders = [posixpath.dirname(name) for name in members if posixpath.basename(name) == weights.FILE]
    return [folder for folder in folders if posixpath.join(folder, data.FILE) in members]


def _model(settings: Settings, files: Mapping[str, bytes], source: Source) -> Message:
    actors.require_known_policy(settings)
    observations, actions = settings.space("observation_space"), settings.space("action_space")
    if isinstance(observations, Box) and observations.is_image:
        raise NotUnderstood("its observations are images")
    actor = actors.read_actor(settings, weights.read_weights(files[weights.FILE]), observations, actions)
    statistics = statistics_for(source, settings, observations)
    version = printable(files.get("_stable_baselines3_version", b"")[:20].decode(errors="replace").strip())
    algorithm = _algorithm(settings)[1].replace("TD3", "TD3 or DDPG")
    graph = GraphBuilder(f"{FORMAT} ({algorithm})", f"Stable-Baselines3 {version}".strip())
    write_policy(graph, actor, statistics.scaling, observations, actions)
    if statistics.note:
        graph.note(protos.ASSUMED if statistics.assumed else protos.STATISTICS, printable(statistics.note))
    return graph.model


def _algorithm(settings: Settings) -> tuple[str, str]:
    """Its package and its name."""
    policy = actors.policy_class(settings)
    candidates = [name for module, name in _BY_MODULE.items() if module in policy]
    candidates += [name for key, name in _BY_SETTING.items() if key in settings]
    package, _, name = (candidates[0] if candidates else "stable_baselines3.PPO").partition(".")
    return package, name

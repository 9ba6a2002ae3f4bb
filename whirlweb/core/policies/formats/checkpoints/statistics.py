"""Which `VecNormalize` statistics belong in front of a checkpoint. What cannot be settled is asked."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from whirlweb.core.policies.errors import NetworkError, StatisticsUnknown
from whirlweb.core.policies.formats.checkpoints.evidence import Training, saw_beyond_its_space, training_of
from whirlweb.core.policies.formats.checkpoints.settings import Settings
from whirlweb.core.policies.formats.checkpoints.spaces import Space
from whirlweb.core.policies.formats.checkpoints.vec_normalize import VecNormalize
from whirlweb.core.policies.formats.scaling import Scaling
from whirlweb.core.policies.formats.source import NO_STATISTICS, Source, from_member
from whirlweb.core.text import listing

HOW_TO_GIVE = (
    "Name the file with --statistics, or with `statistics:` in the spec; in the browser, upload it together with the "
    f"checkpoint. If the observations were not normalised, say so: --statistics {NO_STATISTICS}."
)
NONE_MARKER = "no-statistics"  # an empty file of this name, zipped with a checkpoint, says that it has none
_ZOO_FILE = "vecnormalize.pkl"
_MOST_TRIED = 20  # files nearby


@dataclass(frozen=True)
class Statistics:
    """What stands in front of a checkpoint's policy, and why."""

    scalings: Mapping[str, Scaling]  # by the key of a Dict observation, or else under ""
    state: Literal["applied", "absent", "declined"]
    note: str  # for the user
    are_lacking: bool = False  # none are applied, though the policy saw observations in other units


def recognises(content: bytes) -> bool:
    """Whether a file holds statistics alone: `VecNormalize`'s, Tianshou's, or a normaliser's state dict."""
    if content.startswith(b"PK") and b"/data.pkl" in content[:256]:  # which PyTorch does not compress
        return b"_mean" in content and b"weight" not in content
    return content.startswith(b"\x80") and bool(re.search(rb"VecNormalize|tianshou\.utils\.statistics", content[:256]))


def bundled(members: Mapping[str, bytes], folder: str) -> Source | Literal["none"] | None:
    """The statistics that were uploaded or zipped with a checkpoint in `folder`: beside it, or at the top."""
    files = [
        name for name, content in members.items() if posixpath.dirname(name) in ("", folder) and recognises(content)
    ]
    if not files and NONE_MARKER in members:
        return NO_STATISTICS
    return from_member(members, files[0]) if len(files) == 1 else None


def statistics_for(source: Source, settings: Settings, observations: Space) -> Statistics:
    """The statistics that the user gave, or else those that were saved with the checkpoint."""
    training, strays = training_of(settings, observations), saw_beyond_its_space(settings, observations)
    if source.statistics == NO_STATISTICS:
        note = "No VecNormalize statistics are applied, as you asked."
        if training is Training.NORMALISED:
            note += " The policy was trained with them, so its inputs here are normalised observations."
        return Statistics({}, "declined", note, strays)
    if isinstance(source.statistics, Source):
        return _from_file(VecNormalize(source.statistics.name, source.statistics.content, observations), training)
    if name := _named_after(source):
        return _from_file(VecNormalize(name, source.beside(name) or b"", observations), training)
    if training is Training.PLAIN:
        return Statistics({}, "absent", "The checkpoint was trained without VecNormalize statistics.", strays)
    nearby = [name for name in source.files_nearby() if re.search(r"(?i)vec.?norm[^/]*\.pkl$", name)]
    if name := _saved_together(source, nearby, settings, observations) or _of_the_zoo_run(source, nearby):
        return _from_file(VecNormalize(name, source.beside(name) or b"", observations), training)
    hint = f" Nearby, but not shown to be its own: {listing(nearby, 3)}." if nearby else ""
    if training is Training.UNKNOWN:
        raise StatisticsUnknown(
            "it does not show whether it was trained with VecNormalize, and with those statistics it would be another "
            f"policy.{hint} {HOW_TO_GIVE}"
        )
    raise NetworkError(
        f"it was trained with VecNormalize, and without those statistics it is another policy.{hint} {HOW_TO_GIVE}"
    )


def _from_file(file: VecNormalize, training: Training) -> Statistics:
    if not file.scalings:
        if training is Training.NORMALISED:
            raise NetworkError(
                f"it was trained on normalised observations, but the VecNormalize in {file.name} scales only rewards. "
                f"That file is another run's, or the outer of two such wrappers. {HOW_TO_GIVE}"
            )
        note = f"The VecNormalize in {file.name} scales only rewards, so observations go in as they are."
        return Statistics({}, "absent", note)
    if training is Training.PLAIN:
        raise NetworkError(
            f"it was trained without VecNormalize, so the statistics in {file.name} are another policy's. "
            f"Leave them out, or say --statistics {NO_STATISTICS}."
        )
    note = f"The VecNormalize statistics in {file.name} are applied (SHA-256 {file.sha256[:8]})."
    if file.frames > 1:
        note += (
            f" Each of its {file.frames} stacked frames is normalised alike. VecFrameStack fills an episode's first "
            "stack with zeros after that, which here are frames equal to the statistics' mean."
        )
    return Statistics(file.scalings, "applied", note)


def _named_after(source: Source) -> str | None:
    """The file that `CheckpointCallback` or the RL Zoo names after this checkpoint, if it is there."""
    stem = source.name.removesuffix(".zip")
    periodic = re.fullmatch(r"(.*)_(\d+_steps)", stem)
    names = [f"{periodic[1]}_vecnormalize_{periodic[2]}.pkl"] if periodic else []
    nearby = source.files_nearby()
    return next((name for name in (*names, f"{stem}/{_ZOO_FILE}") if name in nearby), None)


def _saved_together(source: Source, nearby: list[str], settings: Settings, observations: Space) -> str | None:
    """The file nearby whose last observation is the checkpoint's own."""
    for name in nearby[:_MOST_TRIED] if settings.is_set("_last_obs") else ():
        with suppress(NetworkError):
            if VecNormalize(name, source.peek(name) or b"", observations).gave(settings.arrays("_last_obs")):
                return name
    return None


def _of_the_zoo_run(source: Source, nearby: list[str]) -> str | None:
    """The RL Zoo keeps one file for all of a run's checkpoints, in a folder that also holds the run's settings."""
    if not re.fullmatch(r"(best_model|rl_model_\d+_steps)(\.zip)?", source.name) or len(nearby) != 1:
        return None
    folder, name = posixpath.split(nearby[0])
    return nearby[0] if folder and name == _ZOO_FILE and f"{folder}/config.yml" in source.files_nearby() else None

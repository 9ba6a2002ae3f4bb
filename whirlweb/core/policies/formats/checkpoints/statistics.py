"""`VecNormalize`: reading its file, finding that file, and telling whether a checkpoint needs one."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.checkpoints import pickles
from whirlweb.core.policies.formats.checkpoints.errors import damaged
from whirlweb.core.policies.formats.checkpoints.pickles import Call, as_array, as_number
from whirlweb.core.policies.formats.checkpoints.settings import Settings
from whirlweb.core.policies.formats.checkpoints.spaces import Box, Space, read_space
from whirlweb.core.policies.formats.source import NO_STATISTICS, Source, from_member
from whirlweb.core.text import listing

HOW_TO_GIVE = (
    "Name the file with --statistics; in the browser, upload it together with the checkpoint. "
    f"If the observations were not normalised, say so: --statistics {NO_STATISTICS}."
)
NONE_MARKER = "no-statistics"  # an empty file of this name, zipped with a checkpoint, says that it has none
_CLASS = "stable_baselines3.common.vec_env.vec_normalize.VecNormalize"
_ZOO_FILE = "vecnormalize.pkl"


@dataclass(frozen=True, eq=False)
class Scaling:
    """The policy sees `clip((observation - mean) / deviation, -limit, limit)`."""

    mean: np.ndarray
    deviation: np.ndarray
    limit: float


@dataclass(frozen=True)
class Statistics:
    scaling: Scaling | None
    note: str = ""  # for the user: what stands in front of the policy
    assumed: bool = False  # the checkpoint does not show that the note is right


def recognises(content: bytes) -> bool:
    return content.startswith(b"\x80") and b"VecNormalize" in content[:256]


def bundled(members: Mapping[str, bytes]) -> Source | Literal["none"] | None:
    """What was uploaded or zipped together with a checkpoint is meant for it, whatever its name."""
    files = [name for name, content in members.items() if recognises(content)]
    if not files and NONE_MARKER in members:
        return NO_STATISTICS
    return from_member(members, files[0]) if len(files) == 1 else None


def statistics_for(source: Source, settings: Settings, observations: Space) -> Statistics:
    if source.statistics == NO_STATISTICS:
        return Statistics(None, "No VecNormalize statistics are applied, as you asked.")
    if isinstance(source.statistics, Source):
        return _read(source.statistics.name, source.statistics.content, observations)
    normalised = _was_normalised(settings, observations)
    if name := _usual_place(source):
        found = _read(name, source.beside(name) or b"", observations)
        if found.scaling and normalised is False:
            raise NetworkError(
                f"it was trained without VecNormalize, yet {name} lies where its own would. {HOW_TO_GIVE}"
            )
        return found
    nearby = [name for name in source.pickles_nearby() if re.search("(?i)vec.?norm", name)]
    hint = f" Nearby, but not named after it: {listing(nearby, 3)}." if nearby else ""
    if normalised:
        raise NetworkError(
            f"it was trained with VecNormalize, and without those statistics it is another policy.{hint} {HOW_TO_GIVE}"
        )
    if normalised is None:
        note = "This checkpoint does not show whether it was trained with VecNormalize. It is read as if it was not."
        return Statistics(None, f"{note}{hint} {HOW_TO_GIVE}", assumed=True)
    return Statistics(None)


def _was_normalised(settings: Settings, observations: Space) -> bool | None:
    """None where the checkpoint does not show."""
    if not isinstance(observations, Box):
        return False  # VecNormalize scales no other space
    if "buffer_size" not in settings:  # on-policy: it keeps an original observation only under VecNormalize
        if settings.is_set("_last_original_obs"):
            return True
        return False if settings.is_set("_last_obs") and "_last_original_obs" in settings else None
    if settings.is_set("_last_obs") and settings.is_set("_last_original_obs"):
        seen, original = settings.array("_last_obs"), settings.array("_last_original_obs")
        comparable = seen.shape[1:] == original.shape[1:] == observations.shape
        if comparable and observations.contains(original) and not observations.contains(seen):
            return True
    return None


def _usual_place(source: Source) -> str | None:
    """Where `CheckpointCallback` or the RL Zoo would have saved the statistics, if there is such a file."""
    nearby, stem = source.pickles_nearby(), source.name.removesuffix(".zip")
    periodic = re.fullmatch(r"(.*)_(\d+_steps)", stem)
    if periodic and (name := f"{periodic[1]}_vecnormalize_{periodic[2]}.pkl") in nearby:
        return name
    if (name := f"{stem}/{_ZOO_FILE}") in nearby:
        return name
    # The Zoo keeps one file for a whole run, in a folder that is named after the environment, like its last model.
    in_folders = [name for name in nearby if posixpath.dirname(name) and posixpath.basename(name) == _ZOO_FILE]
    is_zoo_model = stem == "best_model" or (periodic and periodic[1] == "rl_model")
    return in_folders[0] if is_zoo_model and len(in_folders) == 1 else None


def _read(name: str, content: bytes, observations: Space) -> Statistics:
    part = f"statistics file {name}"
    wrapper = pickles.load(content, part) if content.startswith(b"\x80") else None
    if not isinstance(wrapper, Call) or wrapper.path != _CLASS or not isinstance(wrapper.state, dict):
        raise NetworkError(f"its {part} is not one that VecNormalize.save wrote.")
    fields = wrapper.state
    if not as_number(fields.get("norm_obs"), part):
        return Statistics(None, f"The VecNormalize in {name} scales only rewards, so observations go in as they are.")
    if not _same_box(read_space(fields.get("observation_space"), part), observations):
        raise NetworkError(
            f"its {part} is for other observations than its own. It belongs to another environment, "
            "or a wrapper such as VecFrameStack came between the two."
        )
    return Statistics(_scaling(fields, observations.shape, part), f"The VecNormalize statistics in {name} are applied.")


def _same_box(one: Space, other: Space) -> bool:
    if not isinstance(one, Box) or not isinstance(other, Box):
        return False
    return np.array_equal(one.low, other.low) and np.array_equal(one.high, other.high)


def _scaling(fields: dict, shape: tuple[int, ...], part: str) -> Scaling:
    moments = fields.get("obs_rms")
    if not isinstance(moments, Call) or not isinstance(moments.state, dict):
        raise damaged(part)
    mean, variance = (as_array(moments.state.get(key), part).astype(float) for key in ("mean", "var"))
    limit = as_number(fields.get("clip_obs"), part)
    with np.errstate(all="ignore"):
        deviation = np.sqrt(variance + as_number(fields.get("epsilon"), part))
        if mean.shape != shape or deviation.shape != shape or not limit > 0:
            raise damaged(part)
        if not np.isfinite(np.array([mean, deviation, 1 / deviation], np.float32)).all():
            raise NetworkError(f"its {part} holds NaN or infinity, or a variance that is not above zero.")
    return Scaling(mean, deviation, limit)

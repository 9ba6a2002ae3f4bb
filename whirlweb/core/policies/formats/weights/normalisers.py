"""The observation normaliser that a training library stores beside its layers, with that library's own formula."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.pytorch.saved import Saved
from whirlweb.core.policies.formats.scaling import Scaling
from whirlweb.core.policies.formats.weights.chains import Chain
from whirlweb.core.text import listing, quote

_TIANSHOU = "tianshou.utils.statistics.RunningMeanStd"
# Words that give a tensor to something other than the policy, unless the policy's own name has them too.
_OTHERS = re.compile(
    r"(?i)(?<![a-z])(critic|value|val|vf|qf|reward|returns?|ret|advantage|privileged|teacher|student|amp|rnd)(?![a-z])"
)
_OF_OBSERVATIONS = re.compile(r"(?i)(?<![a-z])obs")


@dataclass(frozen=True, eq=False)
class Normaliser:
    """Running statistics under one name."""

    name: str
    library: str
    scaling: Scaling


def find_normalisers(saved: Saved) -> list[Normaliser]:
    """Every group of tensors that has exactly the names of one library's normaliser."""
    groups: dict[str, dict[str, np.ndarray]] = {}
    for name, array in saved.arrays.items():
        module, _, key = name.rpartition(".")
        groups.setdefault(module, {})[key] = array
    with np.errstate(all="ignore"):
        found = {name: _read(parts, saved.classes.get(name, "")) for name, parts in groups.items() if len(parts) < 7}
    return [Normaliser(name, *known) for name, known in found.items() if known]


def normaliser_for(chain: Chain, normalisers: list[Normaliser]) -> Normaliser | None:
    """The one in front of a chain, if any. Raises NetworkError where that is in doubt."""
    own = [each for each in normalisers if not is_anothers(each.name, chain)]
    fitting = [each for each in own if each.scaling.mean.shape == chain.sizes[:1]]
    fitting = [each for each in fitting if _OF_OBSERVATIONS.search(each.name)] or fitting  # and not of a critic's state
    if own and not fitting:
        raise NetworkError(
            f"its normaliser {quote(own[0].name)} is for {own[0].scaling.mean.size} values, but the first layer takes "
            f"{chain.sizes[0]}, so something comes between the two."
        )
    if not all(each.scaling.equals(fitting[0].scaling) for each in fitting[1:]):
        raise NetworkError(f"any of its normalisers {listing(each.name for each in fitting)} could be the policy's.")
    if fitting and not fitting[0].scaling.is_finite:
        raise NetworkError(f"its normaliser {quote(fitting[0].name)} holds NaN or infinity, or a variance below zero.")
    return fitting[0] if fitting else None


def is_anothers(name: str, chain: Chain) -> bool:
    """Whether a name says that it belongs to something other than this chain, such as the critic or the reward."""
    return not {*_OTHERS.findall(name.lower())} <= {*_OTHERS.findall(chain.name.lower())}


def _read(parts: dict[str, np.ndarray], kind: str) -> tuple[str, Scaling] | None:
    """The library and its formula. The file has no epsilon and no clip, but for Tianshou's: these are the defaults."""

    def row(key: str) -> np.ndarray:
        return parts[key].astype(float).ravel()

    keys = parts.keys()
    if {"_mean", "_std"} <= keys <= {"_mean", "_std", "_var", "count"}:
        return "rsl_rl", Scaling(row("_mean"), row("_std") + 1e-2, math.inf)
    if keys == {"running_mean", "running_var", "count"}:
        return "rl_games", Scaling(row("running_mean"), np.sqrt(row("running_var") + 1e-5), 5)
    if keys == {"running_mean", "running_variance", "current_count"}:
        return "skrl", Scaling(row("running_mean"), np.sqrt(row("running_variance")) + 1e-8, 5)
    if kind == _TIANSHOU and {"mean", "var", "eps"} <= keys:
        limit = row("clip_max").max(initial=0) if "clip_max" in keys else math.inf
        return "Tianshou", Scaling(row("mean"), np.sqrt(row("var") + row("eps").max(initial=0)), limit)
    return None

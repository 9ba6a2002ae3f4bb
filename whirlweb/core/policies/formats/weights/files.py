"""Opens a state dict or a safetensors file, with the statistics and the declaration that come with it."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import recipes
from whirlweb.core.policies.formats.pytorch import pickles, saved
from whirlweb.core.policies.formats.pytorch.saved import Saved
from whirlweb.core.policies.formats.source import NO_STATISTICS, Source
from whirlweb.core.policies.formats.weights.declared import Weights
from whirlweb.core.policies.formats.weights.normalisers import Normaliser, find_normalisers
from whirlweb.core.text import listing

_PART = "content"
TIANSHOU_FILE = "env_obs_rms.pkl"  # where its high-level interface saves the statistics, beside policy.pt
_SAFETENSORS_TYPES = {"F64": "<f8", "F32": "<f4", "F16": "<f2", "BF16": "<u2", "I64": "<i8", "I32": "<i4"}


def recognises(content: bytes) -> bool:
    """Whether a file that is no zip is safetensors, or PyTorch's older format."""
    return _is_safetensors(content) or saved.recognises_old_format(content)


def open_file(source: Source) -> Weights:
    """The weights in a file that `recognises` takes."""
    if _is_safetensors(source.content):
        return _opened(_safetensors(source.content), source, "safetensors", recipes.SAFETENSORS)
    return _from_pytorch(saved.read_file(source.content, _PART, any_name=True), source)


def open_archive(members: Mapping[str, bytes], source: Source) -> Weights:
    """The weights in the files of a zip that `torch.save` wrote."""
    return _from_pytorch(saved.read_archive(members, _PART, any_name=True), source)


def _from_pytorch(content: Saved, source: Source) -> Weights:
    if source.name == "policy.pth" and source.peek("data") is not None:
        raise NetworkError("it is one part of a Stable-Baselines3 checkpoint. Give that checkpoint's folder or zip.")
    is_module = any("_parameters" in name.split(".") for name in content.arrays)
    return _opened(content, source, "PyTorch state dict", recipes.PYTORCH_MODULE if is_module else recipes.PYTORCH)


def _opened(content: Saved, source: Source, kind: str, recipe: str) -> Weights:
    normalisers = find_normalisers(content)
    if isinstance(source.statistics, Source):
        normalisers = _normalisers_in(source.statistics.name, source.statistics.content)
    elif source.statistics is None:
        normalisers += _normalisers_beside(source)
    weights = Weights(content, kind, recipe, normalisers, source.weights, source.statistics == NO_STATISTICS)
    if not weights.chains:
        cause = "no tensors that can be read without running its code"
        if recipe == recipes.PYTORCH_MODULE:
            cause = "a whole pickled module, which cannot be read without running its code"
        elif content.tensors:
            cause = f"no dense layer among its tensors ({listing(sorted(content.tensors), 6)})"
        raise NetworkError(f"it holds {cause}. {recipe}")
    return weights


def _normalisers_beside(source: Source) -> list[Normaliser]:
    """From the file that Tianshou writes beside a policy, or that skrl does when it stores each module separately."""
    roles = ("observation_preprocessor", "state_preprocessor") if "policy" in source.name else ()
    for name in (TIANSHOU_FILE, *(source.name.replace("policy", role) for role in roles)):
        if content := source.beside(name):
            return _normalisers_in(name, content)
    return []


def _normalisers_in(name: str, content: bytes) -> list[Normaliser]:
    """From a file of statistics alone: a pickle, as Tianshou's is, or a state dict, as skrl's is."""
    part = f"statistics file {name}"
    if content.startswith(b"PK") or saved.recognises_old_format(content):
        found = find_normalisers(saved.read_file(content, part, any_name=True))
    else:
        found = find_normalisers(saved.flattened(pickles.load(content, part, any_name=True), {}, part))
    if len(found) != 1:
        raise NetworkError(
            f"its {part} is not one normaliser of rsl_rl, rl_games, skrl or Tianshou. "
            "VecNormalize's statistics go with the whole Stable-Baselines3 checkpoint."
        )
    return [Normaliser(name, found[0].library, found[0].scaling)]


def _is_safetensors(content: bytes) -> bool:
    return bool(re.match(rb'.{4}\0{4}\{\s*["}]', content[:64], re.DOTALL))


def _safetensors(content: bytes) -> Saved:
    """Its tensors in the order of their names, as the format keeps no other."""
    import safetensors  # few files need it

    try:
        entries = dict(safetensors.deserialize(content))
    except safetensors.SafetensorError:
        raise NetworkError("it is a safetensors file that is cut short or damaged. Copy or save it again.") from None
    found = Saved()
    for key in sorted(entries):
        name, entry = saved.plain_name(key), entries[key]
        limits.require(len(entry["shape"]), limits.RANK, "axes in one tensor")
        if name in found.arrays:
            raise NetworkError("it has two tensors of the same name.")
        found.tensors.add(name)
        found.arrays[name] = saved.UNREADABLE
        if entry["dtype"] in _SAFETENSORS_TYPES and entry["data"]:
            array = np.frombuffer(entry["data"], _SAFETENSORS_TYPES[entry["dtype"]]).reshape(entry["shape"])
            found.arrays[name] = saved.from_bfloat16(array) if entry["dtype"] == "BF16" else array
        if entry["dtype"] in ("F16", "BF16"):
            found.narrow_types[name] = "float16" if entry["dtype"] == "F16" else saved.BFLOAT16
    return found

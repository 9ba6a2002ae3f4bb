"""Finds the chains of dense layers among a file's tensors, by their names and shapes."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.text import listing, quote

_MOST_LAYERS = 500
_MOST_JOINED = 48  # runs
_MOST_PATHS = 24  # from one run: layers of equal width can follow each other in very many ways
_MOST_CHAINS = 24
_CRITIC = re.compile(r"(?i)(?<![a-z])(critics?|values?|val|vf?|qf|discriminator)(?![a-z])")
_ACTOR = re.compile(r"(?i)(?<![a-z])(actor|policy|pi|action|mu|mean|logits)(?![a-z])")


@dataclass(frozen=True)
class Layer:
    """A dense layer: the tensor `NAME.weight`, with `NAME.bias` if there is one."""

    name: str
    inputs: int
    outputs: int

    @property
    def tensors(self) -> tuple[str, str]:
        """The names of its weights and of its bias."""
        prefix = f"{self.name}." if self.name else ""
        return f"{prefix}weight", f"{prefix}bias"

    @property
    def place(self) -> int | None:
        """Its number in its Sequential, if it is in one."""
        last = self.name.rpartition(".")[2]
        return int(last) if last.isdecimal() and len(last) < 10 else None


Run = tuple[Layer, ...]  # layers that differ only in a number, such as fc1 and fc2, in the order of that number


@dataclass(frozen=True)
class Chain:
    """Layers that follow one another, and the prefixes that name them."""

    prefixes: tuple[str, ...]
    layers: tuple[Layer, ...]
    has_open_order: bool  # their names and sizes would allow another

    @property
    def name(self) -> str:
        """What `--layers` takes for it."""
        return ",".join(self.prefixes)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The size of its input, and of each layer's result."""
        return (self.layers[0].inputs, *(layer.outputs for layer in self.layers))

    def __str__(self) -> str:
        return f"{self.name or 'its one layer'} ({' → '.join(map(str, self.sizes))})"


def dense_layers(arrays: Mapping[str, np.ndarray]) -> list[Layer]:
    """Every dense layer, in the file's order. Those inside a pickled module are that module's own business."""
    layers = []
    for name, array in arrays.items():
        stem, _, kind = name.rpartition(".")
        if kind == "weight" and array.ndim == 2 and array.dtype.kind == "f" and not stem.endswith("_parameters"):
            layer = Layer(stem, array.shape[1], array.shape[0])
            if (bias := arrays.get(layer.tensors[1])) is None or bias.shape == array.shape[:1]:
                layers.append(layer)
    limits.require(len(layers), _MOST_LAYERS, "layers")
    return layers


def find_chains(layers: Sequence[Layer]) -> list[Chain]:
    """The longest chains that these layers can form. A trunk with two heads gives two."""
    runs = _runs(layers)
    followers = {run: _followers(run, runs) if len(runs) <= _MOST_JOINED else [] for run in runs}
    paths = [path for run in runs for path in islice(_paths((run,), followers), _MOST_PATHS)]
    longest: list[tuple[Run, ...]] = []
    for path in sorted(paths, key=len, reverse=True):
        if len(longest) < _MOST_CHAINS and not any(set(path) <= set(other) for other in longest):
            longest.append(path)
    return [_chain(path, layers) for path in sorted(longest, key=paths.index)]


def chain_named(names: str, layers: Sequence[Layer], tensors: Sequence[str]) -> Chain:
    """The chain that `--layers` names. Raises NetworkError if a prefix has no layers, or holds several chains."""
    prefixes, parts = [_full_prefix(name, tensors) for name in names.split(",")], list[Chain]()
    for prefix in prefixes:
        chains = find_chains([layer for layer in layers if is_under(layer.tensors[0], prefix)])
        if len(chains) != 1:
            held = f"several chains: {listing(map(str, chains))}. Name one" if chains else "no dense layer"
            raise NetworkError(f"{quote(prefix)} holds {held}.")
        parts += chains
    found = [layer for part in parts for layer in part.layers]
    if len(set(found)) < len(found):
        raise NetworkError(f"{quote(names)} names a layer twice.")
    return Chain(tuple(prefixes), tuple(found), any(part.has_open_order for part in parts))


def is_under(name: str, prefix: str) -> bool:
    """Whether a dotted name is the prefix, or lies below it."""
    return not prefix or f"{name}.".startswith(f"{prefix}.")


def module_of(name: str) -> str:
    """A dotted name without its last part."""
    return name.rpartition(".")[0]


def is_critics(name: str) -> bool:
    """Whether a name says that it belongs to a value function."""
    return bool(_CRITIC.search(name))


def _full_prefix(name: str, tensors: Sequence[str]) -> str:
    """The user may leave out the dicts that a state dict lies in, such as `model_state_dict`."""
    if any(is_under(tensor, name) for tensor in tensors):
        return name
    ends = ((tensor, f"{tensor}.".find(f".{name}.")) for tensor in tensors)
    found = list(dict.fromkeys(f"{tensor[:at]}.{name}" for tensor, at in ends if at >= 0))
    if len(found) > 1:
        raise NetworkError(f"{quote(name)} could be any of {listing(found)}. Write it in full.")
    if not found:
        raise NetworkError(f"it has no tensor under {quote(name)}. It has {listing(tensors, 30)}.")
    return found[0]


def _runs(layers: Sequence[Layer]) -> list[Run]:
    families: dict[tuple[str, ...], list[tuple[int, Layer]]] = {}
    for layer in layers:
        numbered = re.fullmatch(r"(.*\D|)(\d{1,9})(\D*)", layer.name[-500:], re.DOTALL)
        family = (numbered[1], numbered[3]) if numbered else (layer.name,)
        families.setdefault(family, []).append((int(numbered[2]) if numbered else 0, layer))
    runs: list[Run] = []
    for members in families.values():
        own = [layer for _, layer in sorted(members, key=lambda member: member[0])]
        # A Sequential stays whole even if its sizes do not fit, so that a part of it is never taken for all of it.
        cuts = [at for at in range(1, len(own)) if own[at - 1].outputs != own[at].inputs and own[at].place is None]
        runs += [tuple(own[start:end]) for start, end in pairwise([0, *cuts, len(own)])]
    return runs


def _followers(run: Run, runs: Sequence[Run]) -> list[Run]:
    """The runs that can take this one's result, by their sizes and their names."""

    def is_plausible(other: Run) -> bool:
        shared = len(_shared(run[-1].name, other[0].name))
        before, after = (".".join(name.split(".")[shared:]) for name in (run[-1].name, other[0].name))
        return is_critics(before) == is_critics(after) or not (is_critics(before) or _ACTOR.search(before))

    return [other for other in runs if other[0].inputs == run[-1].outputs and is_plausible(other)]


def _paths(start: tuple[Run, ...], followers: Mapping[Run, list[Run]]) -> Iterator[tuple[Run, ...]]:
    """Every way in which a path can go on, each time within the nearest module, until nothing fits its end."""
    # What takes as many values as the first layer is fed the observation too, as a critic beside an actor is.
    fitting = [run for run in followers[start[-1]] if run[0].inputs != start[0][0].inputs and run not in start]
    nearness = [len(_shared(start[-1][-1].name, run[0].name)) for run in fitting]
    for run, near in zip(fitting, nearness, strict=True):
        if near == max(nearness):
            yield from _paths((*start, run), followers)
    if not fitting:
        yield start


def _shared(one: str, other: str) -> list[str]:
    """The modules that two names both lie in."""
    shared = []
    for part, twin in zip(one.split(".")[:-1], other.split(".")[:-1], strict=False):
        if part != twin:
            break
        shared.append(part)
    return shared


def _chain(path: tuple[Run, ...], layers: Sequence[Layer]) -> Chain:
    prefixes: list[str] = []
    for run in path:
        module = module_of(run[0].name)
        is_sequential = module and run[0].place is not None
        is_whole = is_sequential and sum(is_under(layer.name, module) for layer in layers) == len(run)
        prefixes += [module] if is_whole else [layer.name for layer in run]
    # Runs that keep the width could come in either order, unless they are numbered blocks such as net.0 and net.1.
    names = [(run[0].inputs, re.sub(r"\d+", "", run[0].name)) for run in path if run[0].inputs == run[-1].outputs]
    has_open_order = len(set(names)) > len({width for width, _ in names})
    return Chain(tuple(prefixes), sum(path, ()), has_open_order)

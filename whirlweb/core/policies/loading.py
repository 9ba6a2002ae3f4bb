"""From a file to a network that the engine can use."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from whirlweb.core.policies.declaration import UNDECLARED, Declaration
from whirlweb.core.policies.errors import NetworkError, RecordingUnused, about
from whirlweb.core.policies.formats import nnet, protos
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.formats.reading import open_network
from whirlweb.core.policies.formats.source import NO_STATISTICS, Source, from_path
from whirlweb.core.policies.formats.weights import files as weights_files
from whirlweb.core.policies.formats.weights.declared import Weights
from whirlweb.core.policies.lowering.building import build_network
from whirlweb.core.policies.lowering.dataflow import Dataflow, value_operands
from whirlweb.core.policies.lowering.inputs import stated_shape
from whirlweb.core.policies.lowering.network import Header, Network
from whirlweb.core.policies.origin import origin_in
from whirlweb.core.policies.outputs import default_output, require_deterministic


def load_network(
    path: str | Path,
    *,
    output: str | None = None,
    extra_tensors: Iterable[str] = (),
    normalise: bool = True,
    statistics: str | Path | None = None,
    weights: Declaration = UNDECLARED,
    recordings: Sequence[str | Path] = (),
    input_shape: tuple[int, ...] | None = None,
    any_output: bool = False,
    without_defaults: Collection[str] = (),
) -> Network:
    """Reads a file of any supported format, and keeps what `output` and `extra_tensors` need.

    `normalise=False` leaves out a .nnet file's clipping and scaling. `statistics` is a checkpoint's VecNormalize file,
    or "none". `weights` declares a state dict's policy, which must then give the actions in any `recordings`.
    `input_shape` serves a file that leaves its own open. With `any_output`, the first of the `extra_tensors` will do
    for a file that has no obvious output. The inputs `without_defaults` are free, whatever value the file has for them.
    Raises NetworkError.
    """
    model, files = model_and_files(path, statistics, weights, recordings)
    for tensor in [tensor for tensor in model.graph.initializer if tensor.name in without_defaults]:
        model.graph.initializer.remove(tensor)
    with about(Path(path).name):
        if not normalise:
            _drop_normalisation(model)
        flow = Dataflow(model)
        others = list(extra_tensors)
        output = output or _output_of(flow, others if any_output else [])
        tensors = {name: flow.resolve(name) for name in (output, *others)}
        for tensor in tensors.values():
            require_deterministic(flow, tensor)
        network, origin = build_network(flow, tensors, input_shape)[0], origin_in(protos.metadata(model))
        return replace(network, header=_header(model, normalise), origin=origin, files=files)


def tensors_in(path: str | Path, names: Iterable[str], weights: Declaration) -> dict[str, bool]:
    """Those of the named tensors that the file has, each with whether it is one of the file's own outputs."""
    model, found = model_and_files(path, NO_STATISTICS, weights)[0], {}
    with about(Path(path).name):
        flow = Dataflow(model)
    for name in names:
        with suppress(NetworkError):
            found[name] = flow.resolve(name) in flow.outputs
    return found


@dataclass(frozen=True, eq=False)
class FileInput:
    """One input that a file lists."""

    name: str
    shape: tuple[int, ...]
    default: np.ndarray | None  # the value of its initializer, if it has one
    is_used: bool


def inputs_in(
    path: str | Path, output: str | None, extra_tensors: Sequence[str], weights: Declaration
) -> list[FileInput]:
    """Every input that a file lists, each with whether the output or the other tensors depend on it."""
    model = model_and_files(path, NO_STATISTICS, weights)[0]
    with about(Path(path).name):
        flow = Dataflow(model)
        wanted = [flow.resolve(name) for name in (output or _output_of(flow, list(extra_tensors)), *extra_tensors)]
        read = {*wanted, *(name for node in flow.needed(wanted, value_operands) for name in value_operands(node))}
        names = [entry.name for entry in model.graph.input]
        defaults = {name: protos.to_array(flow.constants[name]) for name in names if name in flow.constants}
    shapes = {name: defaults[name].shape if name in defaults else stated_shape(flow, name) for name in names}
    return [FileInput(name, shapes[name], defaults.get(name), name in read) for name in names]


def _output_of(flow: Dataflow, fallbacks: list[str]) -> str:
    try:
        return default_output(flow)
    except NetworkError:
        if not fallbacks:
            raise
        return fallbacks[0]


def _header(model: Message, applied: bool) -> Header | None:
    facts = protos.metadata(model)
    if facts.get(protos.FORMAT) != nnet.FORMAT or protos.NORMALISING_NODES not in facts:
        return None
    return Header(applied, protos.ranges_in(facts, protos.INPUT_RANGES if applied else protos.NORMALISED_RANGES))


def model_and_files(
    path: str | Path,
    statistics: str | Path | None = None,
    weights: Declaration = UNDECLARED,
    recordings: Sequence[str | Path] = (),
) -> tuple[Message, dict[Path, str]]:
    """The file's ONNX form, and the SHA-256 of each file that it was made from, its own first.

    Each is hashed as it was read, since training may overwrite it a moment later.
    """
    source, own = replace(_source(path), weights=weights), Path(path)
    contents = {own: source.content}
    if statistics == NO_STATISTICS:
        source = replace(source, statistics=NO_STATISTICS)
    elif statistics is not None:
        source = replace(source, statistics=(given := _source(statistics)))
        contents[Path(statistics)] = given.content
    with about(own.name):
        model = _model(open_network(source), recordings)
    contents |= {own.parent / location: content for location, content in source.used.items()}
    return model, {file: hashlib.sha256(content).hexdigest() for file, content in contents.items()}


def _model(opened: Message | Weights, recordings: Sequence[str | Path]) -> Message:
    if not recordings:
        return opened.model() if isinstance(opened, Weights) else opened
    if not isinstance(opened, Weights):
        raise RecordingUnused("it has a graph of its own, so there is no declaration for a recording to check.")
    from whirlweb.core.policies.reproducing import confirmation, find_matches  # loads the readers of recordings

    matches = find_matches(opened, [(Path(path).name, _source(path).content) for path in recordings])
    return opened.model(confirmation(opened, matches))


def statistics_file(path: Path) -> Path | None:
    """The file of statistics that is found for a checkpoint or state dict without being named, if there is one."""
    source = _source(path)
    if not (source.content.startswith(b"PK") or weights_files.recognises(source.content)):
        return None
    with about(path.name):
        open_network(source)
    return next((path.parent / location for location in source.used), None)


def _source(path: str | Path) -> Source:
    with about(str(path)):
        return from_path(Path(path))


def _drop_normalisation(model: Message) -> None:
    names = protos.metadata(model).get(protos.NORMALISING_NODES, "").split()
    for node in model.graph.node:
        if node.name in names:
            node.op_type = "Identity"
            del node.input[1:]

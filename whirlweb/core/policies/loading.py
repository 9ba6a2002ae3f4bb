"""From a file to a network that the engine can use."""

from __future__ import annotations

import hashlib
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from whirlweb.core.policies.errors import NetworkError, about
from whirlweb.core.policies.formats import nnet, protos
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.formats.reading import read_model
from whirlweb.core.policies.formats.source import NO_STATISTICS, Source, from_path
from whirlweb.core.policies.lowering.building import build_network
from whirlweb.core.policies.lowering.dataflow import Dataflow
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
    input_shape: tuple[int, ...] | None = None,
    any_output: bool = False,
) -> Network:
    """Reads a file of any supported format, and keeps what `output` and `extra_tensors` need.

    `normalise=False` leaves out a .nnet file's clipping and scaling. `statistics` is a checkpoint's VecNormalize file,
    or "none". `input_shape` serves a file that leaves its own open. With `any_output`, the first of the `extra_tensors`
    will do for a file that has no obvious output. Raises NetworkError.
    """
    model, files = model_and_files(path, statistics)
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


def tensors_in(path: str | Path, names: Iterable[str]) -> dict[str, bool]:
    """Those of the named tensors that the file has, each with whether it is one of the file's own outputs."""
    model, found = load_model(path, NO_STATISTICS), {}
    with about(Path(path).name):
        flow = Dataflow(model)
    for name in names:
        with suppress(NetworkError):
            found[name] = flow.resolve(name) in flow.outputs
    return found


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


def load_model(path: str | Path, statistics: str | Path | None = None) -> Message:
    """The file's ONNX form."""
    return model_and_files(path, statistics)[0]


def model_and_files(path: str | Path, statistics: str | Path | None) -> tuple[Message, dict[Path, str]]:
    """The file's ONNX form, and the SHA-256 of each file that it was made from, its own first.

    Each is hashed as it was read, since training may overwrite it a moment later.
    """
    source, own = _source(path), Path(path)
    contents = {own: source.content}
    if statistics == NO_STATISTICS:
        source = replace(source, statistics=NO_STATISTICS)
    elif statistics is not None:
        source = replace(source, statistics=(given := _source(statistics)))
        contents[Path(statistics)] = given.content
    with about(own.name):
        model = read_model(source)
    contents |= {own.parent / location: content for location, content in source.used.items()}
    return model, {file: hashlib.sha256(content).hexdigest() for file, content in contents.items()}


def statistics_file(path: Path) -> Path | None:
    """The VecNormalize file that is found for a checkpoint without being named. None for any other network."""
    if not zipfile.is_zipfile(path):
        return None
    _, *others = model_and_files(path, None)[1]
    return others[0] if others else None


def _source(path: str | Path) -> Source:
    with about(str(path)):
        return from_path(Path(path))


def _drop_normalisation(model: Message) -> None:
    names = protos.metadata(model).get(protos.NORMALISING_NODES, "").split()
    for node in model.graph.node:
        if node.name in names:
            node.op_type = "Identity"
            del node.input[1:]

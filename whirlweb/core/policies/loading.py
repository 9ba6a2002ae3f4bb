"""From a file to a network that the engine can use."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from whirlweb.core.policies.errors import NetworkError, about
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.formats.reading import read_model
from whirlweb.core.policies.formats.source import NO_STATISTICS, Source, from_path
from whirlweb.core.policies.lowering.building import build_network
from whirlweb.core.policies.lowering.dataflow import Dataflow
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.outputs import default_output, require_deterministic


def load_network(
    path: str | Path,
    *,
    output: str | None = None,
    extra_tensors: Iterable[str] = (),
    normalise: bool = True,
    statistics: str | Path | None = None,
) -> Network:
    """Reads a file of any supported format, and keeps what `output` and `extra_tensors` need.

    `normalise=False` leaves out the file's own clipping and scaling. `statistics` is a checkpoint's VecNormalize file,
    or "none". Raises NetworkError.
    """
    if not normalise and statistics not in (None, NO_STATISTICS):
        raise NetworkError(f"{statistics}: the spec says `normalise: false`, which would leave these statistics out.")
    model = load_model(path, statistics if normalise else NO_STATISTICS)
    with about(Path(path).name):
        if not normalise:
            _drop_normalisation(model)
        flow = Dataflow(model)
        tensors = {name: flow.resolve(name) for name in (output or default_output(flow), *extra_tensors)}
        for tensor in tensors.values():
            require_deterministic(flow, tensor)
        return build_network(flow, tensors)[0]


def load_model(path: str | Path, statistics: str | Path | None = None) -> Message:
    """The file's ONNX form."""
    source = _source(path)
    if statistics is not None:
        source = replace(source, statistics=NO_STATISTICS if statistics == NO_STATISTICS else _source(statistics))
    with about(Path(path).name):
        return read_model(source)


def _source(path: str | Path) -> Source:
    with about(str(path)):
        return from_path(Path(path))


def _drop_normalisation(model: Message) -> None:
    names = protos.metadata(model).get(protos.NORMALISING_NODES, "").split()
    for node in model.graph.node:
        if node.name in names:
            node.op_type = "Identity"
            del node.input[1:]

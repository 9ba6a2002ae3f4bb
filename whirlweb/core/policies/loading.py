"""From a file to a network that the engine can use."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from whirlweb.core.policies.errors import about
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.formats.reading import read_model
from whirlweb.core.policies.formats.source import from_path
from whirlweb.core.policies.lowering.building import build_network
from whirlweb.core.policies.lowering.dataflow import Dataflow
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.outputs import default_output, require_deterministic


def load_network(
    path: str | Path, *, output: str | None = None, extra_tensors: Iterable[str] = (), normalise: bool = True
) -> Network:
    """Reads a file of any supported format, and keeps what `output` and `extra_tensors` need.

    `normalise=False` leaves out a .nnet file's own clipping and scaling. Raises NetworkError.
    """
    with about(str(path)):
        source = from_path(Path(path))
    with about(Path(path).name):
        model = read_model(source)
        if not normalise:
            _drop_normalisation(model)
        flow = Dataflow(model)
        tensors = {name: flow.resolve(name) for name in (output or default_output(flow), *extra_tensors)}
        for tensor in tensors.values():
            require_deterministic(flow, tensor)
        return build_network(flow, tensors)[0]


def _drop_normalisation(model: Message) -> None:
    names = protos.metadata(model).get(protos.NORMALISING_NODES, "").split()
    for node in model.graph.node:
        if node.name in names:
            node.op_type = "Identity"
            del node.input[1:]

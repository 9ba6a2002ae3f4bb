"""The test of whether a node is supported, and the message for one that is not."""

from __future__ import annotations

from collections.abc import Sequence

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.lowering.dataflow import RANDOM, Dataflow, branches, label, value_operands
from whirlweb.core.policies.lowering.operators import OPERATORS, fused, quantisation

DENSE = frozenset({"Gemm", "MatMul", "FusedGemm", "FusedMatMul", "MatMulInteger", "QLinearMatMul", *quantisation.FUSED})
LAYERS = DENSE | {"Conv", "FusedConv", "LSTM", "GRU", "RNN"}


def is_supported(node: Message) -> bool:
    """Whether a node can be lowered, with every node in its branches."""
    inner = [part for branch in branches(node).values() for part in branch.node]
    domains = (fused.DOMAIN,) if node.op_type in fused.OPERATORS else protos.ONNX_DOMAINS
    known = node.domain in domains and (node.op_type in OPERATORS or node.op_type == "If")
    return known and all(is_supported(part) and part.op_type not in RANDOM for part in inner)


def require_supported(flow: Dataflow, nodes: Sequence[Message]) -> None:
    """Raises NetworkError for the first node that cannot be lowered, and says what to do about it."""
    unknown = [node for node in nodes if not is_supported(node)]
    if not unknown:
        return
    first = unknown[0]
    require_supported(flow, [part for branch in branches(first).values() for part in branch.node])
    if causes := [attribute for attribute in first.attribute if attribute.name == protos.CAUSE]:
        raise NetworkError(f"{label(first)}: {protos.attribute_value(causes[0])}")
    others = sorted({node.op_type for node in unknown} - {first.op_type})
    domain = f" of {first.domain}" if first.op_type in OPERATORS and "." in first.domain else ""
    earlier = _tensor_before(flow, first)
    raise NetworkError(
        f"{label(first)}: the operator {first.op_type}{domain} is not supported"
        + (f", and neither is {', '.join(others[:8])}" if others else "")
        + ". Export the network without it"
        + (f", or choose a tensor before it, such as '{earlier}', as the output." if earlier else ".")
    )


def _tensor_before(flow: Dataflow, node: Message) -> str | None:
    """An operand that could be a policy's output: one that a layer has worked out from the inputs."""
    for name in value_operands(node):
        if name not in flow or flow.sampler_of(name) is not None or not flow.inputs_of([name], value_operands):
            continue
        if any(earlier.op_type in LAYERS for earlier in flow.needed([name], value_operands)):
            return name
    return None

"""A frozen graph as an ONNX graph.

Every tensor keeps its name. A node that we cannot convert stays in the graph under a domain of its own,
so that it is an error only where the chosen output needs it.
"""

import graphlib
import re

from google.protobuf.message import DecodeError

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import recipes
from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.protos import CAUSE, OUTPUTS_GUESSED, Message, code_of, make_attribute
from whirlweb.core.policies.formats.tensorflow.call import Call, array_of, dtype_of, widened
from whirlweb.core.policies.formats.tensorflow.messages import GraphDef
from whirlweb.core.policies.formats.tensorflow.operators import ATTRIBUTES, CAN_OVERFLOW, OPERATORS
from whirlweb.core.policies.text import plain_text

FORMAT = "TensorFlow frozen graph"
DOMAIN = "tensorflow"
_VARIABLES = {"Variable", "VariableV2", "VarHandleOp"}


def recognises(content: bytes) -> bool:
    """Whether a file opens as a graph does, with a node and its name: field 1 in field 1."""
    return bool(re.match(rb"\n[\x80-\xff]{0,4}[\x04-\x7f]\n", content) or _is_text(content))


def read(content: bytes) -> Message:
    """A frozen graph, binary or text, as a model."""
    nodes = _parse(content)
    ports = {node.name: {0} for node in nodes}
    for node in nodes:
        for name in _operands(node):
            producer, _, port = name.partition(":")
            if producer not in ports or (port and not port.isdecimal()):
                raise NetworkError(f"node '{node.name}' reads '{name}', which is missing: the file is cut short.")
            ports[producer].add(int(port or 0))

    graph = GraphBuilder(FORMAT)
    graph.model.opset_import.add(domain=DOMAIN, version=1)
    constants: dict[str, Message] = {}
    widened_inputs: dict[str, str] = {}
    for node in _in_order(nodes):
        graph.scope = node.name
        operands = [widened_inputs.get(name, name) for name in _operands(node)]
        if node.op == "Const":
            constants[node.name] = node.attr["value"].tensor
        elif node.op == "Identity" and operands and operands[0] in constants:
            constants[node.name] = constants[operands[0]]
        try:
            if node.op == "Placeholder":
                widened_inputs[node.name] = _input(graph, node)
                continue
            made, cause = _convert(Call(graph, node, operands, constants)), "only its first output is supported."
        except (NetworkError, ValueError, IndexError, KeyError) as error:
            made, cause = 0, str(error) if isinstance(error, NetworkError) else "it is malformed."
        if outputs := [_tensor_name(node.name, port) for port in sorted(ports[node.name]) if port >= made]:
            foreign = graph.node(node.op, operands, outputs, DOMAIN)
            foreign.attribute.extend([make_attribute(CAUSE, cause)] if cause else [])
    graph.note(OUTPUTS_GUESSED, "yes")
    read_by_some = {name.partition(":")[0] for node in nodes for name in _operands(node)}
    ends = [node for node in nodes if node.name not in read_by_some]
    for node in [node for node in ends if _operands(node)] or ends:
        graph.output(node.name)
    return graph.model


def _parse(content: bytes) -> list[Message]:
    try:
        graph = _parse_text(content) if _is_text(content) else GraphDef.FromString(content)
    except (DecodeError, RecursionError):
        raise NetworkError(
            "it starts like a TensorFlow frozen graph but is cut short or damaged. Copy or export it again."
        ) from None
    limits.require(len(graph.node), limits.NODES, "nodes")
    return list(graph.node)


def _parse_text(content: bytes) -> Message:
    from google.protobuf import text_format  # slow to import

    try:
        return text_format.Parse(plain_text(content), GraphDef(), allow_unknown_field=True)
    except text_format.ParseError as error:
        raise NetworkError(f"it is a TensorFlow graph in text form, with a mistake at {str(error)[:200]}") from None


def _is_text(content: bytes) -> bool:
    return bool(re.match(r"(\s|#[^\n]*\n)*node\s*\{", plain_text(content[:4096])))


def _operands(node: Message) -> list[str]:
    return [name.removesuffix(":0") for name in node.input if not name.startswith("^")]


def _tensor_name(node: str, port: int) -> str:
    return f"{node}:{port}" if port else node


def _in_order(nodes: list[Message]) -> list[Message]:
    by_name = {node.name: node for node in nodes}
    inputs = [node for node in nodes if node.op == "Placeholder"]  # first, to keep them in the file's order
    needs = {
        node.name: [] if node.op == "NextIteration" else [name.partition(":")[0] for name in _operands(node)]
        for node in nodes
    }
    try:
        order = [by_name[name] for name in graphlib.TopologicalSorter(needs).static_order()]
    except graphlib.CycleError as error:
        raise NetworkError(f"node '{error.args[1][0]}' depends on itself, so the file is damaged.") from None
    return inputs + [node for node in order if node.op != "Placeholder"]


def _input(graph: GraphBuilder, node: Message) -> str:
    """Returns the tensor that other nodes read in its place."""
    # Old versions write an unknown shape like a scalar's.
    sizes = [dim.size if dim.size >= 0 else None for dim in node.attr["shape"].shape.dim] or None
    dtype = dtype_of(node.attr["dtype"].type)
    name = graph.input(node.name, sizes, dtype)
    return name if dtype == widened(dtype) else graph.add("Cast", name, to=code_of(widened(dtype)))


def _convert(call: Call) -> int:
    """Returns how many of the node's outputs it made."""
    node, graph = call.node, call.graph
    if node.op == "Const":
        graph.constant(array_of(node.attr["value"].tensor), node.name)
        return 1
    if node.op in _VARIABLES:
        raise NetworkError(f"its values are in a checkpoint, so the graph is not frozen. {recipes.FREEZE}")
    if node.op not in OPERATORS:
        raise NetworkError
    # Those that start with an underscore are notes for TensorFlow's own tools.
    if unknown := [key for key in node.attr if key not in ATTRIBUTES[node.op] and not key.startswith("_")]:
        raise NetworkError(f"its attribute '{min(unknown)}' is not supported.")
    dtype = dtype_of(node.attr["T"].type) if node.op in CAN_OVERFLOW and "T" in node.attr else None
    results = OPERATORS[node.op](call)
    results = [results] if isinstance(results, str) else results
    for port, tensor in enumerate(results):
        fitted = tensor if dtype is None or dtype == widened(dtype) else call.in_type(tensor, dtype)
        graph.name(fitted, _tensor_name(node.name, port))
    return len(results)

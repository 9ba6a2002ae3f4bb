"""ONNX files: made self-contained, and brought to operators that onnxruntime runs."""

from collections.abc import Iterator
from functools import cache

from google.protobuf.message import DecodeError

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.protos import Message, make_attribute, onnx, opset_of
from whirlweb.core.policies.formats.source import Source

OLDEST_OPSET = 7  # onnxruntime runs none before it


def recognises(content: bytes) -> bool:
    """Whether a file opens as a model does, with its IR version: field 1, a small number."""
    return len(content) > 2 and content[0] == 0x08 and 0 < content[1] < 64


def read(source: Source) -> Message:
    """The model, with its external data inside it."""
    try:
        model = onnx.ModelProto.FromString(source.content)
    except DecodeError:
        model = onnx.ModelProto()
    if not model.graph.output or not opset_of(model) or not all(isinstance(name, str) for name in _names(model)):
        raise NetworkError("it starts like an ONNX file but is cut short or damaged. Copy or export it again.")
    limits.require(len(model.graph.node), limits.NODES, "nodes")
    _take_in_external_data(model, source)
    return _modernised(model) if model.functions or opset_of(model) < OLDEST_OPSET else model


def _names(model: Message) -> Iterator[str | bytes]:
    """Every name in a model. Protobuf gives bytes in place of one that is not UTF-8."""
    graph = model.graph
    yield from (model.producer_name, model.producer_version, *(entry.value for entry in model.metadata_props))
    yield from (entry.name for entry in (*graph.input, *graph.output, *graph.initializer))
    for node in graph.node:
        yield from (node.name, node.op_type, *node.input, *node.output)


def _take_in_external_data(model: Message, source: Source) -> None:
    companion = cache(source.companion)
    total = len(source.content)
    for tensor in _tensors(model):
        if tensor.data_location != onnx.TensorProto.EXTERNAL:
            continue
        entries = {entry.key: entry.value for entry in tensor.external_data}
        location = str(entries.get("location", ""))
        content = companion(location)
        try:
            start = int(entries.get("offset") or 0)
            length = int(entries.get("length") or len(content) - start)
        except ValueError:
            raise NetworkError(f"the place of '{tensor.name}' in '{location}' is not a number.") from None
        if not 0 <= start <= start + length <= len(content):
            raise NetworkError(
                f"its weights file '{location}' ends before '{tensor.name}' does: "
                "it is cut short, or belongs to another model."
            )
        total += length
        limits.require_bytes(total)
        tensor.raw_data = content[start : start + length]
        tensor.ClearField("external_data")
        tensor.ClearField("data_location")


def _tensors(message: Message) -> Iterator[Message]:
    """Every tensor, however deep: none may be left for onnxruntime to fetch."""
    for field, value in message.ListFields():
        if field.message_type is None or field.message_type.name == "ValueInfoProto":
            continue
        for part in [value] if hasattr(value, "ListFields") else value:
            yield from [part] if field.message_type.name == "TensorProto" else _tensors(part)


def _modernised(model: Message) -> Message:
    from onnx import inliner, version_converter  # slow to import, and seldom needed

    opset = opset_of(model)
    try:
        model = inliner.inline_local_functions(model) if model.functions else model
        if opset >= OLDEST_OPSET:
            return model
        _spread_slopes_over_channels(model)
        return version_converter.convert_version(model, OLDEST_OPSET + 2)
    except Exception as error:  # the native code raises whatever it likes
        cause = str(error).strip().splitlines()[0].rpartition("failed: ")[2]
        raise NetworkError(
            f"its operators (opset {opset}) could not be brought up to date: {cause}. Export it again with opset 17."
        ) from None


def _spread_slopes_over_channels(model: Message) -> None:
    """Until opset 7, PRelu had a slope for each channel. The converter leaves them to broadcast over the last axis."""
    from onnx import shape_inference

    graph = model.graph
    if not any(node.op_type == "PRelu" for node in graph.node):
        return
    inferred = shape_inference.infer_shapes(model).graph
    entries = (*inferred.input, *inferred.value_info, *inferred.output)
    ranks = {entry.name: len(entry.type.tensor_type.shape.dim) for entry in entries}
    ranks |= {tensor.name: len(tensor.dims) for tensor in graph.initializer}
    for position, node in reversed(list(enumerate(graph.node))):
        if node.op_type != "PRelu":
            continue
        rank, slope_rank = (ranks.get(name, 0) for name in node.input)
        if not rank:
            raise ValueError("the shape of a PRelu's input is not stated")
        if slope_rank == 1 and rank > 2:
            spread = onnx.NodeProto(op_type="Unsqueeze", input=[node.input[1]], output=[f"{node.output[0]}#slope"])
            spread.attribute.append(make_attribute("axes", list(range(1, rank - 1))))
            node.input[1] = spread.output[0]
            graph.node.insert(position, spread)

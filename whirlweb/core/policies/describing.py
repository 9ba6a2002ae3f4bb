"""Works out a model's description: its candidate outputs, and for each the layers to draw."""

from __future__ import annotations

from dataclasses import replace

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.policies.description import CONVERSION, Candidate, Description, Layer, Port
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.lowering.building import build_network
from whirlweb.core.policies.lowering.dataflow import Dataflow, operands, value_operands
from whirlweb.core.policies.lowering.inputs import without_batch
from whirlweb.core.policies.lowering.lowering import Lowering
from whirlweb.core.policies.lowering.support import DENSE
from whirlweb.core.policies.origin import origin_in
from whirlweb.core.policies.outputs import Offer, offers

# Each further candidate builds a circuit of its own, so a large file gets fewer.
_PARAMETERS_TO_DESCRIBE = 4_000_000

_KINDS = {
    **dict.fromkeys(DENSE, "dense"),
    **dict.fromkeys(("Conv", "FusedConv"), "convolution"),
    **dict.fromkeys(("MaxPool", "AveragePool", "GlobalMaxPool", "GlobalAveragePool"), "pooling"),
    **{f"{kind}Normalization": "normalisation" for kind in ("Batch", "Layer", "Instance", "RMS")},
    **{kind: kind for kind in ("LSTM", "GRU", "RNN")},
}
_ACTIVATIONS = {
    **{name: name.lower() for name in ("Tanh", "Sigmoid", "Softmax", "Softplus", "Softsign", "Swish", "Mish")},
    **{name: name.lower() for name in ("ArgMax", "ArgMin", "Exp", "Log", "Sin", "Cos", "Atan", "Abs", "Clip", "Round")},
    **{name: name.upper() for name in ("Elu", "Selu", "Celu", "Gelu")},
    **dict.fromkeys(("Min", "Max"), "clip"),
    "Erf": "GELU",
    "HardSigmoid": "hard sigmoid",
    "HardSwish": "hard swish",
    "LeakyRelu": "leaky ReLU",
    "LogSoftmax": "log softmax",
    "PRelu": "PReLU",
    "Relu": "ReLU",
}
_SCALING = frozenset({"Add", "Sub", "Mul", "Div"})


def describe(model: Message, size: int) -> Description:
    """The description of a model whose file has `size` bytes. Raises NetworkError if it cannot be verified."""
    flow, facts = Dataflow(model), protos.metadata(model)
    first, *others = offers(flow)
    candidates = [_candidate(flow, first)]  # what is wrong with the likeliest is wrong with the file
    notes = []
    for offer in others[: _PARAMETERS_TO_DESCRIBE // max(candidates[0].parameters, 1)]:
        try:
            candidates.append(_candidate(flow, offer))
        except NetworkError as error:
            if offer.declared:
                notes.append(f"The output '{offer.name}' cannot be used: {error}")
    if not first.declared and any(flow.sampler_of(name) is not None for name in flow.outputs):
        notes.append("This file samples its action at random. What can be verified is the mean or logits behind it.")
    normalises = protos.NORMALISING_NODES in facts
    origin = origin_in(facts)
    if origin.note:
        notes.append(origin.note[:1000])
    if normalises:
        notes.append("The file's own clipping and scaling are applied, so inputs and outputs are in physical units.")
    return Description(
        format=facts.get(protos.FORMAT, f"ONNX, opset {protos.opset_of(model)}")[:100],
        producer=f"{model.producer_name} {model.producer_version}".strip()[:200],
        size=size,
        candidates=tuple(candidates),
        notes=tuple(notes),
        normalises=normalises,
        conversion=CONVERSION,
        input_ranges=_input_ranges(facts, candidates[0].input_size),
        origin=origin,
    )


def _input_ranges(facts: dict[str, str], inputs: int) -> tuple[tuple[float, float], ...]:
    ends = protos.ranges_in(facts, protos.INPUT_RANGES)
    return () if ends is None or ends.shape[1] != inputs else tuple(zip(*ends.tolist(), strict=True))


def _candidate(flow: Dataflow, offer: Offer) -> Candidate:
    network, lowering = build_network(flow, {offer.name: offer.name})
    circuit, tensor = network.circuit, network.tensors[offer.name]
    nodes = circuit.cone([circuit.linear(tensor)])
    drawing = _Drawing(lowering)
    for name in network.inputs:
        drawing.start(name, "input", ())
    for node in flow.needed([offer.name], value_operands):
        drawing.add(node)
    drawing.start(offer.name, "output", drawing.sources([offer.name]))
    return Candidate(
        name=offer.name,
        shape=tensor.shape,
        integer=offer.name in network.integer_tensors,
        note=offer.note,
        inputs=tuple(Port(*entry) for entry in network.inputs.items()),
        unused_inputs=tuple(Port(*entry) for entry in network.unused_inputs.items()),
        layers=tuple(drawing.layers),
        parameters=sum(layer.parameters for layer in drawing.layers),
        neurons=sum(node.size for node in nodes),
        piecewise_linear=all(node.is_piecewise_linear for node in nodes),
    )


class _Drawing:
    """Groups nodes into the layers that their author had in mind."""

    def __init__(self, lowering: Lowering) -> None:
        self.layers: list[Layer] = []
        self._values = lowering.values
        self._layer_of: dict[str, int] = {}

    def sources(self, names: list[str]) -> tuple[int, ...]:
        return tuple(dict.fromkeys(self._layer_of[name] for name in names if name in self._layer_of))

    def start(self, name: str, kind: str, sources: tuple[int, ...]) -> int:
        depth = max((self.layers[source].depth + 1 for source in sources), default=0)
        shape = without_batch(self._values[name].shape)
        shape = tuple(size for size in shape if size != 1) or (1,) if kind not in ("input", "output") else shape
        self.layers.append(Layer(name.partition("#")[0] or name, shape, kind, sources=sources, depth=depth))
        self._layer_of[name] = len(self.layers) - 1
        return self._layer_of[name]

    def add(self, node: Message) -> None:
        results = [name for name in node.output if isinstance(self._values.get(name), Affine)]
        sources, operator = self.sources(operands(node)), node.op_type
        if not results or not sources:
            return
        if operator in _KINDS:
            place = self.start(results[-1], _KINDS[operator], sources)
        elif len(sources) > 1:
            place = self.start(results[0], "join", sources)
        elif self.layers[sources[0]].kind == "input" and (operator in _SCALING or operator in _ACTIVATIONS):
            place = self.start(results[0], "normalisation", sources)
        else:
            place = sources[0]
        self.layers[place] = self._extended(self.layers[place], node)
        self._layer_of.update(dict.fromkeys(results, place))

    def _extended(self, layer: Layer, node: Message) -> Layer:
        given = [self._values[name] for name in node.input if name]
        constants = [value for value in given if not isinstance(value, Affine)]
        activations = layer.activation.split(", ") if layer.activation else []
        is_bias = node.op_type == "Add" and not activations and layer.kind in ("dense", "convolution")
        if node.op_type in _KINDS or is_bias:
            fused = [protos.attribute_value(entry) for entry in node.attribute if entry.name == "activation"]
            layer = replace(layer, activation=_ACTIVATIONS.get(fused[0], "")) if fused else layer
            weights = constants[:3] if node.op_type in ("LSTM", "GRU", "RNN") else constants  # then comes its state
            return replace(layer, parameters=layer.parameters + sum(value.size for value in weights))
        if node.op_type == "Mul" and not constants and activations[-1:] == ["sigmoid"]:
            activations[-1] = "swish"
        elif node.op_type in _ACTIVATIONS and activations[-1:] != [_ACTIVATIONS[node.op_type]]:
            activations.append(_ACTIVATIONS[node.op_type])
        return replace(layer, activation=", ".join(activations))

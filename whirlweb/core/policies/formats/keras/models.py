"""A Keras model's graph of layers, as an ONNX graph. What we do not understand is refused, never ignored."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos, recipes
from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.keras.call import Call, Reader, Tensor
from whirlweb.core.policies.formats.keras.config import (
    Arguments,
    Config,
    Reference,
    decoded,
    is_built_in,
    is_operation,
    leaves,
    mapped,
    references_in,
    type_name,
)
from whirlweb.core.policies.formats.keras.layers import DIFFER_IN_TRAINING, LAYERS
from whirlweb.core.policies.formats.keras.operations import FUNCTIONS, OPERATIONS, WHOLE_TYPES
from whirlweb.core.policies.formats.keras.weights import Weights
from whirlweb.core.policies.formats.keras.wiring import in_order, numbered_calls
from whirlweb.core.policies.formats.protos import Message

_MODELS = ("Sequential", "Functional", "Model")
_LOW_PRECISION = ("float16", "bfloat16")
# Only their lists of options and arguments are used.
_MODEL = Reader(lambda call: call.x, "layers input_layers output_layers build_input_shape")
_INPUT = Reader(lambda call: call.x, "batch_shape sparse ragged optional")
_WRAPPER = Reader(lambda call: call.x, "layer")

Layers = list[tuple[Config, Weights]]


class Converter:
    """Writes one Keras model as ONNX."""

    def __init__(self, format_name: str, version: str) -> None:
        self._graph = GraphBuilder(format_name, f"Keras {version}")
        self._major = int(version.partition(".")[0])
        self._dtype: np.dtype = np.dtype(np.float32)
        self._low_precision: set[str] = set()
        self._names: set[str] = set()
        self._parameters = 0

    def convert(self, model: Config, weights: Weights) -> Message:
        """The ONNX model for a config and its weights."""
        if self._major < 2 or model["class_name"] not in _MODELS or not is_built_in(model):
            kind = "from Keras 1" if self._major < 2 else f"of the class {model['class_name']}, which is only code"
            raise NetworkError(f"its model is {kind}. {recipes.KERAS}")
        if '"float64"' in json.dumps(model):
            self._dtype = np.dtype(np.float64)
        for tensor in self._model(model, weights, None, training=False):
            self._graph.output(tensor.name)
        if self._low_precision:
            self._graph.note(protos.LOW_PRECISION, " ".join(sorted(self._low_precision)))
        return self._graph.model

    def _model(self, model: Config, weights: Weights, given: Arguments | None, *, training: bool) -> list[Tensor]:
        """A model's outputs. `given` is None for the outermost model, whose inputs are the network's."""
        config = model["config"] if isinstance(model["config"], dict) else {"layers": model["config"]}
        with _blamed_on(config.get("name", ""), model["class_name"]):
            inputs = _MODEL.bind(dict.fromkeys(config, True), given or Arguments([None], {}))["x"]
            self._note_precision(config)
        layers = list(zip(config["layers"], weights.of_layers(config["layers"]), strict=True))
        if model["class_name"] != "Sequential":
            return self._functional(config, layers, inputs, training)
        first = layers[0][0]
        if inputs is None:
            built = config.get("build_input_shape") or (model.get("build_config") or {}).get("input_shape")
            named = first["config"] if first["class_name"] == "InputLayer" else {**first["config"], "name": "input"}
            inputs = [self._input({**first, "config": named}, built)]
        elif first["class_name"] == "InputLayer":
            inputs = self._passed([first], list(leaves(inputs)))
        for layer, stored in layers:
            if layer["class_name"] != "InputLayer":
                inputs = self._layer(layer, stored, Arguments([_single(inputs)], {}), training)
        return list(leaves(inputs))

    def _functional(self, config: Config, layers: Layers, inputs: Any, training: bool) -> list[Tensor]:
        by_name = {layer.get("name") or layer["config"]["name"]: (layer, stored) for layer, stored in layers}
        starts, ends = references_in(config["input_layers"]), references_in(config["output_layers"])
        entrances = [by_name[start.layer][0] for start in starts]
        if isinstance(inputs, dict) and not isinstance(config["input_layers"], dict):
            inputs = [inputs.get(start.layer) for start in starts]  # Keras matches them by name
        elif isinstance(inputs, dict) and inputs.keys() != config["input_layers"].keys():
            inputs = []
        tensors = [*map(self._input, entrances)] if inputs is None else self._passed(entrances, list(leaves(inputs)))
        results = {(start.layer, start.call): [tensor] for start, tensor in zip(starts, tensors, strict=True)}
        calls = numbered_calls({name: layer for name, (layer, _) in by_name.items()}, ends)

        def tensor_at(reference: Reference) -> Tensor:
            return results[reference.layer, reference.call][reference.position]

        for name, number in in_order(calls, ends, results.keys()):
            call = calls[name, number]
            given = Arguments(*(mapped(part, Reference, tensor_at) for part in (call.positional, call.named)))
            results[name, number] = self._layer(*by_name[name], given, training)
        return [tensor_at(end) for end in ends]

    def _input(self, layer: Config, built_for: list[int | None] | None = None) -> Tensor:
        config = decoded(layer["config"])
        shape = config.get("batch_shape") or config.get("batch_input_shape") or decoded(built_for)
        if not shape:
            raise NetworkError("it does not say how large its input is. Start the model with keras.Input(shape).")
        dtype = self._type_of_input(layer)
        return Tensor(self._graph.input(self._unique(config["name"]), [None, *shape[1:]], dtype), len(shape), dtype)

    def _type_of_input(self, layer: Config) -> np.dtype:
        config = layer["config"]
        with _blamed_on(config["name"], layer["class_name"]):
            if layer["class_name"] == "InputLayer":
                _INPUT.bind(config, Arguments([None], {}))
            if (name := type_name(config.get("dtype"))) in WHOLE_TYPES:
                return np.dtype(name)
            self._note_precision(config)
            return self._dtype

    def _passed(self, entrances: list[Config], tensors: list[Any]) -> list[Tensor]:
        """The tensors as an inner model gets them: cast to the types of its own inputs."""
        passed = []
        for position, layer in enumerate(entrances):
            config, dtype = decoded(layer["config"]), self._type_of_input(layer)
            rank = len(config.get("batch_shape") or config["batch_input_shape"])
            with _blamed_on(config["name"], layer["class_name"]):
                if len(tensors) != len(entrances) or getattr(tensors[position], "rank", None) != rank:
                    raise NetworkError("the inner model is not given tensors of the number and shapes that it states.")
            self._graph.scope = config["name"]
            passed.append(self._call({}, []).cast(tensors[position], dtype))
        return passed

    def _layer(self, layer: Config, stored: Weights, given: Arguments, training: bool) -> list[Tensor]:
        kind, name = layer["class_name"], layer["config"].get("name") or layer["name"]
        training = training or bool(given.named.get("training"))
        if kind in _MODELS and is_built_in(layer):
            return self._model(layer, stored, given, training=training)
        self._graph.scope = name
        with _blamed_on(name, layer["config"].get("function") if kind == "TFOpLambda" else kind):
            reader, config = self._reader(layer)
            if training and kind in DIFFER_IN_TRAINING:
                raise NetworkError("it is called in training mode.")
            weights = [array.astype(self._dtype) for array in stored.own()]
            self._parameters += sum(array.size for array in weights)
            call = self._call(reader.bind(config, given) | {"policy": type_name(config.get("dtype"))}, weights)
            result = reader.convert(_with_real_operands(call, reader))
            if call.weights:
                raise NetworkError("it has weights that we cannot place.")
        limits.require(self._parameters, limits.PARAMETERS, "parameters")
        limits.require(len(self._graph.model.graph.node), limits.NODES, "nodes")
        results = result if isinstance(result, list) else [result]
        suffixes = ["/state_h", "/state_c"] if kind in LAYERS else [f":{place}" for place in range(1, len(results))]
        return [
            replace(tensor, name=self._graph.name(tensor.name, self._unique(name + suffix)))
            for tensor, suffix in zip(results, ["", *suffixes], strict=False)
        ]

    def _reader(self, layer: Config) -> tuple[Reader, Config]:
        kind, config = layer["class_name"], dict(layer["config"])
        if not is_built_in(layer):
            raise NetworkError("it is a class of your own, which is only code.")
        if is_operation(layer):
            reader = OPERATIONS.get(kind)
        elif kind in ("TFOpLambda", "SlicingOpLambda"):
            reader = FUNCTIONS.get(config.pop("function"))
        elif kind == "TimeDistributed" and config["layer"]["class_name"] in ("Dense", "Activation"):
            _WRAPPER.bind(config, Arguments([None], {}))
            self._note_precision(config)
            return self._reader(config["layer"])  # these act on the last axis alone anyway
        else:
            reader = LAYERS.get(kind)
        if reader is None:
            raise NetworkError("it is not a layer that we read.")
        if kind != "Cast":  # for which `dtype` is the result's
            self._note_precision(config)
        return reader, config

    def _note_precision(self, config: Config) -> None:
        name = type_name(config.get("dtype"))
        if name.removeprefix("mixed_") in _LOW_PRECISION:
            self._low_precision.add(name.removeprefix("mixed_"))
        elif name not in ("float32", "float64"):
            raise NetworkError(f"its type {name} is not supported.")

    def _call(self, config: Config, weights: list[np.ndarray]) -> Call:
        return Call(self._graph, config, weights, self._dtype, self._major)

    def _unique(self, name: str) -> str:
        while name in self._names:
            name += "'"
        self._names.add(name)
        return name


@contextmanager
def _blamed_on(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except NetworkError as error:
        raise NetworkError(f"layer '{name}' ({kind}): {error} {recipes.KERAS}") from None
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise NetworkError(
            f"layer '{name}' ({kind}): it is set up in a way that we do not read. {recipes.KERAS}"
        ) from error


def _single(tensors: Any) -> Any:
    return tensors[0] if isinstance(tensors, list) and len(tensors) == 1 else tensors


def _with_real_operands(call: Call, reader: Reader) -> Call:
    """Integers beside a real number become real, as they do in Keras."""
    keys = ["x"] if reader.integers == "moves" else [key for key in ("x", "x2") if key in call.config]
    operands = list(leaves([call.config[key] for key in keys]))
    types = {operand.dtype for operand in operands if isinstance(operand, Tensor)}
    if types <= {call.dtype} or (reader.integers == "moves" and len(types) == 1):
        return call
    beside_real = any(isinstance(x, float) or getattr(x, "dtype", np.dtype(int)).kind == "f" for x in operands)
    if reader.integers != "casts" and not beside_real:
        raise NetworkError(f"it computes in {min(dtype.name for dtype in types)}. Cast its input to float32 first.")
    reals = {key: mapped(call.config[key], Tensor, lambda x: call.cast(x, call.dtype)) for key in keys}
    return replace(call, config=call.config | reals)

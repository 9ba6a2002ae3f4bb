"""Keras models, from .h5 and .keras files, without Keras. None of the code that a file may hold is run."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import recipes
from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.keras_layers import LAYERS, Call, Tensor
from whirlweb.core.policies.formats.keras_weights import ByClass, ByName, Config, Weights, member, opened, texts
from whirlweb.core.policies.formats.protos import Message

_MODELS = ("Sequential", "Functional", "Model")
_Reference = tuple[str, int, int]  # a layer, which of its calls, and which of that call's results


def recognises(content: bytes) -> bool:
    return content.startswith(b"\x89HDF\r\n\x1a\n")


def recognises_archive(members: Mapping[str, bytes]) -> bool:
    return "config.json" in members and "model.weights.h5" in members


def read_h5(content: bytes) -> Message:
    with opened(content) as file:
        if "model_config" not in file.attrs:
            raise NetworkError(f"it holds weights alone, without the layers around them. {recipes.KERAS_WEIGHTS}")
        config = texts(file, "model_config")[0]
        if texts(file, "backend") == ("theano",) and '"Conv' in config:
            raise NetworkError(f"its convolutions are Theano's, which flip their kernels. {recipes.KERAS}")
        converter = _Converter("Keras .h5", "".join(texts(file, "keras_version")) or "2")
        return converter.convert(json.loads(config), ByName(member(file, "model_weights")))


def read_archive(members: Mapping[str, bytes]) -> Message:
    with opened(members["model.weights.h5"]) as file:
        converter = _Converter("Keras .keras", json.loads(members.get("metadata.json", "{}")).get("keras_version", "3"))
        return converter.convert(json.loads(members["config.json"]), ByClass(file))


class _Converter:
    def __init__(self, format_name: str, version: str) -> None:
        self._graph = GraphBuilder(format_name, f"Keras {version}")
        self._major = int(version.partition(".")[0])
        self._dtype: type = np.float32
        self._names: set[str] = set()
        self._parameters = 0

    def convert(self, model: Config, weights: Weights) -> Message:
        if self._major < 2 or model["class_name"] not in _MODELS:
            kind = "from Keras 1" if self._major < 2 else f"of the class {model['class_name']}, which is only code"
            raise NetworkError(f"its model is {kind}. {recipes.KERAS}")
        if '"float64"' in json.dumps(model):
            self._dtype = np.float64
        for tensor in self._model(model, weights, None):
            self._graph.output(tensor.name)
        return self._graph.model

    def _model(self, model: Config, weights: Weights, inputs: list[Tensor] | None) -> list[Tensor]:
        config = model["config"] if isinstance(model["config"], dict) else {"layers": model["config"]}
        layers = list(zip(config["layers"], weights.of_layers(config["layers"]), strict=True))
        if model["class_name"] != "Sequential":
            return self._functional(config, layers, inputs)
        if inputs is None:
            first = layers[0][0]
            built = config.get("build_input_shape") or (model.get("build_config") or {}).get("input_shape")
            named = first["config"] if first["class_name"] == "InputLayer" else {**first["config"], "name": "input"}
            inputs = [self._input(named, built)]
        for layer, stored in layers:
            if layer["class_name"] != "InputLayer":
                inputs = self._layer(layer, stored, inputs, {})
        return inputs

    def _functional(
        self, config: Config, layers: list[tuple[Config, Weights]], inputs: list[Tensor] | None
    ) -> list[Tensor]:
        by_name = {layer.get("name") or layer["config"]["name"]: (layer, stored) for layer, stored in layers}
        starts = [name for name, _, _ in _references(config["input_layers"])]
        inputs = inputs or [self._input(by_name[name][0]["config"]) for name in starts]
        results = {(name, 0): [tensor] for name, tensor in zip(starts, inputs, strict=True)}

        def resolved(value: Any) -> Any:
            if (reference := _reference(value)) is None:
                return [resolved(part) for part in value] if isinstance(value, list) else value
            name, call, position = reference
            layer, stored = by_name[name]
            if len(layer["inbound_nodes"]) <= 1:
                call = 0
            elif layer["class_name"] in _MODELS:  # versions of Keras number such calls differently
                raise NetworkError(f"it calls the inner model '{name}' more than once. {recipes.KERAS}")
            if (name, call) not in results:
                arguments, options = _arguments(layer["inbound_nodes"][call])
                given = {key: resolved(option) for key, option in options.items()}
                results[name, call] = self._layer(layer, stored, resolved(arguments), given)
            return results[name, call][position]

        return [resolved(list(reference)) for reference in _references(config["output_layers"])]

    def _input(self, config: Config, built_for: list[int | None] | None = None) -> Tensor:
        shape = config.get("batch_shape") or config.get("batch_input_shape") or built_for
        if not shape:
            raise NetworkError("it does not say how large its input is. Start the model with keras.Input(shape).")
        return Tensor(self._graph.input(self._unique(config["name"]), [None, *shape[1:]], self._dtype), len(shape))

    def _layer(self, layer: Config, stored: Weights, arguments: list[Any], options: Config) -> list[Tensor]:
        kind, name = layer["class_name"], layer["config"].get("name") or layer["name"]
        arguments = [part for entry in arguments for part in (entry if _is_tensors(entry) else [entry])]
        if kind in _MODELS:
            return self._model(layer, stored, arguments)
        if kind == "TimeDistributed" and layer["config"]["layer"]["class_name"] in ("Dense", "Activation"):
            layer = layer["config"]["layer"]  # these act on the last axis alone anyway
            kind = layer["class_name"]
        if kind == "TFOpLambda":
            kind = layer["config"]["function"]
        self._graph.scope = name
        try:
            if kind not in LAYERS or not str(layer.get("module") or "keras").startswith(("keras", "tf_keras")):
                raise NetworkError("it is not a layer that we read.")
            if options.get("training") or options.get("mask") is not None:
                raise NetworkError("it is called with a mask or in training mode.")
            weights: list[np.ndarray] = [array.astype(self._dtype) for array in stored.own()]
            self._parameters += sum(array.size for array in weights)
            call = Call(self._graph, layer["config"] | options, arguments, weights, self._dtype, self._major)
            result = LAYERS[kind](call)
            if call.weights:
                raise NetworkError("it has weights that we cannot place.")
        except NetworkError as error:
            raise NetworkError(f"layer '{name}' ({kind}): {error} {recipes.KERAS}") from None
        limits.require(self._parameters, limits.PARAMETERS, "parameters")
        limits.require(len(self._graph.model.graph.node), limits.NODES, "nodes")
        results = result if isinstance(result, list) else [result]
        names = [name, f"{name}/state_h", f"{name}/state_c"]
        return [
            Tensor(self._graph.name(tensor.name, self._unique(wanted)), tensor.rank)
            for tensor, wanted in zip(results, names, strict=False)
        ]

    def _unique(self, name: str) -> str:
        while name in self._names:
            name += "'"
        self._names.add(name)
        return name


def _is_tensors(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(part, Tensor) for part in value)


def _reference(value: Any) -> _Reference | None:
    if isinstance(value, dict) and value.get("class_name") == "__keras_tensor__":
        value = value["config"]["keras_history"]
    match value:
        case [str(name), int(call), int(position), *_]:
            return name, call, position
    return None


def _references(value: Any) -> Iterator[_Reference]:
    """In the order in which Keras flattens lists and dictionaries."""
    if reference := _reference(value):
        yield reference
        return
    for part in [value[key] for key in sorted(value)] if isinstance(value, dict) else list(value):
        if not isinstance(part, list | dict):
            raise ValueError("not a reference to a layer")
        yield from _references(part)


def _arguments(call: Any) -> tuple[list[Any], Config]:
    """One call of a layer. Keras 2 lists the tensors, with the keyword arguments beside each."""
    if isinstance(call, dict):
        return call["args"], call["kwargs"]
    tensors = [call] if isinstance(call[0], str) else call
    options = tensors[0][3] if len(tensors[0]) > 3 else {}
    return [entry[2] if entry[0] == "_CONSTANT_VALUE" else entry for entry in tensors], options

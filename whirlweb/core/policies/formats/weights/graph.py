"""Writes a chain of dense layers as ONNX, with the activations that are declared for it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.declaration import OUTPUT_ACTIVATIONS
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.pytorch.activations import ACTIVATIONS, single
from whirlweb.core.policies.formats.weights.policy import Policy
from whirlweb.core.text import quote


def write_policy(graph: GraphBuilder, policy: Policy, activation: str, output_activations: Sequence[str]) -> None:
    """Adds the input `observation`, and an output for each of the output activations. The first is `action`."""
    layers, saved = policy.chain.layers, policy.saved
    limits.require(sum(layer.inputs * layer.outputs for layer in layers), limits.CIRCUIT_NUMBERS, "weights")
    x = graph.input("observation", [None, layers[0].inputs])
    if policy.normaliser:
        graph.scope = "normaliser"
        x = policy.normaliser.scaling.write(graph, x)
    for layer in layers:
        graph.scope = layer.name
        x = graph.add("Gemm", x, *(_finite(policy, name) for name in layer.tensors if name in saved.arrays), transB=1)
        x = x if layer is layers[-1] else _activated(graph, x, activation)
    for number, name in enumerate(output_activations):
        action = _activated(graph, x, name)
        for operator, tensor in zip(("Mul", "Add"), policy.rescaling, strict=False):
            action = graph.add(operator, action, _finite(policy, tensor).ravel())
        graph.output(graph.name(action, f"action_{number}" if number else "action"))
    # Weights that are stored in half precision may well be run in it.
    if narrow := {saved.narrow_types.get(name, "") for layer in layers for name in layer.tensors} - {""}:
        graph.note(protos.LOW_PRECISION, " ".join(sorted(narrow)))


def _finite(policy: Policy, name: str) -> np.ndarray:
    with np.errstate(all="ignore"):
        if not np.isfinite(array := single(policy.saved.arrays[name])).all():
            raise NetworkError(f"its tensor {quote(name)} holds NaN or infinity: the training has diverged.")
    return array


def _activated(graph: GraphBuilder, x: str, activation: str) -> str:
    name, _, slope = activation.partition("(")
    if slope:
        return graph.add("LeakyRelu", x, alpha=float(slope.removesuffix(")")))
    return graph.add("Softmax", x, axis=1) if name == "softmax" else ACTIVATIONS[OUTPUT_ACTIVATIONS[name]](graph, x)

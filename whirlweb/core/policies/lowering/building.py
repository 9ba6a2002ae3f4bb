"""Builds a network's circuit, and holds it against onnxruntime."""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.lowering.dataflow import Dataflow, value_operands
from whirlweb.core.policies.lowering.inputs import Input, read_input, stated_shape, without_batch
from whirlweb.core.policies.lowering.lowering import Lowering, require_supported
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.lowering.reference import Reference

PROBE_SCALES = (1, 1, 1, 1, 0.1, 0.1, 5, 5)
TOLERANCE = 1e-3  # of the largest value: far above float32's error, and far below what a misreading causes
HALF_TOLERANCE = 3e-2  # for float16


def build_network(flow: Dataflow, tensors: Mapping[str, str]) -> tuple[Network, Lowering]:
    """`tensors` maps the caller's names, the output's first, to the file's."""
    wanted = list(dict.fromkeys(tensors.values()))
    nodes = flow.needed(wanted)
    require_supported(nodes)
    inputs = {name: read_input(flow, name) for name in flow.inputs_of(wanted)}
    free = flow.inputs_of(wanted, value_operands)
    if not free:
        raise NetworkError(f"its tensor '{wanted[0]}' is a constant: it does not depend on any input.")
    limits.require(sum(inputs[name].size for name in free), limits.INPUTS, "inputs")
    lowering = Lowering(flow, inputs, free)
    for node in nodes:
        lowering.add(node)
    values = {name: Affine.of(lowering.value(tensor)) for name, tensor in tensors.items()}
    if empty := [name for name, value in values.items() if not value.size]:
        raise NetworkError(f"its tensor '{empty[0]}' has no elements.")
    network = Network(
        inputs={name: without_batch(inputs[name].shape) for name in free},
        unused_inputs={name: without_batch(stated_shape(flow, name)) for name in flow.inputs if name not in free},
        output=next(iter(tensors)),
        circuit=lowering.circuit,
        tensors={name: value.reshape(without_batch(value.shape)) for name, value in values.items()},
        integer_tensors=frozenset(name for name, tensor in tensors.items() if lowering.kinds[tensor] != "f"),
        _reference=Reference(flow, inputs, free, tensors),
        assumed=protos.metadata(flow.model).get(protos.ASSUMED, "")[:1000],
    )
    half = any(entry.dtype == np.float16 for entry in inputs.values()) or any(
        tensor.data_type == protos.code_of(np.float16) for tensor in flow.constants.values()
    )
    _require_agreement(network, _probes([inputs[name] for name in free]), HALF_TOLERANCE if half else TOLERANCE)
    return network, lowering


def _probes(inputs: Sequence[Input]) -> np.ndarray:
    """Fixed observations that each input's type holds exactly. Integers are 0 or 1, which any index or mask takes."""
    generator = random.Random(0)  # NumPy's takes longer to import than a small network takes to read
    columns = []
    for entry in inputs:
        noise = np.frombuffer(generator.randbytes(2 * len(PROBE_SCALES) * entry.size), "<i2").reshape(-1, entry.size)
        values = noise / 2**15 * np.array(PROBE_SCALES)[:, None] if entry.dtype.kind == "f" else noise > 0
        columns.append(values.astype(entry.dtype).astype(float))
    return np.hstack(columns)


def _require_agreement(network: Network, points: np.ndarray, tolerance: float) -> None:
    theirs, ours = network.reference(points), network.evaluate(points)
    # Where the network magnifies a change in the inputs' last digits, it magnifies float32's rounding too.
    nudged = network.evaluate(points * (1 + tolerance / 100 * np.cos(np.arange(points.shape[1]))))
    for name in network.tensors:
        expected, found, near = (values[name].reshape(len(points), -1) for values in (theirs, ours, nudged))
        comparable = np.isfinite(expected).all(axis=1)
        if not comparable.any():
            raise NetworkError(f"its tensor '{name}' is NaN or infinite for every input that we tried.")
        expected, found, near = expected[comparable], found[comparable], near[comparable]
        size = np.maximum(np.abs(expected).max(axis=1), np.median(np.abs(expected)))
        allowed = tolerance * (size + 1e-3) + np.abs(near - found).max(axis=1)
        errors = np.abs(found - expected).max(axis=1)
        wrong = ~(errors <= allowed)
        # Rounding can turn close scores into a tie, so a choice may differ now and then.
        if wrong.sum() > (len(wrong) // 2 - 1 if name in network.integer_tensors and len(wrong) > 1 else 0):
            advice = "Export it again in float32 with opset 17."
            if name in network.integer_tensors:
                advice = "Rounding may be turning its scores into ties: choose the scores as the output."
            raise NetworkError(
                f"our reading of '{name}' differs from onnxruntime's by {errors[wrong].max():.3g}, "
                f"so no verdict on it could be trusted. {advice}"
            )

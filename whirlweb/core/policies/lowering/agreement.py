"""Compares a network's circuit with onnxruntime, on a few fixed observations."""

from __future__ import annotations

import random
from collections.abc import Sequence

import numpy as np

from whirlweb.core.circuit.circuit import MASK_SIZE
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.lowering.inputs import Input
from whirlweb.core.policies.lowering.network import Network

# For each probe: how large its real inputs are, and from where to where its integer ones run.
PROBE_SCALES = (1, 1, 1, 1, 0.1, 0.1, 5, 5)
PROBE_INTEGERS = ((0, 1), (0, 1), (0, 1), (0, 3), (0, 9), (-3, 3), (0, 255), (-128, 127))
TOLERANCE = 1e-3  # of the largest value: far above float32's error, and far below what a misreading causes
HALF_TOLERANCE = 3e-2  # for float16


def require_agreement(network: Network, inputs: Sequence[Input], *, half: bool) -> None:
    """Raises NetworkError if the circuit and onnxruntime differ. `half` allows for a file in float16."""
    points = _probes(inputs)
    if network.hazards or network.masked_tensors:
        # A root or a logarithm wants inputs above zero, and a mask has zeros.
        sizes = np.abs(points)
        points = np.vstack([points, sizes[:4], np.maximum(points[:4], 0), sizes[-2:] * 16])
        defined = network.is_defined(points)
        if not defined.any():  # zeros and ones come last, as they often make ties, which rounding decides
            points = (points > 0).astype(float)
            defined = network.is_defined(points)
        points = points[defined]
        if not len(points):
            first = network.hazards[0]
            raise NetworkError(f"it has no value for any input that we tried. At {first.place}, {first.trouble}.")
    _compare(network, points, HALF_TOLERANCE if half else TOLERANCE)


def _probes(inputs: Sequence[Input]) -> np.ndarray:
    """Observations that each input's type holds exactly."""
    generator = random.Random(0)  # NumPy's takes longer to import than a small network takes to read
    columns = []
    for entry in inputs:
        noise = np.frombuffer(generator.randbytes(2 * len(PROBE_SCALES) * entry.size), "<i2").reshape(-1, entry.size)
        if entry.dtype.kind == "f":
            values = noise / 2**15 * np.array(PROBE_SCALES)[:, None]
        elif entry.dtype.kind == "b":
            values = noise > 0
        else:
            low, high = np.array(PROBE_INTEGERS).T[:, :, None]
            values = low + noise % (high - low + 1)
        columns.append(values.astype(entry.dtype).astype(float))
    return np.hstack(columns)


def _compare(network: Network, points: np.ndarray, tolerance: float) -> None:
    theirs, ours = network.reference(points), network.evaluate(points)
    # Where the network magnifies a change in the inputs' last digits, it magnifies float32's rounding too.
    # Whole numbers stay, as they have no last digits, and an integer input would jump.
    nudge = tolerance / 100 * np.cos(np.arange(points.shape[1])) * (points != np.rint(points))
    nudged = network.evaluate(points * (1 + nudge))
    quantised = any("int" in name for name in network.arithmetic)
    for name in network.tensors:
        expected, found, near = (values[name].reshape(len(points), -1) for values in (theirs, ours, nudged))
        if name in network.masked_tensors:  # or the size of a mask would excuse any error beside it
            expected, found, near = (np.where(x <= -MASK_SIZE, -1, x) for x in (expected, found, near))
        comparable = np.isfinite(expected).all(axis=1)
        if not comparable.any():
            raise NetworkError(f"its tensor '{name}' is NaN or infinite for every input that we tried.")
        expected, found, near = expected[comparable], found[comparable], near[comparable]
        size = np.maximum(np.abs(expected).max(axis=1), np.median(np.abs(expected)))
        allowed = tolerance * (size + 1e-3) + np.abs(near - found).max(axis=1)
        errors = np.abs(found - expected).max(axis=1)
        wrong = ~(errors <= allowed)
        # float32 can turn close scores into a tie, or tip a rounding, so such a result may differ now and then.
        jumps = name in network.integer_tensors or quantised
        if wrong.sum() > (len(wrong) // 2 - 1 if jumps and len(wrong) > 1 else 0):
            advice = "Export it again in float32 with opset 17."
            if name in network.integer_tensors:
                advice = "Rounding may be turning its scores into ties: choose the scores as the output."
            raise NetworkError(
                f"our reading of '{name}' differs from onnxruntime's by {errors[wrong].max():.3g}, "
                f"so no verdict on it could be trusted. {advice}"
            )

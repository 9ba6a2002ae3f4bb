"""Finds how large the file's rounding errors get among some inputs, and between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.circuit import MASK_SIZE, Circuit
from whirlweb.core.circuit.nodes import Choice
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.lowering.rounding.propagation import Pass, distance, is_staircase, propagate
from whirlweb.core.policies.lowering.rounding.unfolded import PRECISIONS, Unfolded

SAFETY = 2.0  # times the largest error that was drawn
DISTRUST = 4.0  # times onnxruntime's own error, where that turns out to be larger still
LEAST_DRAWS = 48  # of the errors, however few the points
LEAST_DRAWS_IF_LARGE = 16
LARGE_NETWORK = 3_000_000  # weights. Its sums are so long that their bounds are far above the truth in any draw.
WORST_POINTS = 4  # these, and the crossings, get further draws
FURTHER_DRAWS = 4
CROSSINGS_PER_NODE = 2
MOST_CROSSINGS = 8
SECANT_STEPS = 3  # the first is exact for a first layer
RUNTIME_POINTS = 8  # of the given ones, beside the worst and the crossings

COMPARED = "#compared"  # in place of a tensor's name: the margins of the comparisons inside the network
CUT = "#cut"  # likewise, the numbers that it cuts to whole ones


@dataclass(frozen=True, eq=False)
class Errors:
    """A network's outputs, the tensors that its decisions read, `COMPARED` and `CUT`, each `[point, element]`.

    The given points come first, and then some that were found between them. A masked element is NaN, with no error.
    """

    values: Mapping[str, np.ndarray]  # over the reals
    bounds: Mapping[str, np.ndarray]  # on the file's distance from those, while its decisions fall the same way
    decided: tuple[str, ...]  # the tensors that decisions read
    was_tipped: bool  # at some point, onnxruntime took a decision the other way


class Gauge:
    """Measures one network's rounding errors."""

    def __init__(self, network: Network) -> None:
        flow, inputs = network.source.graph()
        stated = [PRECISIONS[name] for name in network.stated_precision if name in PRECISIONS]
        self._unfolded = unfolded = Unfolded(flow, inputs, min(stated, key=lambda each: each.digits, default=None))
        for node in flow.needed(network.tensors):
            unfolded.add(node)
        self._decided = tuple(dict.fromkeys(unfolded.decided))
        tensors = {name: Affine.of(unfolded.values[name]) for name in self._decided}
        tensors |= {name: unfolded.output(name) for name in network.tensors}
        self._tensors = {name: unfolded.circuit.linear(tensor.ravel()) for name, tensor in tensors.items()}
        self._nodes = unfolded.circuit.cone(self._tensors.values())
        deciding = [node for node in self._nodes if (own := unfolded.arithmetic.get(node.index)) and own.decides]
        self._decisions = {
            COMPARED: [node.index for node in deciding if isinstance(node, Choice)],
            CUT: [node.index for node in deciding if is_staircase(node)],
        }
        self._source, self._outputs = network.source, list(network.tensors)
        self._is_large = network.circuit.terms > LARGE_NETWORK
        self._latest_values: tuple[bytes, Mapping[str, np.ndarray]] | None = None
        self._latest: tuple[tuple[bytes, bool], Errors] | None = None

    def measure(self, points: np.ndarray, *, between: bool = True) -> Errors:
        """The errors at the points. With `between`, also where a neuron crosses zero on the way from one to another,
        since a saturated network passes errors on only there."""
        key = points.tobytes(), between
        if self._latest is None or self._latest[0] != key:  # the probes of a search mostly have the same inputs
            self._latest = key, self._measure(points, between)
        return self._latest[1]

    def values(self, points: np.ndarray) -> Mapping[str, np.ndarray]:
        """`Errors.values` alone, at just these points."""
        if self._latest_values is None or self._latest_values[0] != points.tobytes():
            self._latest_values = points.tobytes(), self._draw(points, 1, np.random.default_rng(0))[1]
        return self._latest_values[1]

    def _measure(self, points: np.ndarray, between: bool) -> Errors:
        random = np.random.default_rng(0)
        least = LEAST_DRAWS_IF_LARGE if self._is_large else LEAST_DRAWS
        first, values, bounds = self._draw(points, -(-least // len(points)), random)
        further = points[_worst(bounds)]
        if between:
            further = np.vstack([further, self._crossings(points, first)])
        # The points that are drawn beside them show which elements the type holds exactly, and which only by chance.
        beside = points[-WORST_POINTS:]
        draws = 1 if self._is_large else FURTHER_DRAWS
        _, more_values, more_bounds = self._draw(np.vstack([further, beside]), draws, random)
        values = {name: np.vstack([own, more_values[name][: len(further)]]) for name, own in values.items()}
        bounds = {name: np.vstack([own, more_bounds[name][: len(further)]]) for name, own in bounds.items()}
        rows = np.r_[: min(RUNTIME_POINTS, len(points)), len(points) : len(points) + len(further)]
        was_tipped = self._hold_against_runtime(np.vstack([points, further])[rows], rows, values, bounds)
        return Errors(values, bounds, self._decided, was_tipped)

    def _draw(
        self, points: np.ndarray, draws: int, random: np.random.Generator
    ) -> tuple[Pass, dict[str, np.ndarray], dict[str, np.ndarray]]:
        found = propagate(self._unfolded, self._nodes, np.tile(points, (draws, 1)), random)
        quantities = {name: found.of(tensor) for name, tensor in self._tensors.items()}
        for name, indexes in self._decisions.items():
            if indexes:
                real, errors = zip(*(found.operands[index] for index in indexes), strict=True)
                quantities[name] = np.hstack(real), np.hstack(errors)
        values, bounds = {}, {}
        for name, (real, errors) in quantities.items():
            real, errors = real[: len(points)], errors.reshape(draws, len(points), -1).max(axis=0)
            is_masked = (np.abs(real) >= MASK_SIZE) & (errors == 0)
            values[name], bounds[name] = np.where(is_masked, np.nan, real), SAFETY * errors
        return found, values, bounds

    @np.errstate(all="ignore")
    def _crossings(self, points: np.ndarray, found: Pass) -> np.ndarray:
        """Inputs at which the neurons with the largest errors are zero, found by the secant method."""
        candidates = []
        for index, (real, errors) in found.operands.items():
            real = real[: len(points)]
            worst = np.where((real.min(axis=0) < 0) & (real.max(axis=0) > 0), errors.max(axis=0), 0)
            for element in np.argsort(-worst)[:CROSSINGS_PER_NODE]:
                if worst[element] > 0:
                    candidates.append((worst[element], index, element, real[:, element]))
        chosen = sorted(candidates, key=lambda candidate: -candidate[0])[:MOST_CROSSINGS]
        if not chosen:
            return points[:0]
        circuit, is_whole = self._unfolded.circuit, (points == np.rint(points)).all(axis=0)
        ends = np.array([[points[real.argmin()], points[real.argmax()]] for *_, real in chosen])
        heights = np.array([[real.min(), real.max()] for *_, real in chosen])
        needed = [node for node in self._nodes if node.index < max(index for _, index, *_ in chosen)]
        for _ in range(SECANT_STEPS):
            share = np.nan_to_num(heights[:, :1] / (heights[:, :1] - heights[:, 1:]))
            crossings = ends[:, 0] + share * (ends[:, 1] - ends[:, 0])
            crossings = np.where(is_whole, np.rint(crossings), crossings)
            values = circuit.values(needed, crossings)
            operands = {index: circuit.operands(circuit.nodes[index])[0].apply(values) for _, index, *_ in chosen}
            for row, (_, index, element, _) in enumerate(chosen):
                side = int(operands[index][row, element] > 0)
                ends[row, side], heights[row, side] = crossings[row], operands[index][row, element]
        return crossings

    def _hold_against_runtime(
        self, points: np.ndarray, rows: np.ndarray, values: Mapping[str, np.ndarray], bounds: Mapping[str, np.ndarray]
    ) -> bool:
        """Widens each bound that onnxruntime passes. Returns True instead where a decision may explain that."""
        if self._source.is_narrowed:
            return False
        was_tipped = False
        for name, theirs in zip(self._outputs, zip(*map(self._source.run, points), strict=True), strict=True):
            seen = distance(values[name][rows], np.reshape(theirs, (len(points), -1)))
            is_beyond = ~np.isnan(values[name][rows]) & (seen > bounds[name].max(axis=0))
            if self._decided:
                was_tipped |= bool(is_beyond.any())
            else:
                bounds[name][rows] = np.where(is_beyond, DISTRUST * seen, bounds[name][rows])
        return was_tipped


_gauges: WeakKeyDictionary[Circuit, Gauge] = WeakKeyDictionary()


def gauge_of(network: Network) -> Gauge:
    """The network's gauge, which is built on first use."""
    if network.circuit not in _gauges:
        _gauges[network.circuit] = Gauge(network)
    return _gauges[network.circuit]


def _worst(bounds: Mapping[str, np.ndarray]) -> np.ndarray:
    """The rows with the largest errors, each error taken as a share of its element's largest."""
    joined = np.minimum(np.hstack(list(bounds.values())), np.finfo(np.float32).max)
    shares = joined / np.maximum(joined.max(axis=0), np.finfo(float).tiny)
    return np.argsort(-shares.sum(axis=1))[:WORST_POINTS]

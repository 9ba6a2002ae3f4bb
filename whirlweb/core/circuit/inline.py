"""Copying one circuit into another, as a network is copied into each step of an unrolling."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.chains import Chain
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.pairing import Activation, beside

NEAR_WEIGHTS_SHARE = 0.2  # of the weights' size: a quantised or fine-tuned copy is within it, a retrained one is not


@dataclass(frozen=True, eq=False)
class Copy:
    """One call of a template."""

    template: Template
    inputs: Affine
    results: dict[str, Affine]  # flat
    activations: dict[int, Activation]  # by their nodes' places in the template, except those paired with another's


class Template:
    """The part of a circuit that some named results need, ready to be copied many times."""

    def __init__(self, source: Circuit, results: Mapping[str, Affine]) -> None:
        self._source = source
        self._results = {name: source.linear(result) for name, result in results.items()}
        self._nodes = source.cone(self._results.values())
        self._resembled: dict[Template, bool] = {}

    def inline(self, target: Circuit, inputs: Affine) -> dict[str, Affine]:
        """The flat results, with `inputs` in place of the source's variables."""
        return self.copy(target, inputs).results

    def copy(self, target: Circuit, inputs: Affine, near: Copy | None = None) -> Copy:
        """Copies the template into `target`, with `inputs` in place of its variables.

        With `near`, a copy of a template that this one resembles, each layer is that one's plus a difference.
        """
        copies, activations = {VARIABLES: inputs}, {}
        for place, node in enumerate(self._nodes):
            operands = [substitute(operand, copies, target.layer) for operand in self._source.operands(node)]
            if near and place in near.activations:
                copies[node.index] = beside(target, node, operands[0], near.activations[place])
            else:
                copies[node.index] = node.copy_into(target, operands)
                if node.activation is not None:
                    activations[place] = Activation(operands[0], copies[node.index])
        results = {name: substitute(result, copies, target.layer) for name, result in self._results.items()}
        return Copy(self, inputs, results, activations)

    def resembles(self, other: Template) -> bool:
        """Whether the two have the same layers, with near weights."""
        if other is not self and other not in self._resembled:
            self._resembled[other] = self._layers == other._layers and self._has_near_weights(other)
        return other is self or self._resembled[other]

    @property
    def _layers(self) -> list[tuple[type, int, object]]:
        return [(type(node), node.size, node.activation) for node in self._nodes]

    def _has_near_weights(self, other: Template) -> bool:
        gap = size = 0.0
        for own, theirs in zip(self._nodes, other._nodes, strict=True):
            if own.activation is not None:
                gap += np.abs((own.operands[0] - theirs.operands[0]).weights).sum()
                size += np.abs(own.operands[0].weights).sum()
        return bool(gap <= NEAR_WEIGHTS_SHARE * size)

    def evaluate(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The flat results at each row of `points`."""
        values = self._source.values(self._nodes, points)
        return {name: result.apply(values) for name, result in self._results.items()}

    @property
    def is_linear(self) -> bool:
        """Whether the results are affine in the inputs."""
        return not self._nodes

    def size_of_terms(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Like `evaluate`, but no term of a result's last sum cancels another, nor of a sum under a last curve."""
        values = self._source.values(self._nodes, points)
        plain = {index: np.abs(own) for index, own in values.items()}
        sizes = dict(plain)
        with np.errstate(all="ignore"):
            for node in self._nodes:
                if node.activation is not None and node.is_curved:
                    (operand,) = self._source.operands(node)
                    slope = np.fmin(np.abs(node.derivatives(operand.apply(values))[0]), 1)
                    sizes[node.index] = np.maximum(plain[node.index], slope * _without_signs(operand).apply(plain))
        return {name: _without_signs(result).apply(sizes) for name, result in self._results.items()}


def _without_signs(linear: Linear) -> Linear:
    return Linear(np.abs(linear.constant), tuple(replace(block, weights=block.magnitudes) for block in linear.blocks))


def substitute(linear: Linear, copies: dict[int, Affine], through: Callable[[Affine, Chain], Affine]) -> Affine:
    """`linear`, reading `copies[index]` in place of each node's wires. `through` applies a large layer."""
    total = Affine.of(linear.constant)
    for block in linear.blocks:
        x = copies[block.source][block.columns]
        total += through(x, block.weights) if isinstance(block.weights, Chain) else x.linear_map(block.weights.T)
    return total

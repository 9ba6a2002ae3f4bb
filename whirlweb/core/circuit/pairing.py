"""Writes one value as a near one plus their difference, so that bounds on the two cancel where they are compared.

`f(y)` is exactly `f(x) + (f(x + step) - f(x))` with `step = y - x`, whatever `x` is. So which values are paired decides
only how tight bounds are, and never what the circuit means.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.affine import Affine, concatenate
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.functions.differences import CURVES
from whirlweb.core.circuit.nodes import Difference, Node

NEAR_STEP_SHARE = 0.25  # of a value's own width: with a longer step, the two are better bounded apart
MOST_DEPTH = 4  # curves within curves, in an observation


class Activation(NamedTuple):
    """What goes into a ReLU or a curve, and what comes out."""

    operand: Affine
    result: Affine


def is_near(circuit: Circuit, value: Affine, other: Affine) -> bool:
    """Whether the step between them is short, or else a quantity of its own, which a search can make short."""
    (low, high), length = circuit.interval(other), np.abs(circuit.interval(step := value - other)).max(axis=0)
    is_short = length.sum() <= NEAR_STEP_SHARE * (high - low).sum()
    return bool(np.isfinite(length).all() and (is_short or not np.isin(step.wires, other.wires).any()))


def beside(circuit: Circuit, like: Node, operand: Affine, near: Activation) -> Affine:
    """The function of the node `like`, a ReLU or a curve, of the flat operand."""
    name, step = like.activation, operand - near.operand
    is_same = (step.term_counts == 0) & (step.constant == 0)
    is_paired = ~is_same & (name in CURVES) & (operand.term_counts > 0) & (near.operand.term_counts > 0)
    if like.bends_only_at_zero:  # a ReLU that keeps its sign is no node at all
        for low, high in map(circuit.interval, (operand, near.operand)):
            is_paired &= (low < 0) & (high > 0)
    result, paired = near.result, np.flatnonzero(is_paired)
    if len(apart := np.flatnonzero(~is_same & ~is_paired)):
        result = result.put(apart, like.copy_into(circuit, [operand.take(apart)]))
    if len(paired):
        known = near.result.take(paired)
        base = circuit.nodes[circuit.wire["node"][known.wires[0]]]
        operands = near.operand.take(paired), step.take(paired)
        node = Difference(operands, len(paired), str(name), base, known.wires - base.start)
        result = result.put(paired, known + circuit.add(node))
    return result


def related(circuit: Circuit, value: Affine, other: Affine, depth: int = MOST_DEPTH) -> Affine:
    """The flat `value`, with each `cos(x + e)` in it written beside the `cos(x)` that the other has in its place."""
    if not depth:
        return value
    result, step = value, value - other
    for row in np.unique(step.rows[circuit.wire["variable"][step.wires] < 0]).tolist():
        own, theirs = value.take([row]), other.take([row])
        unshared = np.setdiff1d(own.wires, theirs.wires), np.setdiff1d(theirs.wires, own.wires)
        new, old = ([wire for wire in wires if _activation(circuit, wire)] for wires in unshared)
        if not new or len(new) != len(old):
            continue
        terms = [Affine.of_wires(wire[None]) for wire in own.wires]
        for wire, twin in zip(new, old, strict=True):
            terms[np.searchsorted(own.wires, wire)] = _beside_wire(circuit, wire, twin, depth)
        result = result.put(np.array([row]), (concatenate(terms) * own.weights).sum() + own.constant)
    return result


def _beside_wire(circuit: Circuit, wire: int, twin: int, depth: int) -> Affine:
    node, base = (circuit.nodes[circuit.wire["node"][each]] for each in (wire, twin))
    own, near = _activation(circuit, wire), _activation(circuit, twin)
    assert own and near
    if node.activation != base.activation:
        return own.result
    operand = related(circuit, own.operand, near.operand, depth - 1)
    return beside(circuit, node, operand, near) if is_near(circuit, operand, near.operand) else own.result


def _activation(circuit: Circuit, wire: int) -> Activation | None:
    node = circuit.nodes[circuit.wire["node"][wire]]
    if node.activation not in CURVES:
        return None
    return Activation(node.operands[0].take([wire - node.start]), Affine.of_wires(np.array([wire])))

"""LSTM, GRU and plain recurrent layers, unrolled over the time steps of one call."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from whirlweb.core.circuit.affine import Affine, stack
from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.lowering.operators.arithmetic import clip
from whirlweb.core.policies.lowering.operators.call import Call, Operator, Value, rearranged
from whirlweb.core.policies.lowering.operators.layers import matmul

State = tuple[Affine, ...]  # the hidden state, and an LSTM's cell state; each [batch, unit]


@dataclass(frozen=True)
class Cell:
    """One direction of a layer. Its weights are indexed by gate first."""

    call: Call
    weights: np.ndarray
    recurrence: np.ndarray
    biases: np.ndarray  # [of the input or of the state, gate, unit]
    activations: list[str]

    def from_input(self, gate: int, x: Affine) -> Affine:
        """What the input adds to a gate, with its bias."""
        return matmul(self.call.circuit, x, self.weights[gate].T) + self.biases[0, gate]

    def from_state(self, gate: int, hidden: Affine) -> Affine:
        """What the hidden state adds to a gate, with its bias."""
        return matmul(self.call.circuit, hidden, self.recurrence[gate].T) + self.biases[1, gate]

    def gate(self, gate: int, x: Affine, hidden: Affine, activation: int = 0) -> Affine:
        """A gate's value, after its activation."""
        return self.activate(activation, self.from_input(gate, x) + self.from_state(gate, hidden))

    def activate(self, which: int, x: Affine) -> Affine:
        """`x` through one of the layer's activations, by its position in their list."""
        circuit, name = self.call.circuit, self.activations[which].lower()
        if name == "relu":
            return circuit.relu(x)
        if name == "hardsigmoid":
            return clip(circuit, x * 0.2 + 0.5, 0, 1)
        if name not in ("sigmoid", "tanh"):
            raise NetworkError(f"its activation {self.activations[which]} is not supported.")
        return circuit.function(name, x)


def _lstm(cell: Cell, x: Affine, state: State) -> State:
    (hidden, memory), product = state, cell.call.circuit.product
    admit, reveal, keep = (cell.gate(gate, x, hidden) for gate in range(3))
    memory = product(keep, memory) + product(admit, cell.gate(3, x, hidden, activation=1))
    return product(reveal, cell.activate(2, memory)), memory


def _gru(cell: Cell, x: Affine, state: State) -> State:
    (hidden,), product = state, cell.call.circuit.product
    keep, reset = cell.gate(0, x, hidden), cell.gate(1, x, hidden)
    if cell.call.attribute("linear_before_reset", 0):
        recalled = product(reset, cell.from_state(2, hidden))
    else:
        recalled = cell.from_state(2, product(reset, hidden))
    fresh = cell.activate(1, cell.from_input(2, x) + recalled)
    return (fresh + product(keep, hidden - fresh),)


def _require_plain(call: Call, steps: int) -> None:
    limits.require(steps, limits.TIME_STEPS, "time steps")
    for name in ("clip", "input_forget", "layout", "activation_alpha", "activation_beta"):
        if call.attribute(name, None):
            raise NetworkError(f"its option '{name}' is not supported.")
    if call.optional(4) is not None and (call.constant(4) != steps).any():
        raise NetworkError("its sequences must all have the full length.")
    if call.optional(7) is not None and call.constant(7).any():
        raise NetworkError("its peephole weights are not supported.")


def _layer(step: Callable[[Cell, Affine, State], State], gates: int, states: int, *activations: str) -> Operator:
    def operator(call: Call) -> list[Value]:
        x, weights, recurrence = call.x, call.constant(1), call.constant(2)
        (steps, batch, _), (directions, _, units) = x.shape, recurrence.shape
        _require_plain(call, steps)
        biases = np.zeros((directions, 2 * gates * units)) if call.optional(3) is None else call.constant(3)
        names = call.attribute("activations", list(activations) * directions)
        blank = np.zeros((directions, batch, units))
        starts = [blank if call.optional(5 + part) is None else call[5 + part] for part in range(states)]
        histories, ends = [], []
        for direction in range(directions):
            cell = Cell(
                call,
                weights[direction].reshape(gates, units, -1),
                recurrence[direction].reshape(gates, units, units),
                biases[direction].reshape(2, gates, units),
                names[direction * len(activations) :],
            )
            order = -1 if direction or call.attribute("direction", "forward") == "reverse" else 1
            state, history = tuple(Affine.of(start[direction]) for start in starts), []
            for time in range(steps)[::order]:
                state = step(cell, x[time], state)
                history.append(state[0])
            histories.append(stack(history[::order]))
            ends.append(state)
        sequence = rearranged(stack(histories), lambda array: array.swapaxes(0, 1))
        return [sequence, *(stack(part) for part in zip(*ends, strict=True))]

    return operator


OPERATORS: dict[str, Operator] = {
    "GRU": _layer(_gru, 3, 1, "Sigmoid", "Tanh"),
    "LSTM": _layer(_lstm, 4, 2, "Sigmoid", "Tanh", "Tanh"),
    "RNN": _layer(lambda cell, x, state: (cell.gate(0, x, state[0]),), 1, 1, "Tanh"),
}

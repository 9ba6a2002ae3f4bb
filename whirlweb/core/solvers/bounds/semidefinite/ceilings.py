"""Upper bounds on a target's margins from the semidefinite relaxation, which serve any target of the same shape."""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.bounds.propagation import Known
from whirlweb.core.solvers.bounds.semidefinite.problem import Layer, Problem
from whirlweb.core.solvers.bounds.semidefinite.solving import upper_bound
from whirlweb.core.solvers.target import Target

MOST_COORDINATES = 2000  # variables and neurons: the certificate is a dense matrix of that many rows
MOST_COMPARISONS = 32  # each takes up to a second
FEW_NEURONS = 3  # such as a policy's last tanh, and the two that clip it


class Ceilings:
    """How large each margin can get on one box, apart from its constant. Work that is broken off goes on later."""

    def __init__(self, target: Target, low: np.ndarray, high: np.ndarray, known: Known) -> None:
        """The box is of the live variables, and `known` must hold on all of it."""
        self.low, self.high = low, high
        self._box = np.zeros(len(target.low)), np.zeros(len(target.low))
        self._box[0][target.live], self._box[1][target.live] = low, high
        self._margins = Linear(np.zeros(target.size), target.chunks[0].blocks)
        self._layers = [
            Layer(node, target.circuit.operands(node)[0], *(end[0] for end in known[node.index][0]))
            for node in target.nodes
        ]
        self._searches: dict[tuple[Linear, int, float], Task[None]] = {}
        self._found: dict[tuple[Linear, int, float], float] = {}

    @staticmethod
    def suit(target: Target) -> bool:
        """Whether the target has only neurons, and is small enough."""
        is_small = len(target.low) + sum(node.size for node in target.nodes) <= MOST_COORDINATES
        has_only_neurons = all(node.activation is not None for node in target.nodes)
        return is_small and has_only_neurons and target.size <= MOST_COMPARISONS and not target.layer_weights

    def rule_out(self, target: Target, possible: np.ndarray) -> Task[bool]:
        """Whether the target is met nowhere in the box. `possible` marks the comparisons that may hold there."""
        possible, is_untried = possible.copy(), possible.copy()
        constants, roundoff = target.chunks[0].constant, target.comparisons.roundoff
        for atom in np.flatnonzero(possible).tolist():
            if target.clause.holds((possible & ~is_untried)[None])[0]:
                return False
            ceiling = yield from self.of(atom)
            room = roundoff[atom] + ROUNDING * (abs(ceiling) + abs(constants[atom]))
            possible[atom], is_untried[atom] = not ceiling + constants[atom] + room < 0, False
            if not target.clause.holds(possible[None])[0]:
                return True
        return False

    def of(self, atom: int) -> Task[float]:
        """The ceiling of one comparison's margin."""
        return self._largest(self._margins, atom, 1.0)

    def _largest(self, linear: Linear, element: int, sign: float) -> Task[float]:
        """An upper bound on `sign × linear[element]`, which is sought only once."""
        key = linear, element, sign

        def search() -> Task[None]:
            self._found[key] = yield from self._search(*key)

        for _ in self._searches.setdefault(key, search()):  # `yield from` would close the search along with us
            yield
        return self._found.get(key, np.inf)

    def _search(self, linear: Linear, element: int, sign: float) -> Task[float]:
        weights = sign * (np.arange(len(linear.constant)) == element)
        terms = [
            (block.source, wire, weight)
            for block in linear.blocks
            for wire, weight in zip(block.indexes.tolist(), (block.weights @ weights).tolist(), strict=True)
            if weight
        ]
        if sum(source != VARIABLES for source, _, _ in terms) > FEW_NEURONS:
            last = max(block.source for block in linear.blocks)
            layers = [layer for layer in self._layers if layer.node.index <= last]
            return (yield from upper_bound(Problem(linear, weights, layers, *self._box)))
        # A few neurons are bounded far better through their operands.
        parts = [sign * linear.constant[element]]
        for source, wire, weight in terms:
            if source == VARIABLES:
                ends = self._box[0][wire], self._box[1][wire]
            else:
                ends = yield from self._ends_of(source, wire, weight)
            parts.append(float(np.max(weight * np.array(ends))))
        return sum(parts) + ROUNDING * sum(map(abs, parts))

    def _ends_of(self, index: int, wire: int, weight: float) -> Task[tuple[float, float]]:
        """An interval for a neuron's value, which is narrowed at the end that `weight` favours."""
        node, operand, low, high = next(layer for layer in self._layers if layer.node.index == index)
        low, high = low.copy(), high.copy()
        with np.errstate(all="ignore"):
            rise = weight * (node.value(high) - node.value(low))[wire]
        if rise > 0:
            high[wire] = np.fmin(high[wire], (yield from self._largest(operand, wire, 1.0)))
        elif rise < 0:
            low[wire] = np.fmax(low[wire], -(yield from self._largest(operand, wire, -1.0)))
        least, most = node.interval((low[None], high[None]))
        return float(least[0, wire]), float(most[0, wire])

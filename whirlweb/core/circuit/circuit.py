"""The builder of circuits. Whatever the wires' intervals already settle folds away."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from whirlweb.core.circuit.affine import Affine, broadcast, concatenate, stack
from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.circuit.formula import Atom, Comparisons, Formula, all_of, any_of, negate
from whirlweb.core.circuit.functions import ROUNDING, Rounding, function_named
from whirlweb.core.circuit.graph import Graph
from whirlweb.core.circuit.nodes import Alias, Choice, Product, Relu, Smooth

Value = Affine | ArrayLike

MASK_SIZE = 1e13  # a score this far below zero masks an action. It is too large to add to, or to give a solver.
MOST_MASKS = 4  # in one comparison that is split by them; each doubles its cases


class Circuit(Graph):
    """A graph with a method to add each operation. Each takes and returns affine arrays, which broadcast."""

    def relu(self, value: Value) -> Affine:
        """`max(value, 0)`. Only the elements that may have either sign get a wire."""
        x = Affine.of(value)
        if x.is_constant:
            return Affine.of(np.maximum(x.constant, 0))
        if self.reads_a_layer(x):  # with its settled neurons folded, the next layer would have to repeat this one
            return self.add(Relu((x.ravel(),), x.size)).reshape(x.shape)
        low, high = self.interval(x)
        unstable = np.flatnonzero(~(low >= 0) & ~(high <= 0))
        settled = x * (low >= 0)
        return settled.put(unstable, self.add(Relu((x.take(unstable),), len(unstable)))) if len(unstable) else settled

    def maximum(self, left: Value, right: Value) -> Affine:
        """The elementwise larger of the two, written with a ReLU."""
        a, b = broadcast(left, right)
        if a.is_constant and b.is_constant:
            return Affine.of(np.maximum(a.constant, b.constant))
        if a.is_constant:  # built on the constant, the result's bound is exactly that constant
            a, b = b, a
        a, b = _masked_first(a, b)
        # Where `a` always wins it is taken as it is, since a large `b` would cost it digits.
        wins = np.flatnonzero(self.interval(lead := a - b)[0] >= 0)
        larger = b + self.relu(lead)
        return larger.put(wins, a.take(wins)) if len(wins) else larger

    def minimum(self, left: Value, right: Value) -> Affine:
        """The elementwise smaller of the two."""
        return -self.maximum(-Affine.of(left), -Affine.of(right))

    def largest(self, x: Affine) -> Affine:
        """The maximum along the last axis."""
        while (length := x.shape[-1]) > 1:
            half = length // 2
            x = concatenate([self.maximum(x[..., :half], x[..., half : 2 * half]), x[..., 2 * half :]], axis=-1)
        return x[..., 0]

    def function(self, name: str | float, value: Value) -> Affine:
        """A function from `FUNCTIONS` by name, or a power by its exponent."""
        x = Affine.of(value)
        with np.errstate(all="ignore"):
            folded = Affine.of(function_named(name).value(x.constant))
        varying = np.flatnonzero(x.term_counts)
        if isinstance(function_named(name), Rounding):  # an integer stays as it is
            whole = np.flatnonzero(self.is_whole(x))
            folded, varying = folded.put(whole, x.take(whole)), np.setdiff1d(varying, whole)
        return folded.put(varying, self.add(Smooth((x.take(varying),), len(varying), name))) if len(varying) else folded

    def product(self, left: Value, right: Value, *, gated: bool = False) -> Affine:
        """The elementwise product. `gated` promises that the left factor is 0 or 1."""
        a, b = broadcast(left, right)
        if a.is_constant or b.is_constant:
            return b * a.constant if a.is_constant else a * b.constant
        if not gated and (difference := a - b).is_constant and not difference.constant.any():
            return self.function("square", a)
        both = np.flatnonzero((a.term_counts > 0) & (b.term_counts > 0))
        linear = a * b.constant + (b - b.constant) * a.constant
        if not len(both):
            return linear
        return linear.put(both, self.add(Product((a.take(both), b.take(both)), len(both), gated)))

    def softmax(self, x: Affine) -> Affine:
        """The softmax along the last axis. As exp(x - logsumexp x) it cannot overflow, and the logits' order shows."""
        if x.is_constant:
            powers = np.exp(x.constant - x.constant.max(axis=-1, keepdims=True))
            return Affine.of(powers / powers.sum(axis=-1, keepdims=True))
        total = x
        while (length := total.shape[-1]) > 1:
            half = length // 2
            a, b = _masked_first(total[..., :half], total[..., half : 2 * half])
            total = concatenate([b + self.function("softplus", a - b), total[..., 2 * half :]], axis=-1)
        return self.function("probability", x - total)

    def alias(self, x: Affine, low: np.ndarray, high: np.ndarray) -> Affine:
        """`x` on wires of its own, for a caller that also constrains it to `[low, high]`.

        That keeps expressions short and intervals finite down a long unrolling.
        """
        least, most = self.interval(x)
        counts = x.term_counts.reshape(x.shape)
        renamed = np.flatnonzero((counts > 1) | ((counts == 1) & ((least < low) | (most > high))))
        if not len(renamed):
            return x
        node = Alias((x.take(renamed),), len(renamed), low.ravel()[renamed], high.ravel()[renamed])
        return x.put(renamed, self.add(node))

    def unaliased(self, x: Affine) -> Affine:
        """The flat `x`, with each element that is just an alias's wire written as what the alias stands for."""
        x = x.ravel()
        is_alone = (x.term_counts[x.rows] == 1) & (x.weights == 1) & (x.constant[x.rows] == 0)
        rows, wires = x.rows[is_alone], x.wires[is_alone]
        for owner in np.unique(owners := self.wire["node"][wires]).tolist():
            if isinstance(node := self.nodes[owner], Alias):
                x = x.put(rows[owners == owner], node.operands[0].take(wires[owners == owner] - node.start))
        return x

    def choose(self, cases: Sequence[Formula]) -> Affine:
        """1 for the case that holds and 0 for the others. Exactly one must hold."""
        none = np.zeros(len(cases))
        open_cases = [index for index, case in enumerate(cases) if case is not False]
        certain = [index for index in open_cases if cases[index] is True or len(open_cases) == 1]
        if certain or not open_cases:
            none[certain[:1]] = 1
            return Affine.of(none)
        kept = tuple(cases[index] for index in open_cases)
        comparisons = Comparisons.of(kept)
        wires = self.add(Choice((comparisons.margins,), len(kept), kept, comparisons))
        return Affine.of(none).put(np.array(open_cases), wires)

    def select(self, flags: Affine, options: Affine) -> Affine:
        """`options[i]` for the one `i` whose flag, from `choose`, is 1."""
        gated = self.product(flags.reshape((-1, 1)), options.reshape((flags.size, -1)), gated=True)
        width = gated.shape[1]
        total = Affine.of_terms(gated.constant.sum(axis=0), gated.rows % width, gated.wires, gated.weights)
        return total.reshape(options.shape[1:])

    def where(self, conditions: np.ndarray, then: Value, otherwise: Value) -> Affine:
        """`then` where a condition from `compare` holds, and `otherwise` elsewhere."""
        a, b, _ = broadcast(then, otherwise, np.zeros(conditions.shape))
        options, flat = stack([a, b]), np.broadcast_to(conditions, a.shape).ravel()
        second = np.array([condition is False for condition in flat], dtype=bool).reshape(a.shape)
        result = options.take(a.positions + a.size * second)
        sharing: dict[Formula, list[int]] = {}
        for position, condition in enumerate(flat):
            if not isinstance(condition, bool):
                sharing.setdefault(condition, []).append(position)
        for condition, places in sharing.items():
            positions = np.array(places)
            flags = self.choose([condition, negate(condition)])
            result = result.put(positions, self.select(flags, options.take([positions, positions + a.size])))
        return result

    def argmax(self, x: Affine, roundoff: np.ndarray | None = None) -> Affine:
        """Of the whole array; the first index wins a tie. `roundoff` is that of each element."""
        x = x.ravel()
        if x.is_constant and (roundoff is None or not roundoff.any()):
            return Affine.of(np.argmax(x.constant))
        while (earlier := self._before_increasing(x)) is not None:
            x, roundoff = earlier, None
        first, second = np.triu_indices(x.size, 1)
        beats = np.full((x.size, x.size), True, dtype=object)
        in_pairs = None if roundoff is None else roundoff.ravel()[first] + roundoff.ravel()[second]
        beats[first, second] = self.compare(x.take(first), x.take(second), roundoff=in_pairs)
        beats[second, first] = [negate(formula) for formula in beats[first, second]]
        return (self.choose([all_of(row) for row in beats]) * np.arange(x.size)).sum()

    def compare(
        self,
        left: Value,
        right: Value,
        *,
        strict: bool = False,
        whole: bool = False,
        roundoff: ArrayLike | None = None,
        is_rounded: ArrayLike = False,
    ) -> np.ndarray:
        """`left ≥ right` (`>` if strict) as an array of formulas. `whole` promises that both sides are integers.

        `roundoff` is how far rounding may have moved the two sides. Without it, their size gives a generous guess.
        Where a side `is_rounded` already, a bound that is exactly the tie may be so only by that rounding.
        """
        a, b = broadcast(left, right)
        margin = _difference(a, b).ravel()
        if whole and strict:
            margin, strict = margin - 1, False
        low, high, below, above = self.raw_interval(margin)
        size = np.maximum(np.abs(a.constant), np.abs(b.constant)).ravel()
        if roundoff is None:
            roundoffs, tie_is_exact = np.zeros(a.size) if whole else ROUNDING * np.maximum(1, size), np.array(True)
        else:
            roundoffs = (np.zeros(a.shape) + np.asarray(roundoff)).ravel()
            roundoffs = roundoffs + (
                0 if whole else FEW_ULPS * np.where(roundoffs > 0, size, 0)
            )  # from a float to its decimal
            were_exact = ~np.broadcast_to(is_rounded, a.shape).ravel()
            tie_is_exact = (roundoffs == 0) | (were_exact & (a.term_counts + b.term_counts > 0))
        if whole:
            true, false = low - below - roundoffs > -0.5, high + above + roundoffs < -0.5
        else:  # a bound within rounding error of a tie settles nothing, unless it is exactly the tie
            near = roundoffs + FEW_ULPS * size
            true = (low > below + near) | ((low == 0) & (below == 0) & tie_is_exact & (not strict))
            false = (high < -above - near) | ((high == 0) & (above == 0) & tie_is_exact & strict)
        formulas = true.astype(object)
        for row in np.flatnonzero(~true & ~false).tolist():
            formulas[row] = self._undecided(margin, row, strict, whole, float(roundoffs[row]))
        return formulas.reshape(a.shape)

    def equal(self, left: Value, right: Value, roundoff: ArrayLike | None = None) -> Formula:
        """The formula that says that the two are equal in every element."""
        return all_of(
            [*self.compare(left, right, roundoff=roundoff).flat, *self.compare(right, left, roundoff=roundoff).flat]
        )

    def as_choice(self, wires: np.ndarray, weights: np.ndarray) -> tuple[Choice, np.ndarray] | None:
        """If these terms read one choice and nothing else: that choice, and their sum in each of its cases."""
        if not len(wires):
            return None
        node = self.nodes[self.wire["node"][wires[0]]]
        if not isinstance(node, Choice) or wires[-1] >= node.start + node.size:
            return None
        return node, np.bincount(wires - node.start, weights, node.size)

    def _undecided(self, margin: Affine, row: int, strict: bool, whole: bool, roundoff: float) -> Formula:
        own = slice(*np.searchsorted(margin.rows, [row, row + 1]))
        wires, weights, constant = margin.wires[own], margin.weights[own], float(margin.constant[row])
        near = roundoff + (0 if whole else ROUNDING * abs(constant))
        if chosen := self.as_choice(wires, weights):
            values = chosen[1] + constant
            if not ((values != 0) & (np.abs(values) < near)).any():
                holds = values > 0 if strict else values >= 0
                cases = [case for case, kept in zip(chosen[0].cases, holds, strict=True) if kept]
                return True if holds.all() else any_of(cases)
        masks = [
            at
            for at in np.flatnonzero(np.abs(weights) >= MASK_SIZE).tolist()
            if self.as_choice(wires[[at]], weights[[at]])
        ]
        if not whole and 0 < len(masks) <= MOST_MASKS:
            return self._by_masks(Affine(np.array(constant), np.zeros_like(wires), wires, weights), masks, strict)
        if not whole and len(wires) and self.wire["integer"][wires].all() and (weights == np.rint(weights)).all():
            near_tie = roundoff >= 0.5 or 0 < abs(constant - np.rint(constant)) < roundoff + FEW_ULPS * abs(constant)
            if not near_tie:  # integers after all, so there is no boundary to relax
                terms = Affine(np.zeros(()), np.zeros_like(wires), wires, weights)
                return self.compare(terms, 1 - np.ceil(constant) if strict else -np.floor(constant), whole=True).item()
        atom = Atom(wires, weights, constant, strict, whole, roundoff)
        return atom if whole or (plainer := self._through_increasing(atom)) is None else plainer

    def _by_masks(self, margin: Affine, masks: Sequence[int], strict: bool) -> Formula:
        """A comparison for each way to set the flags of these terms, whose weights would drown all the others."""
        kept = np.delete(np.arange(len(margin.wires)), masks)
        rest = Affine(margin.constant, margin.rows[kept], margin.wires[kept], margin.weights[kept])
        flags = self.compare(Affine.of_wires(margin.wires[masks]), 1, whole=True)
        cases = []
        for setting in itertools.product((False, True), repeat=len(masks)):
            holds = self.compare(rest, -math.fsum(margin.weights[masks][list(setting)]), strict=strict).item()
            cases.append(
                all_of([*(flag if on else negate(flag) for flag, on in zip(flags, setting, strict=True)), holds])
            )
        return any_of(cases)

    def _through_increasing(self, atom: Atom) -> Formula | None:
        """For `f(a)` against a constant or against `f(b)`, with `f` increasing: the comparison without `f`."""
        wires, weights, constant = atom.wires, atom.weights, atom.constant
        if len(wires) not in (1, 2) or (arguments := self._before_increasing(Affine.of_wires(wires))) is None:
            return None
        sides: list[Value]
        if len(wires) == 2:
            if constant != 0 or weights[0] != -weights[1]:
                return None
            sides, roundoff = [arguments[0], arguments[1]], None
        else:
            node = self.nodes[self.wire["node"][wires[0]]]
            assert isinstance(node, Smooth) and node.function.inverse
            with np.errstate(all="ignore"):
                near = (atom.roundoff + FEW_ULPS * abs(constant)) * np.array([0, -1, 1])
                thresholds = node.function.inverse((near - constant) / weights[0])
            if not np.isfinite(thresholds).all():
                return None
            sides, roundoff = [arguments[0], thresholds[0]], np.ptp(thresholds) + FEW_ULPS * abs(thresholds[0])
        larger, smaller = sides if weights[0] > 0 else sides[::-1]
        return self.compare(larger, smaller, strict=atom.strict, roundoff=roundoff).item()

    def _before_increasing(self, x: Affine) -> Affine | None:
        """The arguments, if every element of the flat `x` is one and the same increasing function of its own."""
        owners = self.wire["node"][x.wires]
        if x.is_constant or not isinstance(node := self.nodes[owners[0]], Smooth) or node.function.inverse is None:
            return None
        if np.ptp(owners) or (x.term_counts != 1).any() or np.ptp(x.weights) or x.weights[0] < 0 or np.ptp(x.constant):
            return None
        return node.operands[0].take(x.wires - node.start)


def _difference(a: Affine, b: Affine) -> Affine:
    """A constant too small to change the other still moves it to the next float, or it would look like an exact tie."""
    exact = a - b
    if not (a.constant.any() and b.constant.any()):
        return exact
    with np.errstate(invalid="ignore"):
        lost = np.where(
            exact.constant == a.constant, -b.constant, np.where(exact.constant == -b.constant, a.constant, 0)
        )
        moved = np.nextafter(exact.constant, np.copysign(np.inf, lost))
    return replace(exact, constant=np.where(lost == 0, exact.constant, moved))


def _masked_first(a: Affine, b: Affine) -> tuple[Affine, Affine]:
    """Swaps the pairs whose second is a masked score: in `b + f(a - b)`, it would swallow the digits of `a`."""
    masked = np.flatnonzero(b.constant <= -MASK_SIZE)
    return (a.put(masked, b.take(masked)), b.put(masked, a.take(masked))) if len(masked) else (a, b)

"""From what the network was given back to the state that would give it that."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from whirlweb.core.spec.model import WIDE
from whirlweb.core.spec.policy import network_input
from whirlweb.core.system.model import Model

FLOAT32_ERROR = 1e-6  # of the largest value that an input takes: about ten of float32's roundings
SMALLEST_SCALE = 1e-6  # for an input that stays at zero
ROUNDS = 8  # of Newton's method, which doubles the digits in each
CLOSE_ENOUGH = 0.1  # of the tolerance
FRESH_TRIES = 30  # from other places, for an observation such as a cosine, which has flat spots
_NUDGE = 1e-7  # of a range, for a derivative
_UNSEEN = 1e-5  # in a direction of unit length, a part that is smaller than this is rounding


class Sensors:
    """How a system's state feeds its network, and what an observation reveals of that state."""

    def __init__(self, model: Model) -> None:
        self._model, layout = model, model.layout
        self._scale, self._offset, places = model.wiring
        self.inputs = np.flatnonzero(places < layout.size)  # those that a variable feeds directly
        self.inputs = self.inputs[self._scale[places[self.inputs]] != 0]
        self.elements = places[self.inputs]  # and those variables' elements
        hidden = layout.low < layout.high
        hidden[self.elements] = False
        read = np.zeros(layout.size + 1, bool)
        for observation in model.system.observations:
            read |= layout.reads(observation.value)
        inferred = hidden & read[:-1] & ~layout.integer
        observed = sum(observation.inputs.size for observation in model.system.observations)
        self.hidden, self.inferred = hidden, hidden & read[:-1]  # masks: not fed directly; and read by `observe`
        self.has_hidden = bool(hidden.any())
        self.leaves_doubt = bool((hidden & ~inferred).any() or inferred.sum() > observed)  # about the state
        # What is seen is first put down to the state that the steps compute, and only then to noise as well.
        stages = [inferred & model.next_state.stepped, inferred]
        self._stages = [np.flatnonzero(stage) for stage in stages[np.array_equal(*stages) :] if stage.any()]
        # Where the user gave no range, a start is looked for within what `initial` states.
        self._is_wide = layout.high - layout.low >= WIDE
        stated = np.clip(model.initial_state.stated_bounds, layout.low, layout.high)
        self._first_ends = np.where(self._is_wide, stated, [layout.low, layout.high])

    def reading(self, flat: np.ndarray) -> np.ndarray:
        """The network's input in this state."""
        return network_input(self._model.system, self._model.layout.named(flat))

    def with_direct_inputs(self, guess: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """The guess, with the values that this observation gives to the variables that feed the network directly."""
        flat = guess.copy()
        flat[self.elements] = (seen[self.inputs] - self._offset[self.elements]) / self._scale[self.elements]
        return np.where(self._model.layout.integer, np.rint(flat), flat)

    def error_of(self, element: int, tolerance: np.ndarray) -> float:
        """The error allowed in an element that feeds the network directly. It is zero for any other."""
        return float((tolerance[self.inputs[self.elements == element]] / abs(self._scale[element])).max(initial=0))

    def revealed(self, flat: np.ndarray) -> np.ndarray:
        """A mask of the elements that a reading fixes by itself, near this state."""
        from scipy.linalg import null_space  # slow to import

        layout, elements, revealed = self._model.layout, np.flatnonzero(self.inferred), ~self.hidden
        if len(elements):
            steps = np.where(layout.integer, 1, 10 * _NUDGE * self._widths(flat))
            steps = np.where(flat + steps <= layout.high, steps, -steps)
            nudged = flat + np.eye(layout.size)[elements] * steps
            slopes = np.nan_to_num([self.reading(row) - self.reading(flat) for row in nudged]).T
            slopes = np.nan_to_num(slopes / np.abs(slopes).max(axis=0))
            revealed[elements] = np.linalg.norm(null_space(slopes, rcond=_UNSEEN), axis=1) < _UNSEEN
        return revealed

    def misplaced(self, columns: Sequence[str]) -> tuple[str, int, int] | None:
        """A variable after which a column is named, that column, and the other input that the variable feeds."""
        layout = self._model.layout
        elements = {name.lower(): (name, at) for name, at in layout.positions.items()}
        middle = (layout.low + layout.high) / 2
        middle = np.where(layout.integer, np.floor(middle), middle)
        for column, label in enumerate(columns):
            if label.lower() in elements:
                name, at = elements[label.lower()]
                moved = middle.copy()
                moved[at] = layout.high[at]
                fed = np.flatnonzero(np.abs(self.reading(moved) - self.reading(middle)) > 0)
                if len(fed) == 1 and fed[0] != column:
                    return name, column, int(fed[0])
        return None

    def float32_error(self, largest: np.ndarray) -> np.ndarray:
        """The error allowed in each input, given the largest that it gets. It never makes one whole number another."""
        allowed = FLOAT32_ERROR * np.maximum(largest, SMALLEST_SCALE)
        whole = self._model.layout.integer[self.elements]
        inputs, step = self.inputs[whole], np.abs(self._scale[self.elements[whole]])
        spacing = np.spacing(largest[inputs].astype(np.float32))
        allowed[inputs] = np.minimum(allowed[inputs], np.maximum(step / 4, spacing / 2))
        return allowed

    def rounding(self, states: np.ndarray, seen: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
        """The error allowed in each element of these states, in an episode whose observations are `seen`."""
        layout = self._model.layout
        size = np.abs(np.nan_to_num(states, posinf=0, neginf=0)).max(axis=0)
        rounding = FLOAT32_ERROR * np.maximum(size, np.minimum(layout.high - layout.low, np.abs(seen).max()) / 100)
        rounding[self.elements] = tolerance[self.inputs] / np.abs(self._scale[self.elements])
        return np.maximum(rounding, np.finfo(np.float32).tiny)

    def nearest(self, guess: np.ndarray, seen: np.ndarray, tolerance: np.ndarray, *, afresh: bool) -> np.ndarray:
        """The state near the guess whose reading is closest to `seen`. With `afresh`, the guess may be far off."""
        layout, flat = self._model.layout, self.with_direct_inputs(guess, seen)
        if not self._stages:
            return flat
        found, (low, high) = [], self._first_ends if afresh else (layout.low, layout.high)
        for reached in self._starts(flat, FRESH_TRIES if afresh else 0):
            for elements in self._stages:
                miss, reached = self._descended(reached, elements, seen, tolerance)
                outside = (np.maximum(reached - high, low - reached) / self._widths(reached))[elements].max()
                if miss <= 1 and outside <= 0:
                    return reached
                found.append((max(miss, 1), outside, reached))
        return min(found, key=lambda entry: entry[:2])[2]

    def _widths(self, flat: np.ndarray) -> np.ndarray:
        """The width of each range. For an element that has none, the size of its value stands in."""
        layout = self._model.layout
        return np.where(self._is_wide, np.maximum(np.abs(flat), 1), layout.high - layout.low)

    def _starts(self, flat: np.ndarray, others: int) -> Iterator[np.ndarray]:
        yield flat
        elements, generator, (low, high) = self._stages[0], np.random.default_rng(0), self._first_ends
        near = np.pi * self._widths(flat)
        low, high = np.where(high - low >= WIDE, np.clip([flat - near, flat + near], low, high), [low, high])
        for _ in range(others):
            start = flat.copy()
            start[elements] = generator.uniform(low[elements], high[elements])
            yield start

    def _descended(
        self, flat: np.ndarray, elements: np.ndarray, seen: np.ndarray, tolerance: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """By moving these elements: the largest miss that is left, in tolerances, and the state that has it."""
        best, flat = (np.inf, flat), flat.copy()
        widths = self._widths(flat)[elements]
        for _ in range(ROUNDS):
            reading = self.reading(flat)
            miss = (seen - reading) / tolerance
            if (largest := float(np.abs(miss).max())) < best[0]:
                best = largest, flat.copy()
            if not largest > CLOSE_ENOUGH:
                break
            slopes = np.empty((len(seen), len(elements)))
            for column, element in enumerate(elements):
                nudged = flat.copy()
                nudged[element] += _NUDGE * widths[column]
                slopes[:, column] = (self.reading(nudged) - reading) / tolerance / _NUDGE
            if not np.isfinite(slopes).all():
                break
            move = widths * np.linalg.lstsq(slopes, miss)[0]
            flat[elements] += move
            if (np.abs(move) < _NUDGE**2 * widths).all():
                break
        return best

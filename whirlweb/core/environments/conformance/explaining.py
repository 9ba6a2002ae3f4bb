"""Says why a recorded state does not fit a spec: which value is off, and what the spec allows in its place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from whirlweb.core.environments.conformance.noise import hidden_choices
from whirlweb.core.environments.conformance.results import Kind
from whirlweb.core.environments.conformance.states.conditions import Demand, excess_of_each
from whirlweb.core.environments.conformance.states.sensing import FLOAT32_ERROR, Sensors
from whirlweb.core.spec.plan import Plan
from whirlweb.core.system.replay import State, computed
from whirlweb.core.text import listing, quote

GRID = 65  # values across a range, at which a condition is tried before its ends are bisected
MOST_CHOICES = 200  # hidden ones whose effect on a step is worked out


@dataclass(frozen=True)
class Misfit:
    """The fields of a `Departure` that do not say where it is."""

    kind: Kind
    message: str
    variable: str | None = None
    expected: float | None = None
    actual: float | None = None
    allowed: list[float] | None = None


@dataclass(frozen=True, eq=False)
class Attempt:
    """One state as the spec computes it, beside the nearest state that gives what was seen."""

    plan: Plan
    previous: State | None
    expected: State
    actual: np.ndarray
    seen: np.ndarray
    is_as_seen: bool  # the two states agree
    fits: bool
    broken: Demand | None  # the condition that fails, if the two states agree

    @property
    def kept(self) -> np.ndarray:
        """The state that the next step sets out from."""
        layout = self.expected.model.layout
        return np.clip(self.actual, layout.low, layout.high)


class Explainer:
    """Words an attempt that failed. `tolerance` and `rounding` are the errors allowed in each input and element."""

    def __init__(self, sensors: Sensors, attempt: Attempt, tolerance: np.ndarray, rounding: np.ndarray) -> None:
        self._sensors, self._attempt, self._tolerance, self._rounding = sensors, attempt, tolerance, rounding
        self._model, self._layout = attempt.expected.model, attempt.expected.model.layout
        self._kind: Kind = "step" if attempt.previous else "start"

    def misfit(self) -> Misfit:
        """What is wrong with the state."""
        if demand := self._attempt.broken:
            return self._failed_condition(demand)
        return (
            self._impossible_observation()
            or self._out_of_range()
            or self._not_whole()
            or self._outside_interval()
            or self._wrong_value()
        )

    def _actual(self, element: int) -> float:
        value = float(self._attempt.actual[element])
        return value if abs(value) > FLOAT32_ERROR * self._rounding[element] else 0.0  # not 2e-16

    def _impossible_observation(self) -> Misfit | None:
        reading, seen = self._sensors.reading(self._attempt.actual), self._attempt.seen
        if (np.abs(reading - seen) <= self._tolerance).all():
            return None
        worst = int(np.argmax(np.abs(reading - seen) / self._tolerance))
        message = f"input {worst} is {seen[worst]:.8g}, but the nearest state gives {reading[worst]:.8g}."
        return Misfit("observation", message, f"input {worst}", float(reading[worst]), float(seen[worst]))

    def _out_of_range(self) -> Misfit | None:
        layout, actual = self._layout, self._attempt.actual
        beyond = np.maximum(actual - layout.high, layout.low - actual) / np.where(layout.integer, 0.5, self._rounding)
        if not beyond[worst := int(np.argmax(beyond))] > 1:
            return None
        name, value = layout.element_name(worst), self._actual(worst)
        low, high = float(layout.low[worst]), float(layout.high[worst])
        message = f"{name} is {value:.8g}, outside its range of {low:.8g} to {high:.8g}."
        return Misfit("range", message, name, float(np.clip(value, low, high)), value, [low, high])

    def _wrong_value(self) -> Misfit:
        layout, expected = self._layout, self._attempt.expected.flat
        off = np.nan_to_num(np.abs(expected - self._attempt.actual) / self._rounding, nan=np.inf)
        worst = int(np.argmax(off))
        name, value = layout.element_name(worst), self._actual(worst)
        message = f"{name} is {value:.8g}, but the spec makes it {expected[worst]:.8g}."
        if others := [layout.element_name(int(element)) for element in np.flatnonzero(off > 1) if element != worst]:
            message += f" It also differs in {listing(others, 4)}."
        return Misfit(
            self._kind, message, name, float(expected[worst]) if np.isfinite(expected[worst]) else None, value
        )

    def _outside_interval(self) -> Misfit | None:
        """The value that lies furthest from all that the hidden choices can make of it. None if there are none."""
        layout, attempt = self._layout, self._attempt
        before, now = hidden_choices(self._model, self._sensors, attempt.plan)
        choices = np.flatnonzero(np.concatenate([before & bool(attempt.previous), now]))
        if not 0 < len(choices) <= MOST_CHOICES:
            return None
        low, high = self._reach(choices)
        values = np.concatenate([attempt.actual, attempt.seen])
        off = np.maximum(low - values, values - high) / np.concatenate([self._rounding, self._tolerance])
        # Through noisy sensors no variable is seen, only the inputs.
        off[slice(layout.size) if (now & self._sensors.inferred).any() else slice(layout.size, None)] = 0
        worst = int(np.argmax(np.nan_to_num(off)))
        name = layout.element_name(worst) if worst < layout.size else f"input {worst - layout.size}"
        if not off[worst] > 1:
            names = listing(dict.fromkeys(layout.element_name(int(choice) % layout.size) for choice in choices), 4)
            return Misfit(self._kind, f"no values of {names} were found that explain all of this {self._kind}.")
        if low[worst] == high[worst] and worst < layout.size:
            message = f"{name} is {self._actual(worst):.8g}, but the spec makes it {low[worst]:.8g}."
            return Misfit(self._kind, message, name, float(low[worst]), self._actual(worst))
        value, ends = float(values[worst]), [float(low[worst]), float(high[worst])]
        message = f"{name} is {value:.8g}, but the spec allows {ends[0]:.8g} to {ends[1]:.8g}."
        return Misfit(self._kind, message, name, float(np.clip(value, ends[0], ends[1])), value, ends)

    def _reach(self, choices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and most of each element and then each input, over the ranges of some choices.

        Those are positions in the previous state and this one, joined. Each value's extremes are sought at the corners
        that its response to each choice points to, which is exact where those responses are monotonic.
        """
        layout, attempt = self._layout, self._attempt
        present = np.concatenate([(attempt.previous or attempt.expected).flat, attempt.expected.flat])
        ends = np.array([np.tile(layout.low, 2), np.tile(layout.high, 2)])

        def outcome(chosen: np.ndarray, sides: np.ndarray) -> np.ndarray:
            pair = present.copy()
            pair[chosen] = ends[sides.astype(int), chosen]
            before = attempt.previous and State(self._model, pair[: layout.size], attempt.previous.tensors)
            flat = computed(self._model, attempt.plan, pair[layout.size :], before).flat
            return np.concatenate([flat, self._sensors.reading(flat)])

        singles = np.array([[outcome(choice, np.array([side])) for choice in choices[:, None]] for side in (0, 1)])
        rising = np.unique((singles[1] > singles[0]).T, axis=0)
        corners = [outcome(choices, sides) for sides in (*rising, *~rising)]
        tried = np.vstack([*singles, *corners, outcome(choices[:0], choices[:0])])
        return tried.min(axis=0), tried.max(axis=0)

    def _not_whole(self) -> Misfit | None:
        expected = self._attempt.expected.flat
        if not (fractional := self._layout.integer & (expected % 1 > 0)).any():
            return None
        name, value = self._layout.element_name(int(fractional.argmax())), float(expected[fractional][0])
        message = f"{name} is an integer, but the spec makes it {value:.12g}, which is not a whole number."
        return Misfit(self._kind, message, name, value)

    def _failed_condition(self, demand: Demand) -> Misfit:
        layout, actual, text = self._layout, self._attempt.actual, quote(demand.condition.text)
        read = np.flatnonzero(layout.reads(demand.condition, of_successor=demand.section == "transition")[:-1])
        values = listing([f"{layout.element_name(i)} = {actual[i]:.8g}" for i in read[:7]], 6)
        at = f" at {values}" if values else ""
        variable, value = (layout.element_name(read[0]), float(actual[read[0]])) if len(read) == 1 else (None, None)
        if demand.section == "terminal":
            happened, says = ("ended", "does not hold") if demand.wanted else ("went on", "holds")
            message = f"the episode {happened}{at}, but the terminal condition {text} {says}."
            return Misfit("ending", message, variable, None, value)
        kinds: dict[str, Kind] = {"initial": "start", "transition": "step", "assume": "assumption"}
        message = f"the {demand.section} condition {text} fails{at}."
        for element in read[:7]:
            if ends := self._allowed_by(demand, element):
                variable, value = layout.element_name(element), float(actual[element])
                message += f" It allows {variable} from {ends[0]:.8g} to {ends[1]:.8g}."
                return Misfit(
                    kinds[demand.section], message, variable, float(np.clip(value, ends[0], ends[1])), value, ends
                )
        return Misfit(kinds[demand.section], message, variable, None, value)

    def _allowed_by(self, demand: Demand, element: int) -> list[float] | None:
        """The values of one element with which the condition would hold, if they make one interval."""
        from scipy.optimize import minimize_scalar  # slow to import

        layout, attempt = self._layout, self._attempt
        settle = np.rint if layout.integer[element] else float

        def excess(value: float) -> float:
            flat = attempt.expected.flat.copy()
            flat[element] = settle(value)
            state = State(self._model, flat, attempt.expected.tensors)
            return float(excess_of_each([demand], attempt.previous, state)[0].max())

        grid = np.linspace(layout.low[element], layout.high[element], GRID)
        best = int(np.argmin([excess(value) for value in grid]))
        around = grid[max(best - 1, 0)], grid[min(best + 1, GRID - 1)]
        grid = np.sort([*grid, minimize_scalar(excess, bounds=around, method="bounded").x])  # it may be narrow
        inside = np.flatnonzero([excess(value) <= 0 for value in grid])
        if not len(inside) or inside[-1] - inside[0] >= len(inside):
            return None
        low = _boundary(excess, grid[inside[0]], grid[max(inside[0] - 1, 0)])
        high = _boundary(excess, grid[inside[-1]], grid[min(inside[-1] + 1, GRID)])
        return [float(settle(end)) + 0.0 for end in (low, high)] if low < high else None


def _boundary(excess: Callable[[float], float], inside: float, outside: float) -> float:
    """The last value between the two at which the excess is not above zero, by bisection."""
    digits = 10 - int(np.log10(abs(inside - outside) or 1))  # beyond these, an end at 0 would be shown as 1e-17
    for _ in range(50):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if excess(middle) <= 0 else (inside, middle)
    return inside if abs(inside) > 10.0**-digits else 0.0

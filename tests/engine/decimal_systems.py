"""Small systems in decimal steps, at any scale and written in any way, with an oracle in exact fractions."""

import random
import re
from decimal import Decimal
from fractions import Fraction
from functools import cache, cached_property

from tests.engine.explicit import FUNCTIONS, Explicit, distances

# Each says: x moves by `a` where the guard holds, and by `b` elsewhere. `z` is a helper, with a wider range.
WAYS = {
    "plain": ["next(x) == x + ({a} if {guard} else {b})"],
    "through the network": ["y + ({a} if {guard} else {b}) == next(x)"],
    "difference": ["next(x) - x == ({a} if {guard} else {b})"],
    "rate": ["(next(x) - x) / 0.1 == 10 * ({a} if {guard} else {b})"],
    "implicit": ["next(x) == 0.9 * (x + ({a} if {guard} else {b})) + 0.1 * next(x)"],
    "implies": ["implies({guard}, next(x) == x + {a})", "implies(not ({guard}), next(x) == x + {b})"],
    "if": ["(next(x) == x + {a}) if {guard} else (next(x) == x + {b})"],
    "cases": ["({guard} and next(x) == x + {a}) or (not ({guard}) and next(x) - x == {b})"],
    "helper": ["next(x) == next(z)", "next(z) == x + ({a} if {guard} else {b})"],
    "two at once": ["next(x) + next(z) == 2 * x + 2 * ({a} if {guard} else {b})", "next(x) - next(z) == 0"],
    "either": ["next(x) == x + {a} or next(x) == x + {b}"],  # here the environment picks
}
STEPS = ("0.1", "0.2", "0.3", "0.05", "0.15", "0.7", "0.25")
SCALES = (-9, -6, -3, 0, 0, 3, 6, 9, 12)  # powers of ten
FIRST_COUNTS = (0, 0, 3 * 10**9, 10**12, 2**52)
MOST_STEPS = 6


class DecimalSystem:
    """A real `x` that moves in steps, and an integer `n` that counts them from a large number and then rests."""

    def __init__(self, seed, way):
        self.random = choose = random.Random(seed)
        self.way, self.unit = way, Decimal(10) ** choose.choice(SCALES) * Decimal(choose.choice(["1", "1.1", "0.3"]))
        self.moves = [self.unit * Decimal(choose.choice(STEPS)) * choose.choice([1, 1, -1]) for _ in range(2)]
        self.start, self.first = self.unit * Decimal(choose.choice(STEPS)), choose.choice(FIRST_COUNTS)
        self.guard = choose.choice(
            [f"n < {self.first + choose.randint(1, 4)}", f"x < {self.place()}", f"x <= {self.place()}"]
        )
        self.last = self.first + choose.randint(3, MOST_STEPS)
        self.low, self.high = self.ends()
        words = {"a": f"({self.moves[0]:f})", "b": f"({self.moves[1]:f})", "guard": self.guard}
        self.document = {
            "state": {
                "x": {"inputs": 0, "range": [float(self.low), float(self.high)]},
                "n": {"integer": True, "range": [self.first, self.last]},
                "z": {"range": [float(-20 * self.unit), float(20 * self.unit)]},
            },
            "outputs": {"y": 0},
            "initial": f"x == {self.start:f} and n == {self.first} and z == 0",
            "transition": [*(text.format(**words) for text in WAYS[way]), "next(n) == n + 1"],
            "terminal": f"n >= {self.last}",
        }

    def place(self):
        """A value that x may well land on, or half of the smallest step beside it."""
        choose = self.random
        steps = sum(choose.choice(self.moves) for _ in range(choose.randint(1, 4)))
        return f"{self.start + steps + self.unit * Decimal(choose.choice(['0', '0', '0.025'])):f}"

    def ends(self):
        """The range is exactly what x needs, or a little too narrow at one end, or roomy."""
        self.low, self.high = -20 * self.unit, 20 * self.unit
        seen = [x for x, _ in Exact(self, {}).reached]
        low, high = (Decimal(end.numerator) / end.denominator for end in (min(seen), max(seen)))
        less = self.unit * Decimal("0.025")
        low, high = self.random.choice(
            [(low, high), (low, high), (low + less, high), (low, high - less), (self.low, self.high)]
        )
        return min(low, self.start), max(high, self.start)

    def claim(self):
        choose = self.random
        compared = f"{choose.choice('xy')} {choose.choice(['<', '<=', '>', '>=', '==', '!='])} {self.place()}"
        count = self.first + choose.randint(2, MOST_STEPS + 1)
        return choose.choice(
            [
                {"always": f"{compared} or n < {count}"},
                {"never": f"{compared} and n == {count}"},
                {"always": f"implies({compared}, n < {count})"},
                {"always": f"n < {count}"},
                {"always": f"n <= {self.last}"},
                {"eventually": compared, "within": choose.randint(2, MOST_STEPS)},
            ]
        )


@cache
def in_fractions(text):
    return compile(re.sub(r"\b\d+\.\d+", r"Fraction('\g<0>')", text), text, "eval")


class Exact(Explicit):
    """A state is (x, n). It follows what the ways of writing mean, and reads none of them."""

    def __init__(self, system, claim):
        self.system, self.claim = system, claim

    def holds(self, text, state):
        return eval(in_fractions(text), FUNCTIONS | {"Fraction": Fraction, "x": state[0], "y": state[0], "n": state[1]})

    @property
    def initial(self):
        return [(Fraction(self.system.start), self.system.first)]

    def ends(self, state):
        return state[1] >= self.system.last

    def _unranged(self, state):
        system, (x, n) = self.system, state
        moves = system.moves if system.way == "either" else [system.moves[not self.holds(system.guard, state)]]
        return [] if self.ends(state) else [(x + Fraction(move), n + 1) for move in moves]

    def _in_range(self, state):
        return Fraction(self.system.low) <= state[0] <= Fraction(self.system.high)

    def _ranged(self, state):
        return list(filter(self._in_range, self._unranged(state)))

    @cached_property
    def states(self):
        return list(distances(dict.fromkeys(self.initial, 1), self._ranged))

    @cached_property
    def edges(self):
        return {state: self._ranged(state) for state in self.states}

    def escapes(self, while_undecided=False):
        states = self.states
        if while_undecided and "eventually" in self.claim:
            states = distances(dict.fromkeys(filter(self._waits, self.initial), 1), self._still_waiting)
        return not all(self._in_range(after) for state in states for after in self._unranged(state))

    def meets_a_tie(self, text):
        """Whether x lands exactly on a number in the text, where float64 may fall on either side."""
        numbers = {Fraction(number) for number in re.findall(r"[xy] [<>=!]+ (-?[\d.]+)", text)}
        return any(x in numbers for x, _ in self.states)

    def path_of(self, trace):
        """The exact states that are nearest to the trace's."""
        grid = Fraction(self.system.unit) / 40
        return [(round(Fraction(float(state["x"])) / grid) * grid, int(state["n"])) for state in trace.states]

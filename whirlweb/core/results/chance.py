"""The chance that an episode fails, as a result keeps it and in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import Literal

from whirlweb.core.text import counted

LEAST_PERCENTAGE = 0.01  # a smaller chance reads better as "1 in 480"
LARGE_NUMBERS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
LARGEST_IN_WORDS = 1e15
Rounding = Literal["nearest", "up", "down"]
_MODES = {"nearest": ROUND_HALF_EVEN, "up": ROUND_CEILING, "down": ROUND_FLOOR}
_OPPOSITE: dict[Rounding, Rounding] = {"nearest": "nearest", "up": "down", "down": "up"}


@dataclass(frozen=True)
class Look:
    """The test's interval after so many episodes."""

    episodes: int
    failed: int
    low: float
    high: float


@dataclass(frozen=True)
class Returns:
    """The distribution of the episodes' returns, in bins of one width."""

    first_edge: float
    width: float
    counts: tuple[int, ...]
    mean: float
    least: float
    most: float


@dataclass(frozen=True, kw_only=True)
class Chance:
    """The chance that one episode fails. It lies from `low` to `high`, unless the test has erred."""

    estimate: float | None  # None before any episode
    low: float
    high: float
    episodes: int
    failed: int
    seed: int
    method: str  # "sampling"; "splitting" where that made the estimate; or the way in which a bound was proved
    allowed: float | None = None  # by the claim: 1 - `probability`
    error: float = 0.0  # the chance that the test errs, however it is stopped
    undecided: int = 0  # episodes that neither met the claim nor broke it, which count against both ends
    argument: str = ""  # why a proved bound holds; empty where there is none
    looks: tuple[Look, ...] = ()  # how the test's interval narrowed
    returns: Returns | None = None


def odds(chance: float, rounding: Rounding = "nearest", digits: int = 3) -> str:
    """A chance as `8.6%` or `1 in 480`. A bound is rounded outward, so that it stays true."""
    if not 0 < chance < 1:
        return "100%" if chance else "0"
    if chance >= LEAST_PERCENTAGE:
        digits += max(0, -math.floor(math.log10(1 - chance)) - 2)  # enough to tell it from 100%
        return f"{_rounded(100 * chance, rounding, digits):.15g}%"
    return f"1 in {rough_count(1 / chance, _OPPOSITE[rounding], digits)}"


def rough_count(count: float, rounding: Rounding = "nearest", digits: int = 3) -> str:
    """A large number to a few digits, such as `4,800` or `120 million`."""
    count = _rounded(count, rounding, digits)
    if count >= LARGEST_IN_WORDS:
        return f"{count:.3g}".replace("e+", "e")
    return next((f"{count / size:.3g} {word}" for size, word in LARGE_NUMBERS if count >= size), f"{count:,.0f}")


def of_bounds(low: float, high: float) -> str:
    """Where a chance lies, as the end of a sentence."""
    least, most = odds(low, "down"), odds(high, "up")
    if low == high:
        return odds(low)
    if high == 1:
        return f"at least {least}"
    return f"between {least} and {most}" if low else f"at most {most}"


def of_counts(chance: Chance) -> str:
    """How many episodes failed, in a sentence."""
    episodes = counted(chance.episodes, "simulated episode")
    undecided = f", and {chance.undecided:,} stayed undecided" if chance.undecided else ""
    return f"{f'{chance.failed:,}' if chance.failed else 'None'} of {episodes} failed{undecided}."


def of_error(chance: Chance) -> str:
    """How far the test can be trusted, in a sentence."""
    return f"That is a statistical test, not a proof: its chance of error is at most {odds(chance.error, 'up')}."


def in_a_line(chance: Chance) -> str:
    """The bounds and the counts, for a run that is under way or has no verdict."""
    if (chance.low, chance.high) == (0, 1):
        return "Nothing is known yet of the chance that an episode fails."
    sentences = [f"The chance that an episode fails is {of_bounds(chance.low, chance.high)}."]
    if chance.episodes:
        sentences.append(of_counts(chance))
    if chance.method == "splitting" and chance.estimate:
        sentences.append(of_estimate(chance))
    return " ".join(sentences)


def of_estimate(chance: Chance) -> str:
    """What splitting found, in a sentence."""
    rate = odds(chance.estimate or 0, digits=2)
    return f"Following the closest calls puts it near {rate}, which is an estimate and no bound."


def _rounded(value: float, rounding: Rounding, digits: int) -> float:
    """To so many significant digits. Binary noise is dropped first, or 1 / 0.001 could round down to 999."""
    return float(Context(prec=digits, rounding=_MODES[rounding]).create_decimal(f"{value:.13g}"))

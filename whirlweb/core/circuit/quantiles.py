"""The quantiles of the Poisson and the binomial distribution, by which a uniform draw becomes a count."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from whirlweb.core.circuit.affine import Affine, broadcast
from whirlweb.core.circuit.nodes import Interval, Node, Plane

if TYPE_CHECKING:
    from whirlweb.core.circuit.circuit import Circuit

QUANTILES = ("poisson_quantile", "binomial_quantile")
BELOW_ONE = 1 - 2.0**-53  # the largest uniform draw
DEVIATIONS = 40  # from the mean, within which every quantile lies
MOST_TABULATED = 100_000  # counts, where a whole batch has the same arguments


@np.errstate(all="ignore")
def quantile(name: str, share: np.ndarray, *given: np.ndarray) -> np.ndarray:
    """The least count with more than `share` of the chance at or below it. It rises with each operand."""
    share, *arguments = np.broadcast_arrays(np.clip(share, 0, BELOW_ONE), *(np.maximum(each, 0) for each in given))
    if share.size and all(each.min() == each.max() for each in arguments):
        table = _table(name, *(float(each.flat[0]) for each in arguments))
        if table is not None:
            return np.minimum(np.searchsorted(table, share, side="right"), len(table) - 1.0)
    low, high = np.zeros(share.shape), _most(name, *arguments)
    while (is_open := (low < high) & (high - low > 1e-15 * high)).any():
        middle = np.floor((low + high) / 2)
        is_enough = _cdf(name, middle, *arguments) > share
        low, high = np.where(is_open & ~is_enough, middle + 1, low), np.where(is_open & is_enough, middle, high)
    return high


def _most(name: str, *arguments: Any) -> Any:
    if name == "binomial_quantile":
        return np.rint(arguments[0])
    return np.ceil(arguments[0] + DEVIATIONS * (np.sqrt(arguments[0]) + 1))


def _cdf(name: str, count: np.ndarray, *arguments: Any) -> np.ndarray:
    from scipy.special import betainc, pdtr  # slow to import, and few specs get here

    if name == "poisson_quantile":
        return pdtr(count, arguments[0])
    trials, chance = np.rint(arguments[0]), np.minimum(arguments[1], 1)
    return np.where(count >= trials, 1.0, betainc(trials - count, count + 1, 1 - chance))


@lru_cache(maxsize=64)
def _table(name: str, *arguments: float) -> np.ndarray | None:
    most = _most(name, *arguments)
    return _cdf(name, np.arange(most + 1), *arguments) if most < MOST_TABULATED else None


@dataclass(eq=False)
class Quantile(Node):
    """`quantile(name, *operands)`."""

    name: str

    def value(self, *operands: np.ndarray) -> np.ndarray:
        return quantile(self.name, *operands)

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(map(np.zeros_like, operands))

    def interval(self, *operands: Interval) -> Interval:
        low, high = (quantile(self.name, *ends) for ends in zip(*operands, strict=True))
        return np.nan_to_num(low, nan=0), np.where(np.isnan(high), np.inf, high)

    def planes(self, *operands: Interval) -> tuple[Plane, Plane]:
        low, high = self.interval(*operands)
        level = (np.zeros_like(low),) * len(operands)
        return Plane(level, low), Plane(level, high)

    def copy_into(self, circuit: Circuit, operands: Sequence[Affine]) -> Affine:
        return add_quantile(self.name, circuit, *operands)

    @property
    def identity(self) -> Hashable:
        return Quantile, self.name


def add_quantile(name: str, circuit: Circuit, *operands: Affine) -> Affine:
    """The elementwise quantile, as a piece of circuit."""
    own = broadcast(*operands)
    return circuit.add(Quantile(tuple(each.ravel() for each in own), own[0].size, name)).reshape(own[0].shape)

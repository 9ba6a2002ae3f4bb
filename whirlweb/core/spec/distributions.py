"""The distributions that a variable can be drawn from, and the three fixed laws that every draw is computed from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Ends = tuple[Any, Any]


def _scipy() -> Any:
    from scipy import stats  # slow to import, and only statistics get here

    return stats


def _normal_cdf(z: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    return ndtr(z)


def _exponential_from_normal(z: np.ndarray) -> np.ndarray:
    from scipy.special import log_ndtr

    return -log_ndtr(-z)


@dataclass(frozen=True)
class Law:
    """A distribution with no arguments. The chance of a value outside its `box` is too small for float64 to hold."""

    name: str
    box: tuple[float, float]
    sample: Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]
    from_normal: Callable[[np.ndarray], np.ndarray]  # the value with the same rank as a standard normal one
    cdf: Callable[[np.ndarray], np.ndarray]


NORMAL = Law("normal", (-40.0, 40.0), np.random.Generator.standard_normal, np.asarray, _normal_cdf)
UNIFORM = Law("uniform", (0.0, 1.0), np.random.Generator.random, _normal_cdf, lambda x: np.clip(x, 0, 1))
EXPONENTIAL = Law(
    "exponential",
    (0.0, 810.0),
    np.random.Generator.standard_exponential,
    _exponential_from_normal,
    lambda x: -np.expm1(-np.maximum(x, 0)),
)


@dataclass(frozen=True, kw_only=True)
class Distribution:
    """One family of distributions. Its texts are expressions over its `parameters`.

    In them `x` is the value that is drawn, and `u` a draw from `law`.
    """

    name: str
    parameters: tuple[str, ...]
    law: Law = UNIFORM
    formula: str  # `x` from `u`, rising in it
    valid: str
    rule: str  # `valid` in words
    support: Callable[..., Ends]  # the least and the most that can be drawn. An argument that varies is NaN.
    limits: tuple[tuple[str, str], ...] = ()  # wherever the first holds, `x` must meet the second
    reach: str = ""  # `x` from a uniform `u`, with just the values that can be drawn. Only if the arguments bound them.
    whole_parameters: tuple[str, ...] = ()
    is_whole: bool = False
    in_scipy: Callable[..., Any] | None = None

    def __reduce__(self) -> tuple[Callable[[str], Distribution], tuple[str]]:
        """It goes to another process by its name, since its functions cannot be pickled."""
        return _named, (self.name,)

    def cdf(self, x: np.ndarray, *arguments: np.ndarray) -> np.ndarray:
        """The chance of a draw of at most `x`. The arguments broadcast with it, and weights have one more axis."""
        if self.in_scipy is None:
            weights = np.asarray(arguments[0], dtype=float)
            is_counted = np.arange(weights.shape[-1]) <= np.asarray(x)[..., None]
            return np.asarray((weights * is_counted).sum(axis=-1) / weights.sum(axis=-1))
        low, high = self.support(*arguments)
        with np.errstate(all="ignore"):  # SciPy has no distribution of zero width
            return np.where(low == high, x >= low, self.in_scipy(*arguments).cdf(x))

    def mass(self, x: np.ndarray, *arguments: np.ndarray) -> np.ndarray:
        """The chance of drawing just the whole number `x`, from a distribution that `is_whole`."""
        if self.in_scipy is None:
            weights = np.asarray(arguments[0], dtype=float)
            is_counted = np.arange(weights.shape[-1]) == np.asarray(x)[..., None]
            return np.asarray((weights * is_counted).sum(axis=-1) / weights.sum(axis=-1))
        return np.asarray(self.in_scipy(*arguments).pmf(x))


def _unless_fixed(is_fixed: np.ndarray, value: Any, low: float) -> Ends:
    return np.where(is_fixed, value, low), np.where(is_fixed, value, np.inf)


_ALL = (
    Distribution(
        name="uniform",
        parameters=("low", "high"),
        formula="low + (high - low) * u",
        valid="low <= high",
        rule="low must be at most high",
        support=lambda low, high: (low, high),
        reach="low + (high - low) * u",
        in_scipy=lambda low, high: _scipy().uniform(low, high - low),
    ),
    Distribution(
        name="normal",
        parameters=("mean", "deviation"),
        law=NORMAL,
        formula="mean + deviation * u",
        valid="deviation >= 0",
        rule="the deviation must not be negative",
        support=lambda mean, deviation: _unless_fixed(deviation == 0, mean, -np.inf),
        limits=(("deviation <= 0", "abs(x - mean) <= 0"),),
        in_scipy=lambda mean, deviation: _scipy().norm(mean, deviation),
    ),
    Distribution(
        name="lognormal",
        parameters=("mean", "deviation"),  # of the logarithm, as in NumPy
        law=NORMAL,
        formula="exp(mean + deviation * u)",
        valid="deviation >= 0",
        rule="the deviation must not be negative",
        support=lambda mean, deviation: _unless_fixed(deviation == 0, np.exp(mean), 0),
        limits=(("deviation <= 0", "abs(x - exp(mean)) <= 0"), ("True", "x > 0")),
        in_scipy=lambda mean, deviation: _scipy().lognorm(deviation, scale=np.exp(mean)),
    ),
    Distribution(
        name="exponential",
        parameters=("mean",),
        law=EXPONENTIAL,
        formula="mean * u",
        valid="mean >= 0",
        rule="the mean must not be negative",
        support=lambda mean: _unless_fixed(mean == 0, 0, 0),
        limits=(("mean <= 0", "x <= 0"),),
        in_scipy=lambda mean: _scipy().expon(scale=mean),
    ),
    Distribution(
        name="integers",
        parameters=("low", "high"),
        formula="min(low + floor((high - low + 1) * u), high)",
        valid="low <= high",
        rule="low must be at most high",
        support=lambda low, high: (low, high),
        reach="low + round((high - low) * u)",
        whole_parameters=("low", "high"),
        is_whole=True,
        in_scipy=lambda low, high: _scipy().randint(low, high + 1),
    ),
    Distribution(
        name="bernoulli",
        parameters=("p",),
        formula="0 + (u >= 1 - p)",
        valid="0 <= p <= 1",
        rule="p must lie between 0 and 1",
        support=lambda p: (1.0 * (p == 1), 1.0 * (p != 0)),
        limits=(("p <= 0", "x <= 0"), ("p >= 1", "x >= 1")),
        is_whole=True,
        in_scipy=lambda p: _scipy().bernoulli(p),
    ),
    Distribution(
        name="binomial",
        parameters=("n", "p"),
        formula="binomial_quantile(u, n, p)",
        valid="n >= 0 and 0 <= p <= 1",
        rule="n must not be negative, and p must lie between 0 and 1",
        support=lambda n, p: (np.where(p == 1, n, 0), np.where(p == 0, 0, n)),
        limits=(("p <= 0", "x <= 0"), ("p >= 1", "x >= n")),
        reach="0 if p <= 0 else n if p >= 1 else round(n * u)",
        whole_parameters=("n",),
        is_whole=True,
        in_scipy=lambda n, p: _scipy().binom(n, p),
    ),
    Distribution(
        name="poisson",
        parameters=("rate",),
        formula="poisson_quantile(u, rate)",
        valid="rate >= 0",
        rule="the rate must not be negative",
        support=lambda rate: _unless_fixed(rate == 0, 0, 0),
        limits=(("rate <= 0", "x <= 0"),),
        is_whole=True,
        in_scipy=lambda rate: _scipy().poisson(rate),
    ),
    # Here `total` is the sum of the weights, `cases` numbers them, `passed` sums those before each case but the first,
    # and `ones` has a 1 for each of those sums.
    Distribution(
        name="categorical",
        parameters=("weights",),
        formula="((u * total)[..., None] >= passed) @ ones",
        valid="all(weights >= 0) and all(total > 0)",
        rule="no weight may be negative, and some must be above zero",
        support=lambda weights: (0.0, weights.shape[-1] - 1.0),
        limits=(("weights <= 0", "abs(x[..., None] - cases) >= 1"),),
        is_whole=True,
    ),
)
DISTRIBUTIONS = {distribution.name: distribution for distribution in _ALL}


def _named(name: str) -> Distribution:
    return DISTRIBUTIONS[name]

"""Sets of states that keep their noise as noise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.engine.step.zonotopes import thinned

MOST_GENERATORS = 400  # bounded ones; past this they are thinned to half as many
LEAST_CHANCE = 1e-300  # a smaller tail is rounded up to this


@dataclass(frozen=True, eq=False)
class Cloud:
    """A random point: `centre + z @ noise + e @ bounded`. The `z` are independent, and each `e` is between -1 and 1.

    The `e` may depend on the `z` in any way. Each `z` is standard normal if it `is_gaussian`. Otherwise its moment
    generating function is only below the normal's, as that of a uniform draw with variance 1 is.
    """

    centre: np.ndarray  # [element]
    noise: np.ndarray  # [generator, element]
    bounded: np.ndarray  # [generator, element]
    is_gaussian: bool = True

    def __add__(self, other: Cloud) -> Cloud:
        """Their sum, if their noise is independent."""
        noise, bounded = np.vstack([self.noise, other.noise]), np.vstack([self.bounded, other.bounded])
        return Cloud(self.centre + other.centre, noise, bounded, self.is_gaussian and other.is_gaussian)

    def __matmul__(self, matrix: np.ndarray) -> Cloud:
        return Cloud(self.centre @ matrix, self.noise @ matrix, self.bounded @ matrix, self.is_gaussian)

    @property
    def centred(self) -> Cloud:
        return replace(self, centre=np.zeros_like(self.centre))

    @property
    def deviation(self) -> np.ndarray:
        """Of each element's noise: a 2-norm, where the worst case has a 1-norm."""
        return np.sqrt((self.noise**2).sum(axis=0))

    @property
    def slack(self) -> np.ndarray:
        """The most that the bounded part moves each element."""
        return np.asarray(np.abs(self.bounded).sum(axis=0))

    def reach(self, chance: float) -> np.ndarray:
        """How far from the centre each element is, but for this chance on each side."""
        from scipy.special import ndtri  # slow to import, and only claims about chance get here

        deviations = -ndtri(chance) if self.is_gaussian else np.sqrt(-2 * np.log(chance))
        return np.asarray(self.slack + deviations * self.deviation * (1 + ROUNDING))

    @np.errstate(all="ignore")
    def chance_of_reaching(self, levels: np.ndarray) -> np.ndarray:
        """For each element: at least the chance that it is at or above its level."""
        from scipy.special import ndtr

        gap = levels - self.centre - self.slack
        gap -= ROUNDING * (np.abs(levels) + np.abs(self.centre) + self.slack)
        deviations = gap / self.deviation / (1 + ROUNDING)
        tail = ndtr(-deviations) if self.is_gaussian else np.exp(-(deviations**2) / 2)
        return np.where(gap > 0, np.where(self.deviation > 0, np.maximum(tail, LEAST_CHANCE), 0), 1)

    def compacted(self) -> Cloud:
        """With few generators. Every linear form keeps its deviation, which is all that a tail depends on."""
        elements, noise, bounded = len(self.centre), self.noise, self.bounded[self.bounded.any(axis=1)]
        if len(noise) > elements:
            noise = np.asarray(np.linalg.qr(noise, mode="r"))
        if len(bounded) > max(MOST_GENERATORS, 4 * elements):
            scale = (self.slack + np.finfo(float).tiny)[None]
            bounded = thinned(bounded[None], max(MOST_GENERATORS // 2, 2 * elements), scale)[0]
        return replace(self, noise=noise, bounded=bounded)

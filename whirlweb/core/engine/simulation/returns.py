"""The distribution of episodes' returns, in memory that does not grow with their number."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from whirlweb.core.results.chance import Returns

MOST_BINS = 80
FINEST_SHARE = 1e-6  # of the returns' size: the width of a bin while they are all alike
LEAST_BINS = 9  # empty ones are added round fewer, so that a single return is a bar and not a block


class ReturnHistogram:
    """Bins whose width doubles whenever the returns outgrow them."""

    def __init__(self) -> None:
        self._counts = Counter[int]()
        self._origin = self._width = self._sum = 0.0
        self._least, self._most = math.inf, -math.inf

    def add(self, returns: np.ndarray) -> None:
        """Counts those of the returns that are numbers."""
        if not len(returns := returns[np.isfinite(returns)]):
            return
        self._least, self._most = min(self._least, float(returns.min())), max(self._most, float(returns.max()))
        self._sum += float(returns.sum())
        if not self._counts:
            are_whole = bool((returns == np.rint(returns)).all())
            finest = 2.0 ** math.floor(math.log2(FINEST_SHARE * float(np.abs(returns).max() + 1)))
            self._origin, self._width = (-0.5, 1.0) if are_whole else (0.0, finest)
        while self._most - self._least > MOST_BINS * self._width:
            narrow, self._counts, self._width = self._counts, Counter(), 2 * self._width
            for place, count in narrow.items():
                self._counts[place // 2] += count
        places, counts = np.unique(np.floor((returns - self._origin) / self._width), return_counts=True)
        self._counts.update(dict(zip(map(int, places), counts.tolist(), strict=True)))

    def returns(self) -> Returns | None:
        """The histogram as a result keeps it, or None before any return."""
        if not self._counts:
            return None
        first, last = min(self._counts), max(self._counts)
        padding = max(0, LEAST_BINS - (last - first)) // 2
        counts = tuple(self._counts[place] for place in range(first - padding, last + padding + 1))
        first_edge = self._origin + (first - padding) * self._width
        return Returns(first_edge, self._width, counts, self._sum / sum(counts), self._least, self._most)

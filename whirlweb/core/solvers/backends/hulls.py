"""Cuts from the convex hull of a ReLU over the box of the columns that feed it. Runs in a worker.

A ReLU's triangle knows only the interval of its input, so it is as loose at a corner of the box as anywhere else. The
hull is exact at every corner. That matters most where a range is wide and the claim is tightest at its small end.
The facets are those of Anderson et al., "Strong mixed-integer programming formulations for trained neural networks".
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.solvers.milp.program import Program

ROUNDING_SHARE = 1e-12  # of a cut's terms, for the rounding in its limit


class Cut(NamedTuple):
    """The inequality `weights · columns ≤ limit`. The first column is the ReLU's output."""

    columns: np.ndarray
    weights: np.ndarray
    limit: float


class Hulls:
    """The source of cuts for a program's ReLUs."""

    def __init__(self, program: Program, low: np.ndarray, high: np.ndarray) -> None:
        """The cuts hold at every point of the program that lies between `low` and `high`."""
        self._program, self._low, self._high = program, low.copy(), high.copy()
        before, after = program.relus.T
        self._high[after] = np.clip(high[before], low[after], high[after])
        terms = np.flatnonzero(program.weights > 0)[::-1]
        first_terms = np.full(len(program.low), -1)
        first_terms[program.columns[terms]] = terms
        self._terms = first_terms[before]  # where each ReLU's input is named, in the row that defines it

    def lowest_at(self, relu: int, values: np.ndarray) -> Cut | None:
        """The facet that allows the ReLU least at these values of the columns."""
        if not (feed := self._feed(relu)):
            return None
        columns, weights, bias = feed
        low, high = self._low[columns], self._high[columns]
        worst, best = np.where(weights > 0, low, high), np.where(weights > 0, high, low)
        reach = weights * (best - worst)
        # The columns that are nearest their worst end keep their weights, until those span the ReLU's whole height.
        order = np.argsort((values[columns] - worst) / np.where(reach > 0, best - worst, 1))
        height_left = np.empty_like(reach)
        height_left[order] = weights @ best + bias - np.cumsum(reach[order]) + reach[order]
        kept = weights * np.clip(height_left / np.where(reach > 0, reach, np.inf), 0, 1)
        # Whatever was kept, the plane must clear both pieces of the ReLU: zero, and its input.
        limit = max(-(kept @ worst), (weights - kept) @ best + bias)
        limit += ROUNDING_SHARE * (np.abs(weights) @ np.maximum(-low, high) + abs(bias))
        used = np.flatnonzero(kept)
        return Cut(np.append(self._program.relus[relu, 1], columns[used]), np.append(1, -kept[used]), float(limit))

    def _feed(self, relu: int) -> tuple[np.ndarray, np.ndarray, float] | None:
        """The ReLU's input is at most `weights · columns + bias`."""
        program, term = self._program, self._terms[relu]
        row = np.searchsorted(program.starts, term, side="right") - 1
        if term < 0 or not np.isfinite(program.row_high[row]):
            return None
        others = np.r_[program.starts[row] : term, term + 1 : program.starts[row + 1]]
        own = program.weights[term]
        return program.columns[others], -program.weights[others] / own, program.row_high[row] / own

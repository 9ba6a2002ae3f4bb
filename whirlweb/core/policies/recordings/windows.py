"""Finds sliding windows: columns whose value at each step is another column's value of the step before."""

from __future__ import annotations

import numpy as np

MOST_COLUMNS = 5_000
_ROWS = 2_000  # are enough to tell
_PROBES = 16  # steps by which the columns worth a full comparison are picked
_SHARE = 0.75  # of the steps must agree; the others are where an episode starts
_CHANCE = 1e-3  # that a file with no windows is given one


def find_windows(values: np.ndarray) -> list[list[int]]:
    """Each window's columns, oldest first."""
    if values.shape[1] > MOST_COLUMNS:
        return []
    before, after = values[:_ROWS][:-1], values[:_ROWS][1:]
    links = [link for older in range(values.shape[1]) for link in _links(before, after, older)]
    newer_than: dict[int, int] = {}
    taken: set[int] = set()
    for _, _, older, newer in sorted(links):
        if older not in newer_than and newer not in taken:
            newer_than[older] = newer
            taken.add(newer)
    windows = [[oldest] for oldest in sorted(newer_than.keys() - taken)]
    for window in windows:
        while window[-1] in newer_than:
            window.append(newer_than[window[-1]])
    return windows


def _links(before: np.ndarray, after: np.ndarray, older: int) -> list[tuple[float, int, int, int]]:
    """The columns that `older` may follow, each with keys that sort the best first."""
    # A step at which the value stands still would agree with any column that stands still too.
    steps = np.flatnonzero((after[:, older] != before[:, older]) & ~np.isnan(after[:, older]))
    if len(steps) < 2:
        return []
    arrived, probes = after[steps, older], steps[:: len(steps) // _PROBES + 1]
    promising = (before[probes] == after[probes, older, None]).mean(axis=0)
    found = []
    for newer in np.argsort(-promising, kind="stable")[:4].tolist():
        if promising[newer] < 0.5:
            break
        share = (before[steps, newer] == arrived).mean()
        if share >= _SHARE and _surprise(arrived, before[:, newer], share) > np.log(before.shape[1] ** 2 / _CHANCE):
            found.append((-float(share), abs(newer - older), older, newer))
    return found


def _surprise(arrived: np.ndarray, source: np.ndarray, share: float) -> float:
    """Minus the log of Chernoff's bound on so many agreements between unrelated columns."""
    ordered = np.sort(source)
    equal = np.searchsorted(ordered, arrived, "right") - np.searchsorted(ordered, arrived, "left")
    # Leaving out the agreement itself, a value that never recurs shows that the column is continuous.
    chance = float(np.clip(np.maximum(equal - 1, 0).mean() / max(len(source) - 1, 1), 1e-4, 1 - 1e-4))
    if share <= chance:
        return 0.0
    misses = (1 - share) * np.log((1 - share) / (1 - chance)) if share < 1 else 0.0
    return len(arrived) * (share * np.log(share / chance) + misses)

"""Which values of a recorded run are known exactly, so that rounding is no excuse for a comparison on them."""

from __future__ import annotations

import numpy as np

from whirlweb.core.spec.layout import Layout
from whirlweb.core.spec.plan import Plan


class Exactness:
    """Tells the exact elements of each state from those of the state before it."""

    def __init__(self, layout: Layout, seen: np.ndarray) -> None:
        """`seen` has the positions of the elements that feed the network directly."""
        self._layout, self._is_seen = layout, np.isin(np.arange(layout.size), seen)
        self._known: dict[tuple[Plan, bytes, bytes], np.ndarray] = {}

    def of_state(self, plan: Plan, before: np.ndarray | None, as_computed: np.ndarray) -> np.ndarray:
        """A mask of the elements that were seen to be just what the spec computes, or are computed from such alone.

        `before` is that mask for the previous state. `as_computed` marks the values that equal the spec's to the bit.
        """
        key = (plan, b"" if before is None else before.tobytes(), as_computed.tobytes())
        if key not in self._known:
            self._known[key] = self._propagated(plan, before, as_computed)
        return self._known[key]

    def _propagated(self, plan: Plan, before: np.ndarray | None, as_computed: np.ndarray) -> np.ndarray:
        layout = self._layout
        exact = (layout.low == layout.high) | (layout.integer & self._is_seen)
        if before is not None:
            exact[layout.older] |= before[layout.newer] & as_computed[layout.older]
        for assignment in plan.assignments:
            targets = assignment.targets
            rounded = layout.depends(assignment.value, ~exact, of_successor=assignment.in_step)
            if assignment.in_step and before is not None:
                rounded = rounded | layout.depends(assignment.value, ~before)
            exact[targets] |= as_computed[targets] & (self._is_seen[targets] | ~rounded.ravel()[assignment.sources])
        return exact

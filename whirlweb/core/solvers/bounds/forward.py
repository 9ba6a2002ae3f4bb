"""Linear bounds carried forward from the variables, for one box.

Intervals alone widen so fast through wide layers that every neuron seems to need a row of its own, taken back through
all the layers before it. One pass forward costs a row for each variable, and settles most of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.chains import dense
from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.nodes import Interval, Node, Plane


class Form(NamedTuple):
    """An array as a linear function of the variables, give or take some slack.

    Each element lies within `slack` of `centre + e @ slopes`, where `e` is the point in the box scaled to ±1.
    """

    centre: np.ndarray
    slopes: np.ndarray  # [variable, element]; variables that came later are left out
    slack: np.ndarray

    @property
    def radius(self) -> np.ndarray:
        """How far each element may be from its centre."""
        return np.asarray(np.abs(self.slopes).sum(axis=0) + self.slack)

    @property
    def interval(self) -> Interval:
        """Bounds on each element, with room for rounding."""
        radius = self.radius
        radius += ROUNDING * (np.abs(self.centre) + radius)
        return (self.centre - radius)[None], (self.centre + radius)[None]


class Forms:
    """The form of each node that has been bounded so far."""

    def __init__(self) -> None:
        self._nodes: dict[int, Form] = {}

    @np.errstate(all="ignore")
    def of(self, linear: Linear, box: Interval) -> Form:
        """The form of an array that reads only such nodes and the variables."""
        low, high = box[0][0], box[1][0]
        centre, slack = linear.constant.copy(), ROUNDING * np.abs(linear.constant)
        slopes = np.zeros((len(low), len(centre)))
        for block in linear.blocks:
            if block.source == VARIABLES:
                middle, radius = ((low + high) / 2)[block.columns], ((high - low) / 2)[block.columns]
                slopes[block.indexes] += radius[:, None] * dense(block.weights)
                error = ROUNDING * (np.abs(middle) + radius)
            else:
                source = Form(*(part[..., block.columns] for part in self._nodes[block.source]))
                slopes[: len(source.slopes)] += source.slopes @ block.weights
                middle, error = source.centre, source.slack + ROUNDING * (np.abs(source.centre) + source.radius)
            centre += (middle[None] @ block.weights)[0]
            slack += (error[None] @ block.magnitudes)[0]
        return Form(centre, slopes, slack)

    def keep_interval(self, index: int, interval: Interval) -> None:
        """Keeps a node that has no planes as its interval alone."""
        low, high = interval[0][0], interval[1][0]
        self._nodes[index] = Form((low + high) / 2, np.zeros((0, len(low))), (high - low) / 2)

    @np.errstate(all="ignore")
    def keep_between(
        self, node: Node, planes: tuple[Plane, Plane], operands: Sequence[Form], intervals: Sequence[Interval]
    ) -> None:
        """Keeps a node's form. It takes the slopes of the upper plane, and the lower plane sets its slack."""
        below, above = node.parallel_planes(*planes)
        least, most = below.intercept[0].copy(), above.intercept[0]
        centre, slack, size = np.zeros_like(most), np.zeros_like(most), np.abs(least) + np.abs(most)
        slopes = np.zeros_like(operands[0].slopes)
        for (under,), (over,), form, (low, high) in zip(below.slopes, above.slopes, operands, intervals, strict=True):
            least += np.where(under == over, 0, np.minimum((under - over) * low[0], (under - over) * high[0]))
            centre += over * form.centre
            slopes += over * form.slopes
            slack += np.abs(over) * form.slack
            size += np.abs(over * form.centre)
        slack += (most - least) / 2 + ROUNDING * (size + np.abs(least))
        self._nodes[node.index] = Form(centre + (least + most) / 2, slopes, slack)

"""A small picture of a distribution."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from whirlweb.core.report.drawing import text
from whirlweb.core.report.drawing.svg import tag
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.expressions.syntax import Constant
from whirlweb.core.spec.model import Draw

POINTS = 1200  # evenly spaced in rank, so that the bars are smooth
BARS = 24
MOST_ELEMENTS = 256  # in a variable whose first element is drawn here
WIDTH, HEIGHT, BASE = 132, 36, 24  # the bars stand on the base, and the two ends are written under it


@cache
def _normal_points() -> np.ndarray:
    return np.array([NormalDist().inv_cdf((rank + 0.5) / POINTS) for rank in range(POINTS)])


def sketch_of(draw: Draw) -> str:
    """The histogram of the variable's first element, as SVG. Empty if the distribution depends on the state."""
    shape = draw.formula.shape
    if math.prod(shape) > MOST_ELEMENTS or not all(isinstance(each, Constant) for each in draw.arguments):
        return ""
    sources = np.repeat(draw.distribution.law.from_normal(_normal_points()), math.prod(shape))
    values = Evaluator({draw.source: sources}, batched=True)(draw.formula).reshape(POINTS, -1)[:, 0]
    if not np.isfinite(values).all():
        return ""
    low, high = float(values.min()), float(values.max())
    if draw.distribution.name in ("uniform", "bernoulli", "categorical"):  # whose own ends say more
        low, high = (float(end.flat[0]) for end in draw.support)
    counts = np.histogram(values, _edges(low, high, draw.distribution.is_whole))[0]
    step = WIDTH / len(counts)
    bars = [
        tag("rect", x=(at + 0.08) * step, y=BASE - height, width=0.84 * step, height=height)
        for at, height in enumerate((BASE - 1) * counts / counts.max())
    ]
    first, last = text.number(low, 3), text.number(high, 3)
    ends = tag("text", first, x=0, y=HEIGHT - 1), tag("text", last, x=WIDTH, y=HEIGHT - 1, text_anchor="end")
    label = f"Nearly all draws lie between {first} and {last}"
    return tag("svg", *bars, *ends, class_="sketch", viewBox=f"0 0 {WIDTH} {HEIGHT}", role="img", aria_label=label)


def _edges(low: float, high: float, is_whole: bool) -> np.ndarray:
    """Each bar holds as many whole numbers as any other."""
    if low == high:
        return low + (np.arange(BARS) - (BARS - 1) / 2) * max(abs(low), 1)
    if not is_whole:
        return np.linspace(low, high, BARS + 1)
    width = math.ceil((high - low + 1) / BARS)
    return np.arange(low - 0.5, high + width, width)

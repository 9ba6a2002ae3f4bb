"""A network's layers as a drawing: a column for each depth, with branches above each other."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from whirlweb.core.policies.description import Layer

COLUMN = 138
DOT = 15  # from one unit's centre to the next
LABEL = 46
MOST_LAYERS = 120


@dataclass(frozen=True)
class Drawn:
    layer: Layer
    x: int
    dots: list[int]
    is_abridged: bool  # it has more units than dots

    @property
    def top(self) -> int:
        return self.dots[0] - 11

    @property
    def height(self) -> int:
        return self.dots[-1] + 11 - self.top

    @property
    def gap(self) -> int | None:
        """The dot that gives way to an ellipsis."""
        return self.dots[len(self.dots) // 2] if self.is_abridged else None


@dataclass(frozen=True)
class Picture:
    width: int
    height: int
    layers: list[Drawn]
    wires: str  # an SVG path
    left_out: int


def draw_layers(layers: Sequence[Layer]) -> Picture:
    shown = layers[:MOST_LAYERS]
    crowds = Counter(layer.depth for layer in shown)
    counts = [_dots(layer.size, crowds[layer.depth]) for layer in shown]
    heights: Counter[int] = Counter()
    for layer, count in zip(shown, counts, strict=True):
        heights[layer.depth] += count * DOT + LABEL
    height = max(heights.values()) + 12
    tops = {depth: (height - used) // 2 + 10 for depth, used in heights.items()}
    drawn = []
    for layer, count in zip(shown, counts, strict=True):
        dots = [tops[layer.depth] + DOT * at for at in range(count)]
        drawn.append(Drawn(layer, COLUMN // 2 + COLUMN * layer.depth, dots, count < layer.size))
        tops[layer.depth] += count * DOT + LABEL
    wires = "".join(_wires(drawn[source], target) for target in drawn for source in target.layer.sources)
    return Picture(COLUMN * (max(crowds) + 1), height, drawn, wires, len(layers) - len(shown))


def _dots(size: int, crowd: int) -> int:
    most = 3 if crowd > 2 else min(11, 2 * math.ceil(math.log2(size + 1) / 2) + 1)
    return min(size, most)


def _wires(source: Drawn, target: Drawn) -> str:
    if target.x - source.x > COLUMN:  # it skips layers, so it goes round them
        below = max(source.dots[-1], target.dots[-1]) + LABEL
        turn = f"C{source.x + COLUMN // 2} {below} {target.x - COLUMN // 2} {below}"
        return f"M{source.x + 11} {source.dots[-1]}{turn} {target.x - 11} {target.dots[-1]}"
    pairs = product(source.dots, target.dots)
    return "".join(f"M{source.x + 11} {start}L{target.x - 11} {end}" for start, end in pairs)

"""The network's input and output as grids of cells, and the way from a selection of cells to a spec's keys."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from string import ascii_uppercase

import numpy as np

from verification.editor.inputs.cells import index_text, to_runs
from verification.editor.parts.analysis import Analysis
from verification.editor.parts.document import Tree
from verification.editor.parts.expressions import as_value
from whirlweb.core.text import plural

HUES = 8


@dataclass(frozen=True)
class Panel:
    """One tensor."""

    label: str
    tensor: str | None  # as the spec names it; None for the default
    shape: tuple[int, ...]
    offset: int  # of its first cell, among all
    size: int
    columns: int


@dataclass(frozen=True, eq=False)
class Patch:
    """The cells that one name covers."""

    name: str
    number: int
    cells: np.ndarray
    window: bool = False

    @property
    def letter(self) -> str:
        return ascii_uppercase[self.number % len(ascii_uppercase)]

    @property
    def hue(self) -> int:
        return self.number % HUES


class Grid:
    def __init__(self, panels: list[Panel], patches: Iterable[Patch], uncovered_label: str, *, warns: bool) -> None:
        self.panels = panels
        self.patches = {patch.name: patch for patch in patches}
        self.size = sum(panel.size for panel in panels)
        covered = np.concatenate([np.empty(0, int), *(patch.cells.ravel() for patch in self.patches.values())])
        self.uncovered = np.setdiff1d(np.arange(self.size), covered)
        self._uncovered = {"label": uncovered_label, "warns": warns}

    @property
    def json(self) -> str:
        groups = [
            {
                "name": patch.name,
                "letter": patch.letter,
                "hue": patch.hue,
                "cells": to_runs(patch.cells),
                "newest": to_runs(patch.cells[-1]) if patch.window else "",
            }
            for patch in self.patches.values()
        ]
        return json.dumps({"tensors": list(map(asdict, self.panels)), "groups": groups, "uncovered": self._uncovered})

    def owners(self, cells: np.ndarray) -> list[str]:
        return [name for name, patch in self.patches.items() if np.isin(patch.cells, cells).any()]

    def locate(self, cells: np.ndarray) -> tuple[str | None, str, tuple[int, ...]]:
        """The tensor and the index that select these cells in this order, and the shape that the index gives."""
        whole = _panel("", None, (self.size,), 0)
        holds = (
            panel for panel in self.panels if panel.offset <= cells.min() <= cells.max() < panel.offset + panel.size
        )
        panel = next(holds, whole)
        index = index_text(cells - panel.offset, panel.shape)
        axes = [len(np.unique(axis)) for axis in np.unravel_index(cells.ravel() - panel.offset, panel.shape)]
        is_block = index.count("[") < len(panel.shape)
        return panel.tensor, index, tuple(length for length in axes if length > 1) if is_block else (cells.size,)

    def keys(self, cells: np.ndarray, *, keep_shape: bool = False) -> Tree:
        """What a variable needs in order to cover these cells. None stands for a key that it must not have."""
        tensor, index, shape = self.locate(cells)
        reshaped = keep_shape and cells.shape not in (shape, ())
        return {"inputs": as_value(index), "tensor": tensor, "shape": list(map(str, cells.shape)) if reshaped else None}


def regrid(analysis: Analysis, view: tuple[int, ...]) -> Grid:
    """The input without any names, seen in this shape or, if that is empty, in its own."""
    assert analysis.shape
    tensors = analysis.shape.inputs
    if len(tensors) == 1 or view:
        panels = [_panel(" + ".join(tensors), None, view or next(iter(tensors.values())) or (1,), 0)]
    else:
        offsets = np.cumsum([0, *map(math.prod, tensors.values())]).tolist()
        panels = [_panel(name, name, tensors[name] or (1,), at) for name, at in zip(tensors, offsets, strict=False)]
    return Grid(panels, (), "", warns=False)


def input_grid(analysis: Analysis) -> Grid:
    assert analysis.system
    system = analysis.system
    panels = regrid(analysis, system.input_shape if analysis.tree.get("input_shape") else ()).panels
    covering = [(variable.name, variable.inputs, variable.window) for variable in system.variables]
    covering += [(observation.name, observation.inputs, False) for observation in system.observations]
    seen = [(name, cells, window) for name, cells, window in covering if cells is not None]
    patches = [Patch(name, number, cells, window) for number, (name, cells, window) in enumerate(seen)]
    constant = analysis.tree.get("other_inputs")
    return Grid(panels, patches, "no name yet" if constant is None else f"always {constant}", warns=constant is None)


def output_grid(analysis: Analysis, tensors: dict[str, tuple[int, ...]]) -> Grid:
    """`tensors` are those to draw after the main output."""
    assert analysis.shape and analysis.system
    main = analysis.shape.output
    panels: dict[str, Panel] = {}
    for name, shape in ({main: ()} | tensors | dict(analysis.shape.tensors)).items():
        offset = sum(panel.size for panel in panels.values())
        panels[name] = _panel(name, None if name == main else name, (math.prod(shape),), offset)
    patches = [
        Patch(output.name, number, output.positions + panels[output.tensor].offset)
        for number, output in enumerate(analysis.system.outputs)
    ]
    return Grid(list(panels.values()), patches, "no name", warns=False)


def _panel(name: str, tensor: str | None, shape: tuple[int, ...], offset: int) -> Panel:
    size = math.prod(shape)
    label = f"{name}: {' × '.join(map(str, shape))} {plural(size, 'cell')}"
    return Panel(label, tensor, shape, offset, size, _columns([length for length in shape if length > 1], size))


def _columns(lengths: list[int], size: int) -> int:
    """An image keeps its rows. A long vector is wrapped, evenly if it can be."""
    if len(lengths) > 1 and lengths[-1] <= 200:
        return lengths[-1] * lengths[-2] if len(lengths) > 2 and lengths[-1] <= 4 else lengths[-1]
    most = 20 if size <= 60 else min(160, max(26, round(2.5 * math.sqrt(size))))
    return next((count for count in range(min(size, most), 2 * most // 3, -1) if size % count == 0), min(size, most))

"""The inputs that a property is first tried without."""

from functools import partial

import numpy as np

from verification.editor.inputs.cells import blocks, from_runs, to_runs
from verification.editor.inputs.grids import input_grid
from verification.editor.parts.document import Tree, get, put
from verification.editor.parts.expressions import as_list
from verification.editor.tabs.base import Tab


class Abstraction:
    def __init__(self, tab: Tab, name: str) -> None:
        analysis = tab.analysis
        assert analysis.system
        self._screen, self._path = tab.screen, ("properties", name, "abstract")
        problem = analysis.with_stand_ins.get(name)
        self._masks = dict(problem.property.abstract) if problem else {}
        self._inputs = {each.name: each.inputs for each in analysis.system.variables if each.inputs is not None}
        self.grid = input_grid(analysis)
        marked = [self._inputs[key][mask] for key, mask in self._masks.items() if key in self._inputs]
        self.cells = to_runs(np.concatenate([np.empty(0, int), *marked]))
        self.entries = as_list(get(analysis.tree, *self._path))
        self.faults = analysis.faults_at(*self._path)
        self.switches = []
        for at, variable in enumerate(analysis.system.variables):
            is_on = variable.name in self._masks and bool(self._masks[variable.name].all())
            mask = {variable.name: np.full(variable.shape, not is_on)}
            action = tab.button(f"irrelevant-{at}", partial(self._mark, mask))
            self.switches.append((variable.name, self.grid.patches.get(variable.name), is_on, action))
        tab.button("irrelevant", self._mark_cells)

    def _mark_cells(self, tree: Tree) -> None:
        cells = from_runs(self._screen.argument, self.grid.size)
        self._mark({name: np.isin(inputs, cells) for name, inputs in self._inputs.items()}, tree)

    def _mark(self, changed: dict[str, np.ndarray], tree: Tree) -> None:
        entries: list[str] = []
        for name, mask in (self._masks | changed).items():
            if mask.any():
                entries += [name] if mask.all() else [f"{name}[{index}]" for index in blocks(mask)]
        put(tree, self._path, entries or None)

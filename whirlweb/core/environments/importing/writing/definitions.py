"""Chooses the terms that get a definition, and names them, the parameters and the tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import Line
from whirlweb.core.environments.importing.memory.events import Parameter
from whirlweb.core.environments.importing.system.discovery import Discovery
from whirlweb.core.environments.importing.system.equations import Equations
from whirlweb.core.environments.importing.terms.tables import Table
from whirlweb.core.environments.importing.terms.term import Term, bare, walk
from whirlweb.core.environments.importing.writing.names import Names

SHORT = 4  # operations; a term that is used twice is written out twice unless it has more
LARGEST_CONDITION = 2000  # operations; the engine writes a defined condition out at each use, but not a number
LONG = 30  # operations; a term with more is split up


class Definitions:
    """`texts` says how each named term or table is written, and the other attributes say what must be declared."""

    def __init__(self, equations: Equations, found: Discovery, names: Names, roots: Sequence[Term]) -> None:
        self._equations, self._findings, self._names = equations, found.findings, names
        self._pinned = found.reset_world.pinned | found.step_world.pinned
        self.texts: dict[Any, str] = {}
        self.arrays: dict[tuple[Term, ...], str] = {}
        self.parameters: dict[str, Any] = {}
        self.constants: dict[str, Any] = {}  # the equations hold for these values alone
        self.terms: dict[Term, Line | None] = {}  # each after those that it uses
        self.flags: set[Term] = set()  # conditions that are defined as 0 or 1
        self._roots = list(map(bare, roots))
        self._all = list(walk(*self._roots))
        self._name_parameters()

    def define(self, wanted: dict[Term, str]) -> None:
        """Names the terms: the wanted ones as given, the code's own variables, and those that are long or repeated."""
        equations, sizes, written_out = self._equations, dict[Term, int](), dict[Term, int]()
        uses = Counter([*self._roots, *(arg for term in self._all for arg in term.args)])
        results = {
            *map(bare, (*equations.nexts.values(), *equations.rates.values())),
            *([] if equations.reward is None else [bare(equations.reward)]),
        }
        named = [(term, equations.names[term][0]) for term in self._all if term in equations.names]
        # A value that is only assigned anew to the same name, as in `v += a` and `v = clip(v)`, needs no name.
        passing = {arg for term, name in named for arg in term.args if equations.names.get(arg, "?")[0] == name}
        for term in self._all:
            sizes[term] = size = bool(term.args) + sum(sizes[arg] for arg in term.args)
            own = None if term in passing and uses[term] == 1 else equations.names.get(term)
            is_written_there = (
                term in results and uses[term] == 1 and own is not None and not self._names.is_free(own[0])
            )
            own = None if is_written_there else own or (equations.element_names.get(term) if uses[term] > 1 else None)
            is_long = size > LONG and term not in results
            if term.args and (term in wanted or own or is_long or (uses[term] > 1 and size > SHORT)):
                name = own[0] if own else "part"
                self.texts[term] = wanted.get(term) or self._names.take(name, f"new_{name.strip('_')}" if own else name)
                self.terms[term], sizes[term] = own[1] if own else None, 0
            written_out[term] = 1 + sum(written_out[arg] for arg in term.args)
            if term in self.terms and term.kind == "truth" and written_out[term] > LARGEST_CONDITION:
                self.flags.add(term)
            if term in self.flags or (term in self.terms and term.kind != "truth"):
                written_out[term] = 1
            for table in [term.about] if term.op == "lookup" else term.about if term.op == "interp" else ():
                self._name_table(table, self.texts.get(term) or self._user_of(term))

    def _name_parameters(self) -> None:
        elements: dict[Parameter, dict[tuple[int, ...], Term]] = {}
        for term in self._all:
            if term.op == "parameter":
                elements.setdefault(term.about[0], {})[term.about[1]] = term
        for parameter, terms in elements.items():
            name = self._names.take(parameter.name, f"the_{parameter.name.strip('_')}")
            (self.constants if parameter in self._pinned else self.parameters)[name] = parameter.value
            for index, term in terms.items():
                self.texts[term] = f"{name}[{', '.join(map(str, index))}]" if index else name
            if np.ndim(parameter.value) == 1 and len(terms) == len(parameter.value):
                self.arrays[tuple(terms[index] for index in sorted(terms))] = name

    def _user_of(self, term: Term) -> str:
        """What a look-up gives, if it is the whole of a variable's next value or of the reward."""
        owners = [variable for variable, value in self._equations.nexts.items() if bare(value) is term]
        is_reward = self._equations.reward is not None and bare(self._equations.reward) is term
        return self.texts[owners[0]] if owners else "reward" if is_reward else ""

    def _name_table(self, table: Table, user: str) -> None:
        if table not in self.texts:
            own = self._findings.names.get(table)
            self.texts[table] = name = self._names.take(*([own[0]] if own else []), f"{user}_table")
            (self.parameters if table.kind == "real" else self.constants)[name] = table.values

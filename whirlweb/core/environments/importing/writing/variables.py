"""Lays the variables and draws out as the entries of `state`: single numbers, arrays and windows."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.memory.heap import objects
from whirlweb.core.environments.importing.system.anatomy import OLDER, Key, Path
from whirlweb.core.environments.importing.system.discovery import Discovery
from whirlweb.core.environments.importing.system.equations import Equations
from whirlweb.core.environments.importing.system.variation import FORM, label_of
from whirlweb.core.environments.importing.terms.term import Term, bare, walk
from whirlweb.core.environments.importing.writing.names import Names


@dataclass
class Entry:
    """One entry of `state`."""

    name: str
    elements: np.ndarray  # its terms, in its shape
    drawn: str = ""  # "starts" or "random", if it is
    draws: tuple[Term, ...] = ()  # one for each element, which give its distribution
    is_window: bool = False
    comment: str = ""

    def element(self, index: tuple[int, ...]) -> str:
        """How one element is written."""
        return f"{self.name}[{', '.join(map(str, index))}]" if index else self.name


class Layout:
    """The entries, and for each draw the variable that holds it."""

    def __init__(self, found: Discovery, equations: Equations, names: Names) -> None:
        self._found, self._equations, self._names = found, equations, names
        starts, nexts = equations.starts, equations.nexts
        self._first_draws = {
            term: None for term in equations.needed_by([*starts.values(), *equations.conditions]) if term.op == "draw"
        }
        self.held_draws: dict[Term, Term] = {}  # a draw of `reset`, and the variable that starts as it
        for variable, start in starts.items():
            if bare(start).op == "draw" and (variable.kind == "real" or bare(start).kind != "real"):
                self.held_draws.setdefault(bare(start), variable)
        roots = [*starts.values(), *nexts.values(), *equations.failures.values(), *equations.conditions]
        roots += [term for terms in equations.arguments.values() for term in terms]
        roots += equations.rates.values()
        roots += [] if equations.reward is None else [equations.reward]
        uses = Counter([*map(bare, roots), *(arg for term in walk(*map(bare, roots)) for arg in term.args)])
        self.fresh = {
            variable: bare(nexts[variable])
            for draw, variable in self.held_draws.items()
            if self._is_same_law(draw, bare(nexts[variable])) and uses[draw] == uses[bare(nexts[variable])] == 1
        }
        self.entries = self._of_variables() + self._of_draws()

    def _is_same_law(self, first: Term, later: Term) -> bool:
        arguments = self._equations.arguments
        is_same = later.op == "draw" and later.about.distribution == first.about.distribution
        return (
            is_same
            and arguments[later] == arguments[first]
            and all(each.value is not None for each in arguments[first])
        )

    def _of_variables(self) -> list[Entry]:
        groups: dict[Any, dict[tuple[int, ...], Term]] = {}
        for variable in self._equations.nexts:
            owner, index = _split(variable.about) if isinstance(variable.about, tuple) else (variable, ())
            groups.setdefault(owner, {})[index] = variable
        return [entry for group in groups.values() for entry in self._of_group(group)]

    def _of_group(self, group: dict[tuple[int, ...], Term]) -> list[Entry]:
        equations, variables = self._equations, list(group.values())
        axes = [sorted(set(axis)) for axis in zip(*group, strict=False)]
        if len(group) > 1 and group.keys() == set(product(*axes)):
            elements = objects([group[index] for index in product(*axes)], tuple(map(len, axes)))
            shifted = zip(elements[:-1].flat, elements[1:].flat, strict=True)
            is_window = len(elements) > 1 and all(bare(equations.nexts[older]) is newer for older, newer in shifted)
            is_whole = all(axis == list(range(-len(axis), 0)) for axis in axes) and self._index(variables[0]) == (
                0,
            ) * len(axes)
            has_names = all(variable in equations.names for variable in variables)
            is_alike = (
                len({(each.kind == "real", each in equations.ranges, *self._drawing(each)) for each in variables}) == 1
            )
            if is_alike and not equations.rates.keys() & set(variables) and (is_window or (is_whole and not has_names)):
                return [self._entry(self._label(variables[0].about), elements, is_window=is_window)]
        return [self._entry(self._wishes(variable), objects([variable], ())) for variable in variables]

    def _drawing(self, variable: Term) -> tuple[str, str]:
        """How the variable is drawn, if it is, and from which distribution."""
        start = bare(self._equations.starts[variable])
        if self.held_draws.get(start) is not variable:
            return "", ""
        law = start.about.distribution
        return "random" if variable in self.fresh else "starts", law if law != "categorical" else str(id(start))

    def _entry(self, wishes: list[str], elements: np.ndarray, *, is_window: bool = False) -> Entry:
        first = elements.flat[0]
        drawn = self._drawing(first)[0]
        draws = tuple(bare(self._equations.starts[each]) for each in elements.flat) if drawn else ()
        comment = ""
        if isinstance(first.about, tuple) and first.about[-1] == FORM:
            forms = self._found.variation.forms[first.about[:-1]].values()
            comment = ", ".join(f"{at}: {_form_in_words(node)}" for at, node in enumerate(forms))
        return Entry(self._names.take(*wishes), elements, drawn, draws, is_window, comment)

    def _index(self, variable: Term) -> tuple[int, ...]:
        """A variable's place in its list or array, counted from the front."""
        path, index = variable.about, []
        for depth in range(len(_split(path)[0]), len(path)):
            forms = self._found.variation.forms[path[:depth]]
            sizes = [
                form[1] if form[0] == "array" else (form[2],) for form in forms if form[0] in ("array", "list", "tuple")
            ]
            index += [at + size for at, size in zip(np.atleast_1d(path[depth]).tolist(), max(sizes), strict=False)]
        return tuple(index)

    def _wishes(self, variable: Term) -> list[str]:
        path = variable.about
        if not isinstance(path, tuple):
            return [path, f"last_{path}"]
        if path[-1] in (FORM, OLDER):
            return [f"{label}_{'form' if path[-1] == FORM else 'older'}" for label in self._label(path[:-1])]
        if not (index := self._index(variable)):
            return self._label(path)
        local = [self._equations.names[variable][0]] if variable in self._equations.names else []
        is_alone = len(self._found.variation.forms[path[:-1]]) == 1 and index == (0,) and path[-1] == -1
        return local + [label if is_alone else "_".join([label, *map(str, index)]) for label in self._label(path)]

    def _label(self, path: Path) -> list[str]:
        """The last name on a path, alone and then with the one before it."""
        owner = _split(path)[0]
        named = [depth for depth, step in enumerate(owner) if isinstance(step, str | Key) and step != "env"]
        if len(named) < 2:
            return [label_of(path), f"the_{label_of(path).strip('_')}"]
        own, outer = owner[-1], owner[: named[-1]]
        own = str(own.key if isinstance(own, Key) else own).strip("_")
        places = self._index(Term("variable", (), "real", outer))
        return ["_".join([label_of(outer), *map(str, places), own])]

    def _of_draws(self) -> list[Entry]:
        equations, held = self._equations, {*self.held_draws, *self.fresh.values()}
        groups: dict[Any, list[Term]] = {}
        for draw in (draw for draw in equations.arguments if draw not in held):
            law = draw.about.distribution
            is_apart = law == "categorical" or draw in equations.names
            groups.setdefault((draw in self._first_draws, draw.about.site[:2], law, is_apart and draw), []).append(draw)
        entries = []
        for (is_first, *_), draws in groups.items():
            own = equations.names.get(draws[0]) or equations.element_names.get(draws[0])
            name = own[0].removesuffix("_0") if own else "start_draw" if is_first else "draw"
            name = self._names.take(name, f"{name}_drawn")
            elements = objects(draws, (len(draws),) if len(draws) > 1 else ())
            entries.append(
                Entry(
                    name, elements, "starts" if is_first else "random", tuple(draws), comment=str(draws[0].about.line)
                )
            )
        return entries


def _split(path: Path) -> tuple[Path, tuple[int, ...]]:
    """A path without the indexes at its end, and those."""
    index: tuple[int, ...] = ()
    while len(path) > 1 and isinstance(path[-1], int | tuple):
        path, index = path[:-1], (*np.atleast_1d(path[-1]).tolist(), *index)
    return path, index


def _form_in_words(node: Any) -> str:
    match node.form[0]:
        case "constant":
            return "unset" if type(node.value).__name__ == "Marker" else " ".join(repr(node.value).split())[:30]
        case "list":
            return f"{node.form[2]} items{' or more' if node.form[3] else ''}"
        case "array":
            return f"an array of {node.value.dtype}"
    return f"a {node.form[0]}"

"""The spec's text, but for its properties."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from whirlweb.core.environments.gallery.writing import scalar
from whirlweb.core.environments.importing.system.building import BEYOND
from whirlweb.core.environments.importing.system.discovery import Discovery
from whirlweb.core.environments.importing.system.equations import Ending, Equations
from whirlweb.core.environments.importing.system.policy import Policy
from whirlweb.core.environments.importing.terms.term import Term, all_of, any_of, bare, negation
from whirlweb.core.environments.importing.writing.definitions import Definitions
from whirlweb.core.environments.importing.writing.expressions import SUM, Printer, number
from whirlweb.core.environments.importing.writing.names import Names
from whirlweb.core.environments.importing.writing.variables import Entry, Layout

WIDTH = 120


def value(expression: str) -> str:
    """An expression as a YAML value that stands alone on its line."""
    return f'"{expression}"' if re.match(r"\[|-\s", expression) or ": " in expression else expression


def comment(text: str) -> list[str]:
    """Any text as comment lines."""
    return [f"# {line}" for line in textwrap.wrap("".join(c if c.isprintable() else " " for c in text), WIDTH - 2)]


class Document:
    """Names everything in the equations, and writes the sections."""

    def __init__(self, found: Discovery, equations: Equations, policy: Policy) -> None:
        self.equations, self.policy = equations, policy
        names = Names(policy.drawn_names)
        self.layout = Layout(found, equations, names)
        groups: dict[str, list[Ending]] = {}
        for ending in equations.endings:
            default = "out_of_time" if ending.is_clock else "truncated" if ending.is_cut_off else "terminated"
            groups.setdefault(ending.name or default, []).append(ending)
        conditions = {name: any_of(ending.condition for ending in group) for name, group in groups.items()}
        self.raises = all_of([any_of(equations.failures.values()), negation(any_of(conditions.values()))])
        roots = [*equations.observation, *equations.nexts.values(), *equations.starts.values(), *conditions.values()]
        roots += [
            *equations.conditions,
            self.raises,
            *(term for terms in equations.arguments.values() for term in terms),
        ]
        roots += [] if equations.period is None else [equations.period, *equations.rates.values()]
        roots += [] if equations.reward is None else [equations.reward]
        self._definitions = definitions = Definitions(equations, found, names, roots)
        self._name_leaves()
        wanted = {term: names.take(name, f"is_{name}") for name, term in conditions.items() if term.args}
        definitions.define(wanted | ({self.raises: "raises"} if self.raises.args and self.raises not in wanted else {}))
        self.text_of = Printer(definitions.texts, definitions.arrays, definitions.flags)
        self.endings = [(name, conditions[name], group) for name, group in groups.items()]

    def _name_leaves(self) -> None:
        texts, arrays = self._definitions.texts, self._definitions.arrays
        for entry in self.layout.entries:
            for index in np.ndindex(entry.elements.shape):
                texts[entry.elements[index]] = entry.element(index)
            if entry.elements.ndim == 1:
                arrays[tuple(entry.elements)] = entry.name
        texts |= {draw: texts[variable] for draw, variable in self.layout.held_draws.items()}
        is_number = not self.policy.space.shape and not self.policy.is_continuous
        texts |= {term: "action" if is_number else f"action[{at}]" for at, term in enumerate(self.policy.actions)}

    def lines(self, title: str, more_parameters: Sequence[str] = ()) -> list[str]:
        """The spec's lines."""
        equations, action, text_of = self.equations, self.policy.action_lines(), self.text_of
        parameters = [f"{name}: {number(own)}" for name, own in self._definitions.parameters.items()]
        if equations.states:
            parameters.append(f"states: {equations.states}  # the first, and {equations.states - 1:,} steps")
        observation = text_of.row(equations.observation)
        sections = {
            "parameters": [*parameters, *more_parameters],
            "state": [*map(self._declaration, self.layout.entries), *action.get("state", ())],
            "observe": [f'observation: {{inputs: ":", value: "{observation}"}}'],
            "outputs": action["outputs"],
            "define": [*action.get("define", ()), *self._defined()],
            "initial": [f"- {value(each)}" for each in self._initial()],
            "flow": list(self._flow()),
            "transition": [f"- {each}" for each in self._transition()],
        }
        if not sections["state"]:
            sections["state"] = ["nothing: {range: [0, 0]}  # the environment has no state"]
        lines = ["whirl: 1", f"name: {scalar(title)}", *self.policy.network_lines()]
        for key, entries in sections.items():
            lines += [f"{key}:", *(f"  {entry}" for entry in entries)] if entries else []
        if equations.reward is not None:
            lines.append(f"reward: {value(text_of.number(equations.reward))}")
        if self.endings:
            lines.append(f"terminal: {value(' or '.join(text_of(condition, 2) for _, condition, _ in self.endings))}")
        return lines

    def _declaration(self, entry: Entry) -> str:
        equations, elements = self.equations, list(entry.elements.flat)
        keys = [f"shape: {list(entry.elements.shape)}"] if entry.elements.ndim else []
        keys += ["window: true"] if entry.is_window else []
        keys += ["integer: true"] if elements[0].kind != "real" else []
        if elements[0] in equations.ranges and entry.drawn != "random":
            ends = np.array([equations.ranges[each] for each in elements]).T.reshape(2, *entry.elements.shape)
            keys.append(
                f"range: [{', '.join(number(end.flat[0] if (end == end.flat[0]).all() else end) for end in ends)}]"
            )
        if entry.drawn:
            keys.append(f'{entry.drawn}: "{self._distribution(entry)}"')
        note = entry.comment
        if elements[0].about == BEYOND:
            limits = {f"{event.what} ({event.line})": None for event in equations.overruns}
            note = f"leaves its range, so that nothing is proved, upon {' or '.join(limits)}"
        return f"{entry.name}: {{{', '.join(keys)}}}" + (f"  {comment(note)[0]}" if note else "")

    def _distribution(self, entry: Entry) -> str:
        law, rows = entry.draws[0].about.distribution, [self.equations.arguments[draw] for draw in entry.draws]
        if law == "categorical":
            return f"categorical({self.text_of.row(rows[0])})"
        columns = [np.array([self.text_of.number(row[at]) for row in rows]) for at in range(len(rows[0]))]
        return f"{law}({', '.join(_nested(column.reshape(entry.elements.shape)) for column in columns)})"

    def _defined(self) -> Iterator[str]:
        for name, own in self._definitions.constants.items():
            yield f"{name}: {value(number(own))}" + (
                "" if isinstance(own, np.ndarray) else "  # the equations hold for this value alone"
            )
        file = None
        for term, line in self._definitions.terms.items():
            place = "" if not line else f"  # line {line.number}" if line.file == file else f"  # {line}"
            file = line.file if line else file
            text = self.text_of.written_out(term)[0]
            text = f"1 if ({text}) else 0" if term in self._definitions.flags else text
            yield f"{self._definitions.texts[term]}: {value(text)}{place}"

    def _equation(self, term: Term) -> str:
        return (
            f"(1 if {self.text_of(term, 1)} else 0)"
            if bare(term).kind == "truth" and bare(term).args
            else self.text_of.number(term, SUM)
        )

    def _initial(self) -> Iterator[str]:
        for entry in self.layout.entries:
            if not entry.drawn:
                texts = np.array([self._equation(self.equations.starts[each]) for each in entry.elements.flat])
                yield f"{entry.name} == {_nested(texts.reshape(entry.elements.shape))}"
        yield from map(self.text_of, self.equations.conditions)

    def _flow(self) -> Iterator[str]:
        if (period := self.equations.period) is not None:
            yield from (f"period: {self.text_of.number(period)}", "rates:")
            for variable, rate in self.equations.rates.items():
                yield f"  {self.text_of(variable)}: {value(self.text_of.number(rate))}"

    def _transition(self) -> Iterator[str]:
        nexts = self.equations.nexts
        for entry in (entry for entry in self.layout.entries if entry.drawn != "random"):
            if all(bare(nexts.get(each, each)) is each for each in entry.elements.flat):
                yield f"next({entry.name}) == {entry.name}"
                continue
            for index, variable in np.ndenumerate(entry.elements):
                if not entry.is_window or index[0] == len(entry.elements) - 1:
                    element = entry.element((-1, *index[1:]) if entry.is_window else index)
                    yield f"next({element}) == {self._equation(nexts[variable])}"


def _nested(texts: np.ndarray) -> str:
    """Texts as nested lists, or as one if they are all alike."""
    return str(texts.flat[0]) if (texts == texts.flat[0]).all() else _listed(texts)


def _listed(texts: np.ndarray) -> str:
    return f"[{', '.join(map(_listed, texts))}]" if np.ndim(texts) else str(texts)

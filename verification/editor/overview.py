"""A spec as its page shows it: the environment once, in the order of computing, and what each property adds."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from verification.editor.parts.expressions import as_text, names_in
from whirlweb.core.report.drawing import text
from whirlweb.core.spec.document import Spec
from whirlweb.core.spec.expressions.syntax import Apply, Expr, OutputRef, Supposed, walk
from whirlweb.core.spec.model import Draw, Problem, System, Variable
from whirlweb.core.spec.readback import Readback, free_choices
from whirlweb.core.spec.wording import Wording, written_steps
from whirlweb.core.text import joined

_NEXT = re.compile(r"\bnext\(\s*(\w+)")


@dataclass(frozen=True)
class Line:
    """An equation, some words, or an equation with words beside it; or a variable with its rate."""

    code: str = ""
    words: str = ""
    rate: str = ""


Rows = dict[str, list[Line]]  # by heading


class Overview:
    def __init__(self, spec: Spec, system: System) -> None:
        self._spec, self._system = spec, system
        self._definitions = {name: as_text(body) for name, body in spec.document.define.items()}
        self._spelt_out: set[str] = set()  # the definitions that the environment shows
        self._fed = [variable.name for variable in system.variables if variable.inputs is not None]
        self.seen = [*self._fed, *(observation.name for observation in system.observations)]
        self.answers = [output.name for output in system.outputs]
        self.free = free_choices(system)
        self.is_closed = any(isinstance(node, OutputRef | Supposed) for node in walk(*system.transition))
        self.period = Wording(system).period()
        self.rows = self._environment()

    def added_by(self, problem: Problem, readback: Readback) -> Rows:
        """The conditions, parameters and definitions that one property has and the environment lacks."""
        own, shared, prop = problem.system, self._system, problem.property
        varied = {each.parameter for each in (prop.search, prop.sweep) if each}
        wording = Wording(own, steady=set(problem.parameters) - varied)
        parameters = self._spec.document.properties[prop.name].parameters
        rows = {
            "With": _settings({name: value for name, value in parameters.items() if name not in varied}),
            "Assuming": _in_words(wording.clauses(_without(own.assume, shared.assume))),
            "At the start": _in_words(wording.clauses(_without(own.initial, shared.initial))),
            "At each step": _in_order(_step_lines(_without(written_steps(own), shared.transition), wording)),
            "Proving first": _in_words(readback.lemmas),
        }
        if (own.terminal and own.terminal.text) != (shared.terminal and shared.terminal.text):
            rows["Ends instead"] = _in_words([f"when {readback.terminal}" if readback.terminal else "never"])
        said = [Line(words=readback.claim), *(line for lines in rows.values() for line in lines)]
        rows["Where"] = self._defining(said, set(self._spelt_out))
        return {heading: lines for heading, lines in rows.items() if lines}

    def _environment(self) -> Rows:
        system, document = self._system, self._spec.document
        wording = Wording(system, steady=set(document.parameters))

        def defined(lines: list[Line]) -> list[Line]:
            return self._defining(lines, self._spelt_out) + lines

        observed = [Line(f"{each.name} = {as_text(document.observe[each.name].value)}") for each in system.observations]
        windows = [variable.name for variable in system.variables if variable.window]
        sliding = [f"the oldest value drops out of {joined(windows)}, and a new one comes in"] if windows else []
        is_drawn = any(not draw.every_state for draw in system.draws)
        anywhere = "as drawn, and otherwise anywhere within the ranges" if is_drawn else "anywhere within the ranges"
        rates = document.flow.rates.items() if document.flow else ()
        rows = {
            "Parameters": _settings(document.parameters),
            "State": [Line(variable.name, _described(variable)) for variable in system.variables],
            "At the start": defined(_in_words(wording.clauses(system.initial) or [anywhere])),
            "Drawn at random": defined([_draw_line(draw) for draw in system.draws]),
            "Chosen freely at each step": _in_words(self.free),
            "The policy sees": ([Line(", ".join(self._fed))] if self._fed else []) + defined(observed),
            "It answers": [Line(output.name, output.unit) for output in system.outputs],
            "Each answer is held for": _in_words([self.period] if self.period else []),
            "Meanwhile": defined([Line(name, rate=as_text(rate)) for name, rate in rates]),
            "The next state": _in_order(defined(_step_lines(written_steps(system), wording))) + _in_words(sliding),
            "The reward of a step": defined([Line(as_text(document.reward))] if document.reward else []),
            "Assumed in every state": defined(_in_words(wording.clauses(system.assume))),
            "The episode ends when": defined(_in_words([wording.clause(system.terminal)] if system.terminal else [])),
        }
        return {heading: lines for heading, lines in rows.items() if lines}

    def _defining(self, lines: Iterable[Line], shown: set[str]) -> list[Line]:
        """The definitions that these lines rest on, but for those in `shown`, to which they are added."""
        used = {name for line in lines for name in names_in(f"{line.code} {line.words} {line.rate}")}
        for name, body in reversed(self._definitions.items()):  # a definition uses only earlier ones
            if name in used:
                used.update(names_in(body))
        new = [name for name in self._definitions if name in used and name not in shown]
        shown.update(new)
        return [Line(f"{name} = {self._definitions[name]}") for name in new]


def _draw_line(draw: Draw) -> Line:
    return Line(f"{draw.name} ~ {draw.text}", "in every state" if draw.every_state else "at the start")


def _settings(parameters: Mapping[str, str]) -> list[Line]:
    return [Line(f"{name} = {as_text(value)}") for name, value in parameters.items()]


def _without(conditions: Sequence[Expr], shared: Sequence[Expr]) -> list[Expr]:
    texts = {condition.text for condition in shared}
    return [condition for condition in conditions if condition.text not in texts]


def _in_words(clauses: Iterable[str]) -> list[Line]:
    return [Line(words=clause) for clause in clauses]


def _step_lines(conditions: Sequence[Expr], wording: Wording) -> list[Line]:
    """Those that give a next value as equations, and then the others in words."""
    equations, others = [], []
    for condition in conditions:
        sides = condition.args if isinstance(condition, Apply) and condition.op == "==" else ()
        if any(_NEXT.match(side.text) for side in sides):
            target, value = sorted(sides, key=lambda side: not _NEXT.match(side.text))
            equations.append(Line(f"{target.text} = {value.text}"))
        else:
            others.append(condition)
    return equations + _in_words(wording.clauses(others))


def _in_order(lines: list[Line]) -> list[Line]:
    """As written, except that an equation waits for those that compute what it reads, unless they form a circle."""
    waiting, ordered = [(line, *_gives_and_reads(line)) for line in lines], []
    while waiting:
        open_values = {gives for _, gives, _ in waiting}
        ready = next((at for at, (_, gives, reads) in enumerate(waiting) if not (reads - {gives}) & open_values), 0)
        ordered.append(waiting.pop(ready)[0])
    return ordered


def _gives_and_reads(line: Line) -> tuple[str, set[str]]:
    """A definition goes by its name, and a next value as "next x"."""
    target, _, value = line.code.partition(" = ")
    gives = f"next {found[1]}" if (found := _NEXT.match(target)) else target
    return gives, {*names_in(value), *(f"next {name}" for name in _NEXT.findall(value))}


def _described(variable: Variable) -> str:
    low, high = (text.array(end.flat[0] if np.ptp(end) == 0 else end) for end in (variable.low, variable.high))
    size = " × ".join(map(str, variable.shape))
    count = f"the last {size} values, " if variable.window else f"{size} values, " if size else ""
    # A property may set the parameters that a range names, so their names say more than their values.
    ends = f"in {variable.written_range}" if names_in(variable.written_range) else f"from {low} to {high}"
    span = f"{count}{'whole numbers ' if variable.integer else ''}{ends} {variable.unit}".strip()
    if not variable.has_range:
        span = (
            f"{count}any {'whole number' if variable.integer else 'value'}{' in ' * bool(variable.unit)}{variable.unit}"
        )
    return f"{span}. {variable.description}" if variable.description else span

"""The system that the runs of `reset` and `step` describe, as terms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from whirlweb.core.environments.importing.errors import Line
from whirlweb.core.environments.importing.memory.events import Drawing, Event, Failure, Overrun, Rejection
from whirlweb.core.environments.importing.system.discovery import Discovery
from whirlweb.core.environments.importing.terms.arithmetic import Interval
from whirlweb.core.environments.importing.terms.rewriting import Substitution
from whirlweb.core.environments.importing.terms.term import FALSE, ZERO, Term, any_of, as_kind, walk

UNBOUNDED = ("normal", "lognormal", "exponential", "poisson")


@dataclass
class Ending:
    """One way in which an episode ends."""

    condition: Term  # at first of a step, and in the end of the state that it leads to
    is_cut_off: bool  # it is part of `truncated`
    name: str = ""
    is_clock: bool = False


@dataclass
class Equations:
    """A variable's start is a term of `reset`'s draws; its next value is one of the variables, action and draws."""

    starts: dict[Term, Term]
    nexts: dict[Term, Term]
    observation: list[Term]
    reward: Term | None
    failures: dict[Line, Term]  # when the step raises, by the line
    arguments: dict[Term, tuple[Term, ...]]  # of each draw
    names: dict[Term, tuple[str, Line]]
    element_names: dict[Term, tuple[str, Line]]
    endings: list[Ending] = field(default_factory=list)
    conditions: list[Term] = field(default_factory=list)  # on `reset`'s draws
    ranges: dict[Term, Interval] = field(default_factory=dict)
    constants: dict[Term, Term] = field(default_factory=dict)  # variables that were found to be none
    states: int | None = None  # the most that an episode has
    period: Term | None = None  # of the flow, if there is one
    rates: dict[Term, Term] = field(default_factory=dict)  # of the variables that flow
    overruns: list[Overrun] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @staticmethod
    def of(found: Discovery) -> Equations:
        """The equations of every variable, before anything is simplified."""
        start, end = found.anatomy(found.reset_world), found.anatomy(found.step_world)
        starts, nexts = {}, {}
        for variable in found.variables:
            first, second = found.value_of(variable, start), found.value_of(variable, end)
            starts[variable] = as_kind(ZERO if first is None else first, variable.kind)
            nexts[variable] = variable if second is None else as_kind(second, variable.kind)
        events = (*found.reset_world.events, *found.step_world.events)
        draws = (draw for event in events if isinstance(event, Drawing) for draw in event.draws)
        failures: dict[Line, Term] = {}
        for event in of_sort(found.step_world.events, Failure):
            failures[event.line] = any_of([failures.get(event.line, FALSE), event.condition])
        return Equations(
            starts,
            nexts,
            list(found.next.observation),
            found.next.reward,
            failures,
            {draw: draw.about.arguments for draw in draws},
            {term: name for term, name in found.findings.names.items() if isinstance(term, Term)},
            dict(found.findings.element_names),
        )

    def add_variable(self, name: str, start: Term, next_value: Term) -> Term:
        """A variable that the code does not have."""
        kind = (
            start.kind
            if start.kind == next_value.kind
            else "real"
            if "real" in (start.kind, next_value.kind)
            else "integer"
        )
        variable = Term("variable", (), kind, name)
        self.starts[variable], self.nexts[variable] = start, next_value
        return variable

    def rewrite(self, replacements: Mapping[Term, Term] | Substitution, *, starts_too: bool = False) -> None:
        """Replaces terms in all that speaks of a step or a state. What they become keeps their names."""
        new = replacements if isinstance(replacements, Substitution) else Substitution(replacements)
        self.starts = {variable: new(term) if starts_too else term for variable, term in self.starts.items()}
        self.observation = list(map(new, self.observation))
        for ending in self.endings:
            ending.condition = new(ending.condition)
        self.rewrite_steps(new)

    def rewrite_steps(self, new: Substitution) -> None:
        """Likewise, but only in what speaks of a step."""
        self.nexts = {variable: new(term) for variable, term in self.nexts.items()}
        self.reward = None if self.reward is None else new(self.reward)
        self.failures = {line: new(term) for line, term in self.failures.items()}
        self.arguments = {draw: tuple(map(new, terms)) for draw, terms in self.arguments.items()}
        self.carry_names(new.done)

    def carry_names(self, changes: Mapping[Term, Term]) -> None:
        """Gives each new term the name of the one that it stands for."""
        for names in (self.names, self.element_names):
            for old, name in list(names.items()):
                if old in changes and changes[old].op != "constant":
                    names.setdefault(changes[old], name)

    def needed_by(self, roots: Iterable[Term]) -> list[Term]:
        """Every term that the roots depend on, at any step: through variables' equations and draws' arguments too."""
        found: dict[Term, None] = {}
        pending = list(roots)
        while pending:
            fresh = [term for term in walk(*pending) if term not in found]
            found |= dict.fromkeys(fresh)
            pending = [part for term in fresh if term in self.nexts for part in (self.starts[term], self.nexts[term])]
            pending += [argument for term in fresh for argument in self.arguments.get(term, ())]
        return list(found)

    @property
    def of_steps(self) -> list[Term]:
        """The terms that a step computes."""
        drawn = (term for terms in self.arguments.values() for term in terms)
        return [*self.nexts.values(), *self.failures.values(), *drawn, *([] if self.reward is None else [self.reward])]

    @property
    def terminal(self) -> Term:
        """When a state is the last of its episode."""
        return any_of(ending.condition for ending in self.endings)

    @property
    def has_unbounded_draws(self) -> bool:
        """Whether a claim about every draw would have to be about ones of any size."""
        return any(draw.about.distribution in UNBOUNDED for draw in self.arguments)


def of_sort(events: Iterable[Event], *sorts: type[Failure | Overrun | Rejection]) -> list[Event]:
    """The events of these sorts."""
    return [event for event in events if isinstance(event, sorts)]

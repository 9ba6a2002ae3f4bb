"""Finds the state: runs `reset` and `step` until no further place turns out to change."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import Gap, Line, NotUnderstood, Refusal
from whirlweb.core.environments.importing.interpreter.calls import Interpreter
from whirlweb.core.environments.importing.memory.events import Failure, Integration
from whirlweb.core.environments.importing.memory.heap import root_of
from whirlweb.core.environments.importing.memory.values import ABSENT, alternatives, mapped
from whirlweb.core.environments.importing.memory.world import DeadEnd, Findings, Split, World
from whirlweb.core.environments.importing.system.anatomy import OLDER, Anatomy, Path, number_of
from whirlweb.core.environments.importing.system.variation import FORM, Generaliser, Variation, label_of
from whirlweb.core.environments.importing.terms.arithmetic import ANYTHING
from whirlweb.core.environments.importing.terms.term import Kind, Term, as_term

MOST_ROUNDS = 400  # each finds a further place, form or kind


@dataclass(frozen=True)
class Outcome:
    """What `step` returns, as terms. After `reset` there is only the observation."""

    observation: tuple[Term, ...]
    reward: Term | None = None
    terminated: Term = as_term(False)  # noqa: RUF009
    truncated: Term = as_term(False)  # noqa: RUF009


Run = Callable[[World], Any]


class Discovery:
    """The last runs of `reset` and `step`, in which each number of the state is a `variable` term.

    `reset` and `step` run the environment in a world, and give an `Outcome`'s fields.
    """

    def __init__(self, environment: Any, reset: Run, step: Run, line: Line) -> None:
        self.findings = Findings()
        self._holder, self._line = SimpleNamespace(env=environment), line
        self._reset, self._step = reset, step
        self._stale: list[Variation] = []  # what an earlier episode may have left otherwise than it is now
        known: set[Path] = set()
        while True:
            by_reset = self._run_reset()
            self._find_state()
            self._stale += [by_reset, self.variation]
            if (changing := by_reset.changing | self.variation.changing) <= known:
                break
            known |= changing

    @property
    def roots(self) -> dict[Any, Any]:
        """The cells from which all state is reached, each with its holder."""
        return {(id(self._holder), "env"): self._holder} | self.findings.outer

    @property
    def integrations(self) -> list[Integration]:
        """The calls of a solver, those of `reset` first."""
        return [
            event for event in (*self.reset_world.events, *self.step_world.events) if isinstance(event, Integration)
        ]

    def value_of(self, variable: Term, anatomy: Anatomy) -> Term | None:
        """What a variable stands for in some world, or None if that place does not exist there."""
        path = variable.about
        if path[-1] != FORM:
            found = number_of(anatomy.at(path, self.roots))
        else:
            forms = list(self.variation.forms[path[:-1]])
            found = mapped(
                anatomy.at(path[:-1], self.roots), lambda node: forms.index(node.form) if node.form in forms else ABSENT
            )
        return None if found is ABSENT else as_term(found)

    def is_in_a_set(self, variable: Term) -> bool:
        """Whether it is part of a set, whose real order is another."""
        above = (self.variation.forms.get(variable.about[:depth], {}) for depth in range(len(variable.about)))
        return any(isinstance(node.value, set) for forms in above for node in forms.values())

    def anatomy(self, world: World) -> Anatomy:
        """A world, to read variables from."""
        return Anatomy(world, self.variation.tails)

    def _world(self, after: World | None = None) -> Interpreter:
        world = Interpreter(self.findings)
        world.line = self._line
        if after:
            world.store, world.holders, world.born = dict(after.store), dict(after.holders), set(after.born)
        return world

    def _outcome(self, world: World, run: Run) -> Outcome:
        try:
            outcome = Outcome(*_by_cases(world, run))
            if not isinstance(outcome.observation, tuple):
                raise NotUnderstood("The observation does not always have the same size.", "Pad it.")
            return outcome
        except DeadEnd:
            lines = [event.line for event in world.events if isinstance(event, Failure)]
            raise Refusal(
                Gap(
                    f"As the import reads it, the code always raises {world.last_raised!r} here.",
                    [self._line, *lines][-1],
                )
            ) from None
        except NotUnderstood as error:
            raise Refusal(error.gap(self._line)) from None

    def _run_reset(self) -> Variation:
        """Runs `reset` on a heap in which all that an episode changes is unknown. Returns what `reset` changes."""
        self.reset_world = world = self._world()
        for variation in self._stale:
            self._forget(world, variation)
        self.first = self._outcome(world, self._reset)
        world.path = ()
        changes, before, after = Variation(), Anatomy(self._world(), {}), Anatomy(world, {})
        changes.compare(before, after, self.roots, by_value=True)
        changes.compare_sharing(before.shared(self.roots), after.shared(self.roots))
        return changes

    def _forget(self, world: World, variation: Variation) -> None:
        def gap(path: Path) -> Gap:
            reason = f"`{label_of(path)}` keeps its value from one episode to the next, and the next one depends on it."
            line = self.findings.assigned.get(label_of(path), self._line)
            return Gap(reason, line, "Set it in `reset`, so that episodes do not depend on each other.")

        # Only the real objects count here, so a place whose form differs from theirs is unknown as a whole.
        several = {path for path, forms in variation.forms.items() if len(forms) > 1}
        lost = {path: gap(path) for path in (*variation.kinds, *variation.lost, *several)}
        anatomy, forms = Anatomy(world, {}), {}
        for path in [path for path in lost if not any(path[:depth] in lost for depth in range(len(path)))]:
            if anatomy.at(path, self.roots) is not ABSENT:
                forms[path] = lost[path]
        Generaliser(world, Variation(lost=forms, partners=variation.partners), _no_variable).apply(self.roots)

    def _find_state(self) -> None:
        tails: dict[Path, int] = {}
        self.variation = self._starting(tails)
        for _ in range(MOST_ROUNDS):
            extent = self.variation.extent
            try:
                self._run_step()
            except Refusal as refusal:
                if not refusal.gap.passing or self._tails_wanted() == tails:
                    raise
            if (wanted := self._tails_wanted()) != tails:
                self.variation = self._starting(tails := wanted)
            elif self.variation.extent == extent:
                return
        raise Refusal(Gap("The state keeps growing.", self._line, "Keep it in arrays of a fixed size."))

    def _starting(self, tails: dict[Path, int]) -> Variation:
        variation, start = Variation(tails), Anatomy(self.reset_world, tails)
        variation.compare(start, start, self.roots)
        return variation

    def _tails_wanted(self) -> dict[Path, int]:
        """A list whose length changes is tracked only as far back as it is read, unless it is read as a whole."""
        lengths = {
            path: {form[2] for form in forms if form[0] == "list" and form[1:]}
            for path, forms in self.variation.forms.items()
        }
        growing = {*self.variation.tails, *(path for path, seen in lengths.items() if len(seen) > 1)}
        depths = {path: self.findings.depths.get(path, 0) for path in growing}
        return {path: int(depth) for path, depth in depths.items() if depth < math.inf}

    def _run_step(self) -> None:
        variation, general = self.variation, self._world(self.reset_world)
        self.variables: list[Term] = []

        start = self.anatomy(self.reset_world)

        def is_count(path: Path, kind: Kind) -> bool:
            """Whether it starts at 0 or above, and no step has been seen to take it below."""
            if kind != "integer" or path[-1] == FORM or path in variation.signed:
                return False
            first = number_of(start.at(path, self.roots))
            return first is ABSENT or first.bounds[0] >= 0

        def variable(path: Path, kind: Kind) -> Term:
            bounds = (0, math.inf) if path[-1] == OLDER or is_count(path, kind) else ANYTHING
            bounds = (0, len(variation.forms[path[:-1]]) - 1) if path[-1] == FORM else bounds
            self.variables.append(Term("variable", (), kind, path, bounds))
            return self.variables[-1]

        Generaliser(general, variation, variable).apply(self.roots)
        self.step_world = world = self._world(general)
        self.next = self._outcome(world, self._step)
        for term in (*self.next.observation, self.next.terminated):  # further runs would only add to its causes
            if term.op == "unknown" and term.gap and not term.gap.passing:
                raise Refusal(term.gap)
        before, after = self.anatomy(general), self.anatomy(world)
        variation.compare(before, after, self.roots)
        for each in self.variables:
            if each.bounds == (0, math.inf) and each.about[-1] != OLDER:
                value = self.value_of(each, after)
                variation.signed |= {each.about} if value is not None and value.bounds[0] < 0 else set()
        variation.compare_sharing(start.shared(self.roots), after.shared(self.roots))
        self._note_shared_writes(before, {holder for holder, _ in world.written})

    def _note_shared_writes(self, before: Anatomy, written: set[int]) -> None:
        """A write to an object that is another place's too, at times, leaves that other place unknown."""
        for path, partners in self.variation.partners.items():
            values = [node.value for node in alternatives(before.at(path, self.roots))]
            if any(id(root_of(each) if isinstance(each, np.ndarray) else each) in written for each in values):
                for partner in partners:
                    reason = f"`{label_of(path)}` is changed in place, and is at times also `{label_of(partner)}`."
                    line = self.findings.assigned.get(label_of(path), self._line)
                    self.variation.lost.setdefault(partner, Gap(reason, line, "Copy it where it is assigned."))


def _no_variable(path: Path, kind: Kind) -> Term:
    raise AssertionError("only unknown values are put in")


def _by_cases(world: World, run: Run) -> Any:
    saved = dict(world.store), world.path, len(world.events)
    try:
        return run(world)
    except Split as split:
        condition = split.condition
    world.store, world.path = saved[:2]
    del world.events[saved[2] :]
    return world.branch(condition, lambda: _by_cases(world, run), lambda: _by_cases(world, run))

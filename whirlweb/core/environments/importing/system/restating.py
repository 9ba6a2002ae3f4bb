"""Restates what a step computes as a function of the state that it leads to, as a spec has observations and endings."""

from __future__ import annotations

import math

import numpy as np

from whirlweb.core.environments.importing.system.equations import Equations
from whirlweb.core.environments.importing.terms.rewriting import Enclosure, Substitution, is_impossible, rebuilt
from whirlweb.core.environments.importing.terms.tables import lookup
from whirlweb.core.environments.importing.terms.term import FALSE, Term, apply, as_kind, bare

FLOAT32 = 1e-6  # relative: how far a constant that NumPy has computed in float32 may be from ours


class Restater:
    """Finds the variables' next values inside terms."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._owners: dict[Term, list[Term]] = {}
        for variable, term in equations.nexts.items():
            if term.value is None and not term.gap and not equations.starts[variable].gap:
                self._owners.setdefault(bare(term), []).append(variable)
        self._at_start = Substitution(equations.starts)

    def retire(self, variable: Term) -> None:
        """Stops using a variable."""
        owners = self._owners.get(bare(self._equations.nexts[variable]), [])
        owners[:] = [owner for owner in owners if owner is not variable]

    def restated(self, term: Term, first: Term, *, without: Term | None = None) -> Term | None:
        """A term of the state that is `term` after every step and `first` at the start, if there is one."""
        for choose in (0, -1):  # among variables with the same next value
            found: dict[Term, Term | None] = {}
            restated = self._of_next_state(term, found, without, choose)
            if restated is not None and self._starts_as(restated, first):
                self._equations.carry_names({old: new for old, new in found.items() if new is not None and new.args})
                return restated
        return None

    def _of_next_state(
        self, term: Term, found: dict[Term, Term | None], without: Term | None, choose: int
    ) -> Term | None:
        if term.value is not None:
            return term
        if term not in found:
            owners = [owner for owner in self._owners.get(term, ()) if owner is not without]
            if owners and (owners[choose].kind == term.kind or term.kind != "real"):
                found[term] = (
                    as_kind(owners[choose], term.kind)
                    if owners[choose].kind != "real" or term.kind == "truth"
                    else _whole(owners[choose], term)
                )
            elif term.op == "flowed":
                found[term] = None
            else:
                args = [self._of_next_state(arg, found, without, choose) for arg in term.args]
                found[term] = rebuilt(term, args) if args and not any(arg is None for arg in args) else None  # type: ignore[arg-type]
            if found[term] is None and term is not without and (tick := self._tick(term)) is not None:
                found[term] = term - tick
            if found[term] is None and term.op == "lookup":
                found[term] = self._by_table(term, without)
            if found[term] is None and (factored := _factored(term)) is not None:
                found[term] = self._of_next_state(factored, found, without, choose)
        return found[term]

    def _tick(self, variable: Term) -> Term | None:
        """What a counter adds in each step, if it is one."""
        step = self._equations.nexts.get(variable)
        is_counter = step is not None and step.op == "+" and step.args[0] is variable and step.kind == "integer"
        is_kept = is_counter and variable in self._owners.get(step, ())  # type: ignore[arg-type]
        return step.args[1] if step is not None and is_kept and step.args[1].value is not None else None

    def _by_table(self, term: Term, without: Term | None) -> Term | None:
        """A look-up in a table of transitions, as one by the state that they lead to."""
        for source, owners in self._owners.items():
            if source.op == "lookup" and source.args == term.args and owners and owners[0] is not without:
                places, values = source.about.values.ravel(), term.about.values.ravel()
                if owners[0].kind == "integer" and 0 <= places.min() <= places.max() < places.size:
                    table = np.zeros(places.max() + 1, values.dtype)
                    table[places] = values
                    if (table[places] == values).all():
                        return lookup(table, [apply("index", owners[0], len(table))])
        return None

    def _starts_as(self, restated: Term, first: Term) -> bool:
        start, first = bare(self._at_start(restated)), bare(first)
        if start.value is not None and first.value is not None and "constant" in (start.op, first.op):
            is_literal = start.op == first.op or first is FALSE
            return is_literal and math.isclose(start.value, first.value, rel_tol=FLOAT32, abs_tol=FLOAT32**2)
        return start is first or (first is FALSE and is_impossible(start, start_bounds(self._equations)))


def _whole(variable: Term, term: Term) -> Term:
    return variable if term.kind == "real" else apply("round", variable)


def _factored(term: Term) -> Term | None:
    """`f(a) if c else f(b)` as `f(a if c else b)`, as where each of two returns computes the observation."""
    if term.op != "if":
        return None
    condition, then, otherwise = term.args
    if not then.args or (then.op, then.about, len(then.args)) != (otherwise.op, otherwise.about, len(otherwise.args)):
        return None
    factored = rebuilt(then, [apply("if", condition, *pair) for pair in zip(then.args, otherwise.args, strict=True)])
    return None if factored is term else factored


def start_bounds(equations: Equations) -> Enclosure:
    """Bounds on terms of `reset`'s draws, with the parameters as they are."""
    return Enclosure({}, as_set=True, arguments=equations.arguments)


def drop_derived(equations: Equations) -> None:
    """Replaces each variable that is a function of the others, such as a stored observation, by that function."""
    restater, derived = Restater(equations), dict[Term, Term]()
    for variable in reversed(equations.nexts):
        term = equations.nexts[variable]
        if bare(term) is variable or term.gap:
            continue
        if (function := restater.restated(bare(term), equations.starts[variable], without=variable)) is not None:
            restater.retire(variable)
            derived = {other: Substitution({variable: function})(own) for other, own in derived.items()}
            derived[variable] = function
    for variable in derived:
        del equations.starts[variable], equations.nexts[variable]
    equations.rewrite(derived)


def restate(equations: Equations, first_observation: tuple[Term, ...]) -> None:
    """Makes the observation and the endings terms of the state. What cannot be one gets a variable of its own."""
    restater = Restater(equations)
    own: dict[tuple[Term, Term], Term] = {}
    for at, (term, first) in enumerate(zip(equations.observation, first_observation, strict=True)):
        if (restated := restater.restated(bare(term), first)) is None:
            name = (equations.names.get(bare(term)) or (f"seen_{at}",))[0]
            if (first, term) not in own:
                own[first, term] = equations.add_variable(name, bare(first), bare(term))
            restated = own[first, term]
        equations.observation[at] = restated
    flags: dict[tuple[str, bool], Term] = {}
    for ending in list(equations.endings):
        if (restated := restater.restated(ending.condition, FALSE)) is not None:
            ending.condition = restated
        elif (key := (ending.name, ending.is_clock)) in flags:
            equations.nexts[flags[key]] = apply("if", equations.nexts[flags[key]], True, ending.condition)
            equations.endings = [each for each in equations.endings if each is not ending]
        else:
            name = ending.name or (
                "out_of_time" if ending.is_clock else "truncated" if ending.is_cut_off else "terminated"
            )
            ending.condition = flags[key] = equations.add_variable(name, FALSE, ending.condition)

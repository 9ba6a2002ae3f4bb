"""Ranges for the variables, by interval arithmetic, and what they make simpler. The engine checks every range."""

from __future__ import annotations

import math

from whirlweb.core.environments.importing.system.equations import Equations
from whirlweb.core.environments.importing.system.restating import start_bounds
from whirlweb.core.environments.importing.terms.arithmetic import Interval
from whirlweb.core.environments.importing.terms.rewriting import (
    Enclosure,
    Substitution,
    implied_bounds,
    is_impossible,
    rebuilt,
)
from whirlweb.core.environments.importing.terms.term import Term, apply, as_term, negation, walk

PATIENCE = 6  # rounds in which a range may grow before its end is given up
NARROWINGS = 70  # rounds in which ends are won back; a history takes one for each of its items
DIGITS = 7  # a real range is stated only if its ends are this short, as the limits of a clip are


def find_ranges(equations: Equations) -> None:
    """Sets the range of each variable for which one is evident."""
    at_start = start_bounds(equations)
    first = {variable: at_start[start] for variable, start in equations.starts.items()}
    ranges, rounds = first, 0
    while (wider := {own: _hull(ranges[own], new) for own, new in _stepped(equations, ranges).items()}) != ranges:
        rounds += 1
        ranges = {own: _widened(ranges[own], wider[own]) for own in ranges} if rounds > PATIENCE else wider
    for _ in range(NARROWINGS):
        wide, ranges = ranges, {own: _hull(first[own], new) for own, new in _stepped(equations, ranges).items()}
        if ranges == wide:
            break
    for variable, (low, high) in ranges.items():
        is_short = all(math.isfinite(end) and float(f"{end:.{DIGITS}g}") == end for end in (low, high))
        is_drawn_once = equations.nexts[variable] is variable
        if is_short and low < high and not is_drawn_once:
            equations.ranges.setdefault(variable, (low, high))


def running_bounds(equations: Equations, ranges: dict[Term, Interval], *, as_set: bool) -> Enclosure:
    """Bounds on the terms of a step, which is only taken from a state that is not terminal."""
    anywhere = Enclosure(ranges, as_set=as_set, arguments=equations.arguments)
    known = implied_bounds([negation(equations.terminal)], anywhere)
    return Enclosure(
        ranges | {term: ends for term, ends in known.items() if ends[0] <= ends[1]},
        as_set=as_set,
        arguments=equations.arguments,
    )


def simplify(equations: Equations) -> None:
    """Takes out the tests and clips that the ranges decide, whatever the parameters are."""
    bounds, new = Enclosure(equations.ranges, as_set=False, arguments=equations.arguments), Substitution({})
    roots = [*equations.nexts.values(), *equations.observation, *equations.failures.values(), equations.terminal]
    roots += [term for arguments in equations.arguments.values() for term in arguments]
    for old in walk(*roots, *([] if equations.reward is None else [equations.reward])):
        term = rebuilt(old, [new.done[arg] for arg in old.args]) if old.args else old
        if term.args and term.kind == "truth" and bounds[term][0] == bounds[term][1]:
            term = as_term(bool(bounds[term][0]))
        elif term.op in ("index", "trunc") and (ends := bounds[term.args[0]])[0] >= 0:
            last = term.args[-1].value - 1 if term.op == "index" else 0
            term = (
                apply("floor", *term.args)
                if term.op == "trunc"
                else term.args[0]
                if ends[1] <= last
                else apply("min", term.args[0], last)
            )
        new.done[old] = term
    equations.rewrite(new)
    running = running_bounds(equations, equations.ranges, as_set=False)
    equations.failures = {line: term for line, term in equations.failures.items() if not is_impossible(term, running)}


def _stepped(equations: Equations, ranges: dict[Term, Interval]) -> dict[Term, Interval]:
    bounds = running_bounds(equations, ranges, as_set=True)
    return {variable: bounds[term] for variable, term in equations.nexts.items()}


def _hull(first: Interval, second: Interval) -> Interval:
    if any(map(math.isnan, (*first, *second))):
        return -math.inf, math.inf
    return min(first[0], second[0]), max(first[1], second[1])


def _widened(old: Interval, new: Interval) -> Interval:
    return old[0] if new[0] == old[0] else -math.inf, old[1] if new[1] == old[1] else math.inf

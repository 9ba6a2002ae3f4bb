"""Makes the spec's one `flow` of the differential equations that a step solves.

In a flow, variables set out from their values in the state, and all that is computed from them moves along. The code
may set out from anything, and holds what it has computed beforehand. Further variables bridge the two.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from whirlweb.core.environments.importing.errors import Gap, Line, Refusal
from whirlweb.core.environments.importing.system.equations import Equations
from whirlweb.core.environments.importing.terms.integrals import Integral, flowing, flowing_terms
from whirlweb.core.environments.importing.terms.rewriting import Substitution, leaves
from whirlweb.core.environments.importing.terms.term import ONE, TRUE, Term, any_of, apply, as_term, bare, walk

AT_ZERO = as_term(0.0)


def state_flow(equations: Equations, line: Line, label_of: Callable[[Term], str]) -> None:
    """Sets `period` and `rates`, and replaces each `flowed` term by what the flow gives. Raises Refusal."""
    ends = leaves([*equations.of_steps, *equations.starts.values()], "flowed")
    _require_one_flow(equations, ends, line)
    groups: dict[tuple[int, int], dict[Integral, None]] = {}
    for integral in map(Integral.of, ends):
        groups.setdefault((integral.turn, len(integral.starts)), {})[integral] = None
    if not groups:
        return
    integrals = {key: _merged(list(group)) for key, group in groups.items()}
    period = next((each.span for each in integrals.values() if (each.span.value or 0) > 0), ONE)
    movers: dict[tuple[int, int], list[Term | None]] = {}
    own: list[Term] = []
    for key, integral in integrals.items():
        movers[key] = []
        for start in map(bare, integral.starts):
            can_flow = start in equations.nexts and start.kind == "real" and start not in own
            movers[key].append(start if can_flow else None)
            own += [start] if can_flow else []

    read = leaves([term for each in integrals.values() for term in _inputs(each, own)], "variable")
    twins = {variable: _twin(equations, variable, label_of(variable)) for variable in own if variable in read}
    held, results = Substitution(twins), {}
    for key, integral in integrals.items():
        results[key] = _add_rates(equations, integral, movers[key], held, period)
    equations.period = period
    # What the rates hold is computed once, for them and for the rest of the step.
    shared = {old: new for old, new in held.done.items() if old.args and not flowing_terms((old,))}
    done = shared | {end: results[end.about[0], len(Integral.of(end).starts)][end.about[1]] for end in ends}
    equations.rewrite_steps(Substitution(done))
    for variable in own:
        equations.ranges.pop(variable, None)  # it holds in the states, and perhaps not between them


def _require_one_flow(equations: Equations, ends: Sequence[Term], line: Line) -> None:
    causes = {
        "`reset` solves a differential equation from values that it draws.": equations.starts.values(),
        "A draw's distribution depends on the solution of a differential equation.": (
            term for arguments in equations.arguments.values() for term in arguments
        ),
        "One differential equation depends on the solution of another.": (arg for end in ends for arg in end.args),
    }
    for reason, roots in causes.items():
        if leaves(roots, "flowed"):
            raise Refusal(Gap(reason, line, "Write that one out, as Euler or Runge-Kutta steps."))


def _merged(integrals: Sequence[Integral]) -> Integral:
    """One for several whose conditions exclude each other."""
    *others, merged = integrals
    for other in others:
        mine, theirs = ((each.span, *each.starts, *each.rates) for each in (merged, other))
        span, *rest = (apply("if", other.condition, *pair) for pair in zip(theirs, mine, strict=True))
        condition, size = any_of([other.condition, merged.condition]), len(merged.starts)
        merged = Integral(condition, span, tuple(rest[:size]), tuple(rest[size:]), merged.turn)
    return merged


def _inputs(integral: Integral, own: Sequence[Term]) -> list[Term]:
    """The terms that its rates will read."""
    firsts = [start for start in integral.starts if bare(start) not in own or integral.starts.count(start) > 1]
    return [integral.condition, integral.span, *firsts, *integral.rates]


def _twin(equations: Equations, variable: Term, label: str) -> Term:
    """A variable that equals a flowing one in every state, and stays there until the next."""
    twin = equations.add_variable(f"held_{label}", equations.starts[variable], equations.nexts[variable])
    if variable in equations.ranges:
        equations.ranges[twin] = equations.ranges[variable]
    return twin


def _add_rates(
    equations: Equations, integral: Integral, movers: Sequence[Term | None], held: Substitution, period: Term
) -> list[Term]:
    """Adds the rates of one integral, and returns its ends. Where no variable is a start, its change flows instead."""
    pace = ONE if integral.span is period else held(integral.span) / period
    on_the_way, rates, ends = {}, {}, []
    for at, (start, variable, rate) in enumerate(zip(integral.starts, movers, integral.rates, strict=True)):
        name = (equations.names.get(flowing(at)) or ("solution",))[0]
        mover = variable if variable is not None else equations.add_variable(f"{name}_change", AT_ZERO, AT_ZERO)
        on_the_way[flowing(at)], rates[mover] = mover if variable is not None else held(start) + mover, rate
        ends.append(apply("ended", mover) if variable is not None else start + apply("ended", mover))
    if flowing(None) in walk(*integral.rates):
        on_the_way[flowing(None)] = clock = equations.add_variable("elapsed", AT_ZERO, AT_ZERO)
        rates[clock] = ONE
    moving, condition = Substitution(on_the_way), held(integral.condition)
    for mover, rate in rates.items():
        rate = moving(held(rate)) * pace
        equations.rates[mover] = rate if condition is TRUE else apply("if", condition, rate, 0)
    equations.carry_names({old: moving.done.get(new, new) for old, new in held.done.items()})
    return ends

"""Refuses a spec in which an index may be out of bounds, a divisor zero, or a root or logarithm undefined."""

from __future__ import annotations

from whirlweb.core.circuit.formula import negate
from whirlweb.core.engine.unrolling.frame import Fact
from whirlweb.core.engine.unrolling.undefined import is_undefined, trouble_with
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.query import Boundary, Query, Sat, Unsat
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.syntax import Constant, Next, OutputRef, inside_out, walk
from whirlweb.core.spec.model import Property
from whirlweb.core.system.model import Model
from whirlweb.core.text import quote


def check_domains(solver: Solver, model: Model, claim: Property) -> Task[str | None]:
    """Raises SpecError if an operation can leave its domain. Returns a sentence if that could not be ruled out."""
    system = model.system
    observed = [observation.value for observation in system.observations]
    everywhere = [*observed, *system.assume, *claim.conditions, *claim.lemmas]
    everywhere += [condition for condition in (system.terminal, claim.whenever, claim.between) if condition]
    everywhere += [argument for draw in system.draws if draw.every_state for argument in draw.arguments]
    at_first = [*system.initial, *(argument for draw in system.draws for argument in draw.arguments)]
    # No step leaves a terminal state, so a transition reads one only through `next`.
    ahead = [node for node in walk(*system.transition) if isinstance(node, Next)]
    in_last_state = set(walk(*everywhere, *at_first, *ahead))
    everywhere += system.transition
    in_any_state = set(walk(*everywhere))
    pending = [node for node in inside_out(*everywhere, *at_first) if trouble_with(node)]
    while pending:
        # A condition can vouch for an operation only once its own operations are known to be safe.
        doubtful = set(pending)
        if doubtful & set(walk(*observed)):
            doubtful |= {node for node in walk(*everywhere, *system.initial) if isinstance(node, OutputRef)}
        sound = {
            key: tuple(condition for condition in getattr(system, key) if doubtful.isdisjoint(walk(condition)))
            for key in ("initial", "assume", "transition")
        }
        operation = pending.pop(0)
        ends = system.terminal
        is_spared = ends and operation not in in_last_state and doubtful.isdisjoint(walk(ends))
        going_on = [Fact(ends, denied=True)] if ends and is_spared else []
        wider = model.changed(terminal=None, **sound)
        run = Unrolling(wider, from_initial=operation not in in_any_state, first=going_on)
        depth = 2 if model.layout.uses_next(operation) else 1
        happens = is_undefined(operation, run[1].step if depth == 2 else run[0].now)
        answer = yield from solver.afresh().solve(Query(run.circuit, run.conditions(depth), happens))
        if isinstance(answer, Sat):
            fix = "Narrow a range, add an assumption that rules it out, or clip it: both sides of an 'if' are computed."
            raise SpecError(f"In {quote(operation.text)}, {trouble_with(operation)}. {fix}", operation.place)
        if not isinstance(answer, Unsat):
            return f"In {quote(operation.text)}, {trouble_with(operation)} or come arbitrarily close to that."
    return (yield from _check_draws(solver, model))


def _check_draws(solver: Solver, model: Model) -> Task[str | None]:
    """The same for the arguments of each distribution."""
    for draw in model.system.draws:
        if isinstance(draw.valid, Constant) and draw.valid.value.all():  # as most are, and unrolling for each is slow
            continue
        # What a draw asks of its own value cannot vouch for its arguments.
        kept = {
            key: tuple(condition for condition in getattr(model.system, key) if condition.place != draw.place)
            for key in ("initial", "assume")
        }
        run = Unrolling(model.changed(**kept), from_initial=not draw.every_state)
        if (happens := negate(run[0].now.holds(draw.valid))) is False:
            continue
        answer = yield from solver.afresh().solve(Query(run.circuit, run.conditions(1), happens))
        trouble = f"In {quote(draw.text)}, {draw.distribution.rule}"
        if isinstance(answer, Sat):
            fix = "Narrow a range, add an assumption that rules it out, or clip the argument."
            raise SpecError(f"{trouble}, but some state breaks that. {fix}", draw.place)
        if not isinstance(answer, Unsat | Boundary):
            return f"{trouble}, and that could not be shown of every state."
    return None

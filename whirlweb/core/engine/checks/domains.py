"""Refuses a spec in which an index may be out of bounds, a divisor zero, or a root or logarithm undefined."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from whirlweb.core.circuit.formula import Formula, all_of, any_of
from whirlweb.core.engine.model import Model
from whirlweb.core.engine.unrolling.lowering import Lowering
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.query import Query, Sat, Unsat
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Lookup, OutputRef, walk
from whirlweb.core.spec.model import Property
from whirlweb.core.text import quote

BELOW_ZERO = 1e-9  # a root's argument must be able to pass this to count as negative


def check_domains(solver: Solver, model: Model, claim: Property) -> Task[str | None]:
    """Raises SpecError if an operation can leave its domain. Returns a sentence if that could not be ruled out."""
    system = model.system
    observed = [observation.value for observation in system.observations]
    everywhere = [*observed, *system.assume, *system.transition, *claim.conditions, *claim.lemmas]
    everywhere += [condition for condition in (system.terminal, claim.whenever) if condition]
    in_any_state = set(walk(*everywhere))
    pending = [node for node in _inside_out([*everywhere, *system.initial]) if _trouble(node)]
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
        run = Unrolling(model.changed(terminal=None, **sound), from_initial=operation not in in_any_state)
        depth = 2 if model.layout.uses_next(operation) else 1
        happens = _happens(operation, run[1].step if depth == 2 else run[0].now)
        answer = yield from solver.afresh().solve(Query(run.circuit, run.conditions(depth), happens))
        if isinstance(answer, Sat):
            fix = "Narrow a range, add an assumption that rules it out, or clip it: both sides of an 'if' are computed."
            raise SpecError(f"In {quote(operation.text)}, {_trouble(operation)}. {fix}", operation.place)
        if not isinstance(answer, Unsat):
            return f"In {quote(operation.text)}, {_trouble(operation)} or come arbitrarily close to that."
    return None


def _inside_out(roots: Sequence[Expr]) -> Iterator[Expr]:
    seen: set[Expr] = set()
    pending = [(root, False) for root in reversed(roots)]
    while pending:
        node, visited = pending.pop()
        if visited:
            yield node
        elif node not in seen:
            seen.add(node)
            pending += [(node, True), *((operand, False) for operand in reversed(node.operands))]


def _trouble(node: Expr) -> str | None:
    match node:
        case Lookup(index=Apply(op="argmax" | "argmin", args=(scores,))) if (
            np.prod(scores.shape) <= node.table.shape[0]
        ):
            return None
        case Lookup():
            return "the index can be out of bounds"
        case Apply(op="/", args=(_, divisor)) if not isinstance(divisor, Constant):
            return "the divisor can be zero"
        case Apply(op="log" | "sqrt"):
            return f"the argument can be outside the domain of {node.op}"
        case Apply(op="**", args=(_, Constant(value=power))) if ((power >= 0) & (power == np.rint(power))).all():
            return None
        case Apply(op="**"):
            return "the base can be outside the domain of that power"
    return None


def _happens(operation: Expr, lowering: Lowering) -> Formula:
    compare = lowering.circuit.compare
    if isinstance(operation, Lookup):
        index, count = lowering.number(operation.index), operation.table.shape[0]
        return any_of([*compare(index, count, whole=True).flat, *compare(-count - 1, index, whole=True).flat])
    assert isinstance(operation, Apply)
    operand = operation.args[1 if operation.op == "/" else 0]
    x = lowering.number(operand).broadcast_to(operation.shape)
    no_zero, no_negative = np.array(operation.op != "sqrt"), np.array(operation.op != "/")
    if operation.op == "**" and isinstance(power := operation.args[1], Constant):
        no_zero, no_negative = power.value < 0, power.value != np.rint(power.value)
    no_zero, no_negative = np.broadcast_to(no_zero, x.shape), np.broadcast_to(no_negative, x.shape)
    # Rounding may put a sum of squares a hair below zero, where its root is read as zero.
    negative = compare(np.where(no_zero, 0, -BELOW_ZERO)[no_negative], x[no_negative])
    divisors = x[no_zero & ~no_negative]
    zero = map(all_of, zip(compare(divisors, 0), compare(0, divisors), strict=True))
    return any_of([*negative, *zero])

"""Refuses a spec that lets its network divide by zero, index past a table or overflow an integer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from whirlweb.core.circuit.formula import any_of
from whirlweb.core.circuit.inline import Template
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.query import Query, Sat, Unsat
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.syntax import Call, Expr, OutputRef, walk
from whirlweb.core.spec.model import POLICY, Property
from whirlweb.core.system.model import Model
from whirlweb.core.text import quote, shorten


def check_hazards(solver: Solver, model: Model, claim: Property) -> Task[str | None]:
    """Raises SpecError if one can happen in some state. Returns a sentence if that could not be ruled out."""
    for call in (None, *model.system.calls):
        if reason := (yield from _check_call(solver, model, claim, call)):
            return reason
    return None


def _check_call(solver: Solver, model: Model, claim: Property, call: Call | None) -> Task[str | None]:
    """Without a call, it is the policy's own."""
    network = model.network_named(call.network if call else POLICY)
    if not network.hazards:
        return None
    run = Unrolling(without_networks(model), from_initial=False)
    depth = 2 if call and model.layout.uses_next(call) else 1
    inputs = (run[1].step if depth == 2 else run[0].now).inputs_of(call) if call else run[0].now.inputs
    template = Template(network.circuit, {str(number): hazard.excess for number, hazard in enumerate(network.hazards)})
    for hazard, excess in zip(network.hazards, template.inline(run.circuit, inputs).values(), strict=True):
        # As for the hazards that the file alone rules out, a bound needs no room: zero itself is no trouble.
        excess = excess.take(np.flatnonzero(~(run.circuit.raw_interval(excess)[1] <= 0)))
        happens = any_of(run.circuit.compare(excess, 0, strict=True).flat)
        answer = yield from solver.afresh().solve(Query(run.circuit, run.conditions(depth), happens))
        trouble = f"In the network's {hazard.place}{f', for {quote(call.text)}' if call else ''}, {hazard.trouble}"
        if isinstance(answer, Sat):
            state = model.layout.named(run.states(run.frames(1), answer.point[None])[0, 0])
            example = ", ".join(f"{name} = {_numbers(values)}" for name, values in state.items())
            fix = "Narrow a range, or add an assumption that rules it out."
            raise SpecError(f"{trouble}, as at {shorten(example, 200)}. {fix}", claim.conditions[0].place)
        if not isinstance(answer, Unsat):
            return f"{trouble}, or come arbitrarily close to that."
    return None


def without_networks(model: Model) -> Model:
    """A condition that reads an output cannot vouch for the network which computes it, so it is left out."""

    def plain(conditions: Sequence[Expr]) -> tuple[Expr, ...]:
        return tuple(each for each in conditions if not any(isinstance(node, OutputRef | Call) for node in walk(each)))

    system = model.system
    return model.changed(assume=plain(system.assume), transition=plain(system.transition), initial=(), terminal=None)


def _numbers(values: np.ndarray) -> str:
    texts = [f"{value + 0.0:.10g}" for value in values.flat[:50]]
    return f"[{', '.join(texts)}]" if values.shape else texts[0]

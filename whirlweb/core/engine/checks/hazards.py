"""Refuses a spec that lets its network divide by zero, index past a table or overflow an integer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from whirlweb.core.circuit.formula import any_of
from whirlweb.core.circuit.inline import Template
from whirlweb.core.engine.model import Model
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.query import Query, Sat, Unsat
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.syntax import OutputRef, walk
from whirlweb.core.spec.model import Output, Property
from whirlweb.core.text import shorten


def check_hazards(solver: Solver, model: Model, claim: Property) -> Task[str | None]:
    """Raises SpecError if one can happen in some state. Returns a sentence if that could not be ruled out."""
    if not (hazards := model.network.hazards):
        return None
    run = Unrolling(_with_hazards_as_outputs(model), from_initial=False)
    for number, hazard in enumerate(hazards):
        excess = run[0].now.outputs[str(number)]
        # As for the hazards that the file alone rules out, a bound needs no room: zero itself is no trouble.
        excess = excess.take(np.flatnonzero(~(run.circuit.raw_interval(excess)[1] <= 0)))
        happens = any_of(run.circuit.compare(excess, 0, strict=True).flat)
        answer = yield from solver.afresh().solve(Query(run.circuit, run.conditions(1), happens))
        trouble = f"In the network's {hazard.place}, {hazard.trouble}"
        if isinstance(answer, Sat):
            state = model.layout.named(run.states(run.frames(1), answer.point[None])[0, 0])
            example = ", ".join(f"{name} = {_numbers(values)}" for name, values in state.items())
            fix = "Narrow a range, or add an assumption that rules it out."
            raise SpecError(f"{trouble}, as at {shorten(example, 200)}. {fix}", claim.conditions[0].place)
        if not isinstance(answer, Unsat):
            return f"{trouble}, or come arbitrarily close to that."
    return None


def _with_hazards_as_outputs(model: Model) -> Model:
    """An assumption that reads an output cannot vouch for the network which computes it, so it is left out."""
    network = model.network
    excesses = {str(number): hazard.excess for number, hazard in enumerate(network.hazards)}
    outputs = [Output(name, name, x.positions, np.ones(x.size), np.zeros(x.size)) for name, x in excesses.items()]
    assume = [each for each in model.system.assume if not any(isinstance(node, OutputRef) for node in walk(each))]
    probe = replace(model, template=Template(network.circuit, excesses))
    return probe.changed(outputs=tuple(outputs), assume=tuple(assume), initial=(), transition=(), terminal=None)


def _numbers(values: np.ndarray) -> str:
    texts = [f"{value + 0.0:.10g}" for value in values.flat[:50]]
    return f"[{', '.join(texts)}]" if values.shape else texts[0]

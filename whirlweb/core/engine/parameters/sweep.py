"""Checks a property at each value of a parameter: whole stretches at once where they hold, the rest one by one."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from whirlweb.core.engine import wording
from whirlweb.core.engine.checks.vetting import states_needed
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.events import Probed
from whirlweb.core.engine.goals import goal_of
from whirlweb.core.engine.model import Model
from whirlweb.core.engine.parameters.binder import Binder
from whirlweb.core.engine.progress import Progress
from whirlweb.core.engine.property_check import check_one
from whirlweb.core.engine.results import Result, SweepPoint
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.target import Target
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.model import Property, Sweep

PRECEDENCE = ("violated", "unknown", "vacuous", "proved")
FAIR_SHARES = 4  # at first a value may take this many times its share of the time left
SHORTEST_STRETCH = 8
TRIES = 8  # random executions for each value of a stretch


def check_each_value(context: Context, binder: Binder, claim: Property, sweep: Sweep) -> Task[Result]:
    reason, advice = wording.why_unknown("timeout", None, False, context.options)
    results = dict.fromkeys(sweep.values, Result(verdict="unknown", limit="timeout", reason=reason, advice=advice))

    def check_value(value: float, share: float) -> Task[None]:
        own = replace(context, budget=context.budget.at_most(share * context.budget.left))
        results[value] = yield from check_one(
            own, *binder.at({sweep.parameter: value}), sample=value == sweep.values[0]
        )
        yield Probed(sweep.parameter, value, results[value].verdict)

    started, tried = time.monotonic(), {sweep.values[0]}
    yield from check_value(sweep.values[0], FAIR_SHARES / (FAIR_SHARES + len(results) - 1))
    seconds_each = time.monotonic() - started
    is_plain = context.options.engine == "auto" and not (claim.abstract or claim.lemmas or claim.whenever)
    stretches = [list(results)[1:]] if is_plain else []
    while stretches and not context.budget.spent:
        if len(values := stretches.pop()) >= SHORTEST_STRETCH:
            allowance = min(len(values) * seconds_each / 4, context.budget.left * len(values) / len(results) / 8)
            own = replace(context, budget=context.budget.at_most(allowance))
            proofs = yield from _prove_stretch(own, binder, sweep.parameter, values)
            if proofs is None:
                stretches += [values[len(values) // 2 :], values[: len(values) // 2]]
            for value, proof in (proofs or {}).items():
                results[value] = proof
                yield Probed(sweep.parameter, value, "proved")
    # One hard value does not hide the others: it is put off until they have had their turn.
    for shares in (FAIR_SHARES, 1):
        pending = [value for value, result in results.items() if result.limit == "timeout" and value not in tried]
        for done, value in enumerate(pending):
            if not context.budget.spent:
                yield from check_value(value, shares / (shares + len(pending) - done - 1))
        tried.clear()
    return _combined(sweep.parameter, results)


def _prove_stretch(
    context: Context, binder: Binder, parameter: str, values: Sequence[float]
) -> Task[dict[float, Result] | None]:
    """The values that one proof covers. None if a shorter stretch might do better."""
    try:
        model, claim = binder.between(parameter, min(values), max(values))
    except SpecError:
        return {}
    try:
        proof = yield from check_one(context, model, claim, sample=False)
    except SpecError:  # a zero divisor between two values, say
        return None
    if proof.verdict != "proved" or proof.warnings or proof.tolerance:
        return None
    return dict.fromkeys(_not_vacuous(context, model, claim, parameter, values), proof)


def _not_vacuous(
    context: Context, model: Model, claim: Property, parameter: str, values: Sequence[float]
) -> list[float]:
    """Those of the values at which a random execution is long enough to test the property."""
    progress = Progress(goal_of(model, claim))
    run, needed = progress.executions, states_needed(progress)
    own = run[0].state.take(model.layout.positions[parameter][None])
    if not needed or len(own.wires) != 1 or (column := run.circuit.wire["variable"][own.wires[0]]) < 0:
        return []
    target = Target(run.circuit, [*run.conditions(needed), True])
    admitted = np.zeros(len(values), dtype=bool)
    for point in target.inside(context.solver.attack(target).sample(TRIES)):
        points = np.tile(point, (len(values), 1))
        points[:, column] = values
        points = target.inside(points)
        is_the_value = run.circuit.evaluate(own, points)[:, 0] == values
        admitted |= is_the_value & target.satisfied(target.evaluate(points).margins)
    return [value for value, is_admitted in zip(values, admitted, strict=True) if is_admitted]


def _combined(parameter: str, results: dict[float, Result]) -> Result:
    value = min(results, key=lambda value: PRECEDENCE.index(results[value].verdict))
    deciding = results[value]
    proofs = [result for result in results.values() if result.verdict == "proved"]
    return replace(
        deciding,
        method="sweep",
        k=max(proof.k or 1 for proof in proofs) if deciding.verdict == "proved" else deciding.k,
        tolerance=max((proof.tolerance for proof in proofs), default=0.0),
        sweep=tuple(SweepPoint(value, each.verdict, each.k, each.trace) for value, each in results.items()),
        warnings=tuple({caveat.kind: caveat for each in results.values() for caveat in each.warnings}.values()),
        reason=deciding.reason and wording.probe_undecided(parameter, value, deciding),
    )

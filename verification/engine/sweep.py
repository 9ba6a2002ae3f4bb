"""Checks a property at each value of a parameter."""

from __future__ import annotations

from dataclasses import replace

from verification.engine import wording
from verification.engine.context import Context
from verification.engine.events import Probed
from verification.engine.results import Result, SweepPoint
from verification.engine.search import Bind
from verification.engine.single import check_one
from verification.solvers.tasks import Task
from verification.spec.model import Sweep

PRECEDENCE = ("violated", "unknown", "vacuous", "proved")
FAIR_SHARES = 4  # at first a value may take this many times its share of the time left


def check_each_value(context: Context, bind: Bind, sweep: Sweep) -> Task[Result]:
    """One hard value does not hide the others: it is put off until they have had their turn."""
    reason, advice = wording.why_unknown("timeout", None, False, context.options)
    results = dict.fromkeys(sweep.values, Result(verdict="unknown", limit="timeout", reason=reason, advice=advice))
    for shares in (FAIR_SHARES, 1):
        pending = [value for value, result in results.items() if result.limit == "timeout"]
        for done, value in enumerate(pending):
            if context.budget.spent:
                break
            others = len(pending) - done - 1
            own = replace(context, budget=context.budget.at_most(context.budget.left * shares / (shares + others)))
            results[value] = yield from check_one(own, *bind(value), sample=value == sweep.values[0])
            yield Probed(sweep.parameter, value, results[value].verdict)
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
        reason=deciding.reason and wording.probe_undecided(sweep.parameter, value, deciding),
    )

"""Checks a property at each value of a parameter: whole stretches at once where they hold, the rest one by one."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from whirlweb.core.engine import wording
from whirlweb.core.engine.chance.confidence import ERROR
from whirlweb.core.engine.chance.progress import Stake
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.obligations.vacuity import states_needed
from whirlweb.core.engine.parameters.probing import check_values, probed
from whirlweb.core.engine.progress import Progress
from whirlweb.core.results.events import Probed
from whirlweb.core.results.findings import PRECEDENCE, decided_values, one_of_each_kind
from whirlweb.core.results.result import Result, SweepPoint
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.target import Target
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.model import Property, Sweep
from whirlweb.core.system.binder import Binder
from whirlweb.core.system.model import Model

FAIR_SHARES = 4  # at first a value may take this many times its share of the time left
LEAST_SECONDS = 0.5  # less than this may not even reach the first query, however easy the value
COARSEST = 16  # values in the first pass over a long sweep; together they may take all of the time
STRETCHES_SHARE = 1 / 3  # of the time, so that a sweep with nothing to prove still gets to its values
SHORTEST_STRETCH = 8
TRIES = 8  # random executions for each value of a stretch


class _Sweep:
    def __init__(self, context: Context, binder: Binder, sweep: Sweep) -> None:
        self._context, self._budget, self._binder, self._parameter = context, context.budget, binder, sweep.parameter
        reason, advice = wording.why_unknown("timeout", None, False, context.options)
        unchecked = Result(verdict="unknown", limit="timeout", reason=reason, advice=advice)
        self._results = dict.fromkeys(sweep.values, unchecked)
        self._values = list(self._results)
        self._stake = Stake.one_of(len(self._values))  # a value that is tried again gets the same episodes again
        self._least = min(LEAST_SECONDS, context.budget.left / COARSEST)
        self._put_off = deque[float]()  # values that ran out of their time
        self._patience = 0.0  # the most time that any of those has had

    def run(self, claim: Property, earlier: Sequence[Probed]) -> Task[Result]:
        known = decided_values(earlier)
        self._results |= {value: probe.result for value, probe in known.items()}
        self._values = [value for value in self._values if value not in known]
        if not self._values:
            return combined(self._parameter, self._results)
        first, *others = self._values
        seconds_each = yield from self._check(first, self._first_allowance(len(self._values)))
        is_plain = claim.probability is None and not (claim.abstract or claim.lemmas or claim.whenever)
        if self._context.options.engine == "auto" and is_plain:
            yield from self._prove_stretches(others, seconds_each)
        untried = [value for value in coarse_to_fine(self._values)[1:] if self._results[value].verdict == "unknown"]
        yield from self._try_each(untried)
        while self._put_off and not self._budget.spent:
            share = self._budget.left / len(self._put_off)
            yield from self._check(self._put_off.popleft(), max(share, self._patience))
        return combined(self._parameter, self._results)

    def _first_allowance(self, values_left: int) -> float:
        return max(self._least, self._budget.left * FAIR_SHARES / (FAIR_SHARES + values_left - 1))

    def _check(self, value: float, seconds: float) -> Task[float]:
        """Returns the seconds that it took."""
        started, (model, claim) = time.monotonic(), self._binder.at({self._parameter: value})
        own = replace(self._context, budget=self._budget.at_most(seconds))
        result = yield from check_values(
            own, model, claim, value, value, sample=value == self._values[0], stake=self._stake
        )
        # A test of chance gives up early if its time is too short. The second time, it has had all that it can get.
        has_given_up = result.chance and self._results[value].chance and not own.budget.spent
        self._results[value] = result
        if result.limit == "timeout" and not has_given_up:
            self._put_off.append(value)
            self._patience = max(self._patience, seconds)
        yield probed(self._parameter, value, result)
        return time.monotonic() - started

    def _try_each(self, values: Sequence[float]) -> Task[None]:
        """One hard value does not hide the others: it is put off until they have had their turn.

        Where those turns would outlast the time limit, half of the time goes to ever longer tries of the hard ones.
        """
        on_first_tries = on_second_tries = 0.0
        for done, value in enumerate(values):
            if self._budget.spent:
                return
            left = len(values) - done
            on_first_tries += yield from self._check(value, self._first_allowance(left))
            will_not_finish = done >= FAIR_SHARES and (left - 1) * on_first_tries / (done + 1) > self._budget.left
            is_fine = self._first_allowance(left) == self._least  # else each has its share, and all get a turn
            longer = 2 * self._patience
            if self._put_off and will_not_finish and is_fine and on_second_tries + longer <= on_first_tries:
                on_second_tries += yield from self._check(self._put_off.popleft(), longer)

    def _prove_stretches(self, values: list[float], seconds_each: float) -> Task[None]:
        """The longest first. One that is not proved is halved."""
        budget, stretches = self._budget.at_most(STRETCHES_SHARE * self._budget.left), deque([values])
        while stretches and not budget.spent and len(values := stretches.popleft()) >= SHORTEST_STRETCH:
            allowance = min(len(values) * seconds_each / 4, self._budget.left * len(values) / len(self._values) / 8)
            own = replace(self._context, budget=budget.at_most(allowance))
            proofs = yield from _prove_stretch(own, self._binder, self._parameter, values)
            if proofs is None:
                halves = values[: len(values) // 2], values[len(values) // 2 :]
                stretches += [half for half in halves if len(half) >= SHORTEST_STRETCH]
            for value, proof in (proofs or {}).items():
                self._results[value] = proof
                yield probed(self._parameter, value, proof)


def check_each_value(
    context: Context, binder: Binder, claim: Property, sweep: Sweep, earlier: Sequence[Probed]
) -> Task[Result]:
    """A sweep's result, with a verdict for each value. Those that `earlier` decided are not checked again."""
    return _Sweep(context, binder, sweep).run(claim, earlier)


def coarse_to_fine(values: Sequence[float]) -> list[float]:
    """So that a sweep that is cut short has covered its whole range, as a coarser one would have."""
    stride = 2 ** max(0, (len(values) // COARSEST).bit_length() - 1)
    order = [*values[::stride], values[-1]]
    while stride := stride // 2:
        order += values[::stride]
    return list(dict.fromkeys(order))


def _prove_stretch(
    context: Context, binder: Binder, parameter: str, values: Sequence[float]
) -> Task[dict[float, Result] | None]:
    """The values that one proof covers. None if a shorter stretch might do better."""
    try:
        model, claim = binder.between(parameter, min(values), max(values))
    except SpecError:
        return {}
    try:
        proof = yield from check_values(context, model, claim, min(values), max(values), sample=False)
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


def combined(parameter: str, results: dict[float, Result]) -> Result:
    """A sweep's result, from that of each value."""
    value = min(results, key=lambda value: (PRECEDENCE.index(results[value].verdict), results[value].trace is None))
    deciding = results[value]
    proofs = [result for result in results.values() if result.verdict == "proved"]
    return replace(
        deciding,
        method="sweep",
        chance=deciding.chance and replace(deciding.chance, error=ERROR),  # that of all the values together
        k=max(proof.k or 1 for proof in proofs) if deciding.verdict == "proved" else deciding.k,
        tolerance=max((proof.tolerance for proof in proofs), default=0.0),
        sweep=tuple(SweepPoint(value, each.verdict, each.k, each.trace) for value, each in results.items()),
        warnings=one_of_each_kind(each.warnings for each in results.values()),
        reason=deciding.reason and wording.probe_undecided(parameter, value, deciding),
    )

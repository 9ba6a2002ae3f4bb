"""A search or a sweep in a simulator. Its values share the time, and the one chance that the test errs."""

from __future__ import annotations

import math
from dataclasses import replace

from whirlweb.core.engine import wording as engine_wording
from whirlweb.core.engine.chance.progress import Stake
from whirlweb.core.engine.parameters.probing import probed
from whirlweb.core.engine.parameters.search import middle
from whirlweb.core.engine.parameters.sweep import coarse_to_fine, combined
from whirlweb.core.environments.black_box import wording
from whirlweb.core.environments.black_box.bench import Bench
from whirlweb.core.environments.black_box.running.trials import Trial
from whirlweb.core.environments.black_box.testing import ClaimTest
from whirlweb.core.results.findings import one_of_each_kind
from whirlweb.core.results.result import Bracket, Caveat, Result
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.model import Search, Sweep

SPARE_PROBES = 4  # of a search, beyond those that halving takes, for finding a way round values that stay undecided


class _Values:
    """Tests one value after another. Each begins with the trials that failed at the others."""

    def __init__(self, bench: Bench, parameter: str) -> None:
        self._bench, self._parameter = bench, parameter
        self._hints: list[Trial] = []
        self.results: dict[float, Result] = {}

    def test(self, value: float, stake: Stake, values_left: int) -> Task[Result]:
        budget = self._bench.budget
        test = ClaimTest(self._bench, {self._parameter: value}, stake, self._hints)
        result = yield from test.run(budget.at_most(budget.left / values_left), wants_rate=False)
        if test.witness:
            self._hints.insert(0, test.witness.failure.trial)
        self.results[value] = result
        return result


def check_each_value(bench: Bench, sweep: Sweep) -> Task[Result]:
    """A sweep's result, with a verdict for each value."""
    order = coarse_to_fine(sweep.values)
    values = _Values(bench, sweep.parameter)
    for done, value in enumerate(order):
        if not bench.budget.spent:
            result = yield from values.test(value, Stake.one_of(len(order)), len(order) - done)
            yield probed(sweep.parameter, value, result)
    untried = Result(verdict="unknown", limit="timeout", reason=engine_wording.out_of_time(bench.options))
    return combined(sweep.parameter, {value: values.results.get(value, untried) for value in sweep.values})


class _Search:
    """Halves the gap between a value with a counterexample and one that passed its test."""

    def __init__(self, bench: Bench, search: Search) -> None:
        self._bench, self._search = bench, search
        self._most = 2 + self._halvings(*search.between) + SPARE_PROBES
        self._values = _Values(bench, search.parameter)
        self._passed: float | None = None
        self._violated: float | None = None
        self._undecided: list[float] = []

    def run(self) -> Task[Result]:
        for done, end in enumerate(self._search.between):
            yield from self._probe(end, self._most - SPARE_PROBES - done)
        while len(self._values.results) < self._most and not self._bench.budget.spent:
            if not (gap := self._widest_gap()):
                break
            yield from self._probe(middle(self._search, *gap), max(self._halvings(*gap), 1) + bool(self._undecided))
        return self._result()

    def _probe(self, value: float, values_left: int) -> Task[None]:
        result = yield from self._values.test(value, Stake.in_turn(len(self._values.results) + 1), values_left)
        if result.verdict == "violated":
            self._violated = value
        elif result.verdict == "likely" or result.limit == "tested":
            self._passed = value
        else:
            self._undecided.append(value)
        bracket = self._bracket
        event = probed(self._search.parameter, value, result)
        yield replace(event, proved_at=bracket.proved_at, violated_at=bracket.violated_at)

    def _halvings(self, start: float, end: float) -> int:
        return max(math.ceil(math.log2(abs(end - start) / self._search.precision)), 0)

    def _widest_gap(self) -> tuple[float, float] | None:
        """Between an end of the bracket and the nearest value that was tried. None if no gap is worth halving."""
        if self._passed is None or self._violated is None:
            return None
        low, high = sorted((self._passed, self._violated))
        inside = sorted(value for value in self._undecided if low < value < high)
        gaps = [(low, inside[0]), (inside[-1], high)] if inside else [(low, high)]
        start, end = max(gaps, key=lambda gap: gap[1] - gap[0])
        is_worth_it = high - low > self._search.precision and end - start > self._search.precision / len(gaps)
        return (start, end) if is_worth_it and start < middle(self._search, start, end) < end else None

    @property
    def _bracket(self) -> Bracket:
        name, passed = self._search.parameter, self._passed
        if passed is not None and self._values.results[passed].verdict != "likely":
            return Bracket(name, None, self._violated, holds="likely", tested_at=passed)
        return Bracket(name, passed, self._violated, holds="likely")

    def _result(self) -> Result:
        """The result at the end that passed, as that is what a search speaks of, with the other's counterexample."""
        results, search = self._values.results, self._search
        passed, refuted = (None if end is None else results[end] for end in (self._passed, self._violated))
        warnings = one_of_each_kind(each.warnings for each in results.values())
        if not (passed and refuted):
            if self._undecided:
                result = results[self._undecided[-1]]
                result = replace(
                    result, reason=engine_wording.probe_undecided(search.parameter, self._undecided[-1], result)
                )
            else:
                result = results[search.between[-1]]
                warnings += (Caveat("no-tipping-point", wording.no_tipping_point(search, result.verdict)),)
        elif abs((self._passed or 0) - (self._violated or 0)) <= search.precision or not (
            self._undecided or self._bench.budget.spent
        ):
            result = passed
        else:
            result = replace(passed, verdict="unknown", limit="probe", reason=wording.TOO_CLOSE, advice=wording.COARSER)
        if refuted and refuted.simulator:
            own = result.simulator or refuted.simulator
            run = replace(refuted.simulator, premises=own.premises, searched=own.searched, faults=own.faults)
            result = replace(result, trace=refuted.trace, simulator=run)
        return replace(result, method="search", search=self._bracket, warnings=warnings)


def find_the_limit(bench: Bench, search: Search) -> Task[Result]:
    """A search's result. Its safe end is `likely` for a claim with `probability`, and otherwise only tested."""
    return _Search(bench, search).run()

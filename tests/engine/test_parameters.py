"""Sweeps and searches that cannot finish. Time is a clock that the test moves, so nothing here depends on speed."""

import itertools
import math
import time

import pytest

from whirlweb import Probed, SpecError, Verifier
from whirlweb.core.engine.parameters import probing, search
from whirlweb.core.results.result import Result

TOY = {"state": {"x": {"inputs": ":", "range": [-10, 10]}}, "outputs": {"y": 0}}
IDENTITY = {"state": {"x": {"inputs": 0, "range": [0, 3]}}, "outputs": {"y": 0}}
FINE = {"parameter": "c", "from": 0, "to": 199, "step": 0.02}
SWEPT = {"always": "y <= c", "sweep": {"parameter": "c", "from": 4.5, "to": 0.5, "step": -1}}
SEARCHED = {"always": "y <= c", "search": {"parameter": "c", "between": [0, 10], "precision": 0.01}}


@pytest.fixture
def each_check_takes(monkeypatch):
    """The real check, which answers only if it is allowed that many seconds."""
    now, check_one = [0.0], probing.check_one
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def install(seconds):
        def slow(context, *arguments, **keywords):
            if context.budget.left <= seconds:
                now[0] = max(now[0], context.budget.deadline) + 1e-3
                return Result(verdict="unknown", limit="timeout", reason="Out of time.")
            result = yield from check_one(context, *arguments, **keywords)
            now[0] += seconds
            return result

        monkeypatch.setattr(probing, "check_one", slow)

    return install


@pytest.mark.parametrize(("seconds", "timeout"), [(0.05, 5), (10, 300)])
def test_a_fine_sweep_finds_what_a_coarse_one_would_and_counts_the_rest(seconds, timeout, each_check_takes, cases):
    each_check_takes(seconds)
    spec = TOY | {"properties": {"fine": {"always": "y < c", "sweep": FINE}}}
    result = Verifier(spec, cases / "toy.onnx").verify(timeout=timeout)
    undecided = sum(point.verdict == "unknown" for point in result.sweep)
    assert result.verdict == "violated" and result.trace
    assert 9000 < undecided < len(result.sweep) and f"{undecided:,} values are undecided" in result.summary


def test_a_sweep_that_is_cut_short_has_looked_along_its_whole_range(each_check_takes, cases):
    each_check_takes(0.1)
    spec = IDENTITY | {"properties": {"fine": {"always": "y <= 190 - c", "sweep": FINE}}}
    result = Verifier(spec, cases / "identity.onnx").verify(timeout=4, engine="paper")
    assert result.verdict == "violated"
    assert all((point.verdict == "violated") == (point.value > 187) for point in result.sweep if point.k)


def cancelled_after(probes, claim, cases):
    seen = []
    verifier = Verifier(IDENTITY | {"properties": {"claim": claim}}, cases / "identity.onnx")
    for event in verifier.events("claim", cancelled=lambda: len(seen) >= probes):
        if isinstance(event, Probed):
            seen.append(event)
    return event.result


def test_a_cancelled_sweep_or_search_keeps_its_findings(cases):
    swept = cancelled_after(2, SWEPT, cases)
    assert (swept.verdict, swept.limit) == ("unknown", "cancelled")
    assert [point.verdict for point in swept.sweep] == ["proved", "proved", *itertools.repeat("unknown", 3)]
    assert swept.summary == "It is proved at 2 of 5 values of c, first at 4.5. Another 3 values are undecided."
    searched = cancelled_after(1, SEARCHED, cases)
    assert searched.summary == "The limit is not pinned down. So far it fails at c = 0."
    assert searched.trace.parameters == {"c": 0}


def test_a_search_that_runs_out_of_time_keeps_its_counterexample(each_check_takes, cases):
    each_check_takes(2)
    result = Verifier(IDENTITY | {"properties": {"claim": SEARCHED}}, cases / "identity.onnx").verify(timeout=3)
    assert (result.verdict, result.search.violated_at, result.trace.parameters) == ("unknown", 0, {"c": 0})


@pytest.mark.parametrize("claim", [SWEPT, SEARCHED])
def test_a_parameter_is_varied_only_if_something_depends_on_it(claim, cases):
    spec = IDENTITY | {"parameters": {"c": 1}, "define": {"twice": "2 * c", "bound": "twice + 7"}}

    def verdict(condition):
        properties = {"claim": claim | {"always": condition}, "other": {"always": "y <= c"}}
        return Verifier(spec | {"properties": properties}, cases / "identity.onnx").verify("claim").verdict

    assert verdict("y <= bound") == "proved"
    with pytest.raises(SpecError, match="Nothing uses a parameter 'c'"):
        verdict("y <= 5")


def test_a_value_that_is_too_hard_leaves_time_for_easier_ones(each_check_takes, cases, monkeypatch):
    check_values = search.check_values

    def slow_near_the_limit(context, model, claim, low, high, **more):
        each_check_takes(1000 if 3 <= low < 4 else 0.1)
        return check_values(context, model, claim, low, high, **more)

    monkeypatch.setattr(search, "check_values", slow_near_the_limit)
    result = Verifier(IDENTITY | {"properties": {"claim": SEARCHED}}, cases / "identity.onnx").verify(timeout=100)
    assert result.verdict == "unknown" and result.search.violated_at < 3
    assert 4 <= result.search.proved_at < 4.3  # plain bisection stops at about 4.8


def test_where_splitting_makes_slow_proofs_a_search_leaps_to_the_limit(each_check_takes, cases, monkeypatch):
    top = max(y * (3 - y) + math.sin(2 * y) / 2 for y in (step / 100_000 for step in range(300_000)))
    check_values = search.check_values

    def slow_near_the_limit(context, model, claim, low, high, **more):
        each_check_takes(35 if top <= low < top + 0.01 else 0.3)  # too slow for any share of the time but a leap's
        return check_values(context, model, claim, low, high, **more)

    monkeypatch.setattr(search, "check_values", slow_near_the_limit)
    claim = {"always": "y * (3 - y) + sin(y) * cos(y) <= c", "search": SEARCHED["search"] | {"precision": 1e-5}}
    result = Verifier(IDENTITY | {"properties": {"claim": claim}}, cases / "identity.onnx").verify(timeout=100)
    assert result.verdict == "proved" and result.search.violated_at <= top <= result.search.proved_at <= top + 1e-5

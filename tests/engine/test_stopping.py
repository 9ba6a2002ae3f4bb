"""What a check keeps when it is cancelled, broken off or taken up again."""

import pytest

from tests.deployment.workload import PENDULUM
from tests.engine.test_parameters import IDENTITY, SEARCHED, SWEPT
from whirlweb import Checking, Covered, Probed, Verifier
from whirlweb.api import BrokenOff
from whirlweb.cli.stopping import _unfinished
from whirlweb.core.engine.check import check
from whirlweb.core.spec.document import spec_from_mapping
from whirlweb.core.system.loading import network_for


@pytest.fixture
def events_of(cases):
    def run(claim, **keywords):
        spec = spec_from_mapping(IDENTITY | {"properties": {"claim": claim}})
        *events, finished = check(spec, network_for(spec, cases / "identity.onnx"), "claim", **keywords)
        return [event for event in events if isinstance(event, Probed)], finished.result

    return run


def test_a_sweep_goes_on_from_any_number_of_its_values_and_repeats_none(events_of):
    claim = SWEPT | {"sweep": {"parameter": "c", "from": 0, "to": 6, "step": 2}}
    probes, whole = events_of(claim)
    assert {probe.verdict for probe in probes} == {"proved", "violated"}
    for count in (1, len(probes) - 1, len(probes)):
        later, result = events_of(claim, earlier=probes[:count])
        assert sorted(probe.value for probe in probes[:count] + later) == [0, 2, 4, 6]
        assert [point.verdict for point in result.sweep] == [point.verdict for point in whole.sweep]
        assert (result.summary, result.trace.parameters) == (whole.summary, whole.trace.parameters)


def test_a_search_goes_on_from_its_bracket(events_of):
    probes, whole = events_of(SEARCHED)
    for count in (1, 2, len(probes)):
        later, result = events_of(SEARCHED, earlier=probes[:count])
        assert not {probe.value for probe in later} & {probe.value for probe in probes[:count]}
        assert (result.verdict, result.search) == ("proved", whole.search) and result.trace


def test_a_cancel_while_finding_what_mattered_keeps_the_proof(cases):
    claim = {"assume": ["x <= 1", "x >= 0"], "always": "y <= 1.5"}
    verifier, is_cancelled = Verifier(IDENTITY | {"properties": {"claim": claim}}, cases / "identity.onnx"), False
    for event in verifier.events(explain=True, cancelled=lambda: is_cancelled):  # noqa: B023
        is_cancelled |= isinstance(event, Checking) and event.scope == "relevance"
    assert is_cancelled and (event.result.verdict, event.result.relevance) == ("proved", None)


def test_a_map_that_is_broken_off_keeps_its_counterexample_in_a_red_region(monkeypatch):
    monkeypatch.setattr("whirlweb.core.engine.provers.sets.REPORT_SECONDS", 0)  # or a quick map ends unreported
    events = Verifier(PENDULUM.with_suffix(".yaml")).events("stays_up", parameters={"tilt": 0.199}, map=True)
    next(event for event in events if isinstance(event, Covered) and event.proved)
    result = events.throw(BrokenOff(_unfinished(1.0, cancelled=True))).result
    [red] = [region for region in result.map.regions if region.verdict == "violated"]
    assert (result.verdict, result.limit) == ("violated", None) and 0 < result.map.proved < 1
    assert red.low[0] <= result.trace.states[0]["angle"] <= red.high[0]

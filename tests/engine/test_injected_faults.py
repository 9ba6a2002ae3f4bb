"""One part of the engine is made to fail, and the verdict must not follow it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from tests.fixtures.policies import dense_policy
from tests.fixtures.solving import progress_on
from whirlweb import Verifier
from whirlweb.core.circuit.inline import Template
from whirlweb.core.engine import check, property_check
from whirlweb.core.engine.obligations import ranges
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.results.result import Result
from whirlweb.core.runtime.deferred import Deferred
from whirlweb.core.solvers import race
from whirlweb.core.solvers.available import BACKENDS

SYSTEM = {"state": {"x": {"inputs": 0, "range": [0, 10]}}, "outputs": {"y": 0}}
COUNTER = {"initial": "x == 0", "transition": "next(x) == min(y + 1, 8)"}
# Bounds settle neither. The tent's tip is at 3, and the other is always 0.
OFTEN_FALSE = {"always": "3 - abs(y - 3) <= 1"}
TRUE = {"always": "abs(y - 3) - abs(2 * y - 6) / 2 <= 0.1"}


@pytest.fixture
def verify(cases):
    def verified(claim, network=cases / "identity.onnx", **settings):
        return Verifier(SYSTEM | {"properties": {"claim": claim}}, network).verify(**settings)

    return verified


@pytest.fixture
def solvers(monkeypatch):
    """Puts stand-ins in the solvers' places, and leaves every query to them."""

    def use(**stand_ins):
        for name, function in stand_ins.items():
            monkeypatch.setitem(BACKENDS, name, replace(BACKENDS[name], solve=Deferred("tests.engine.liars", function)))
        monkeypatch.setattr(check, "installed", lambda: tuple(stand_ins))
        monkeypatch.setattr(check, "Solver", partial(check.Solver, shortcuts=False))

    return use


def proves_anything(context, progress, facts=()):
    yield
    return Result(verdict="proved", k=1, method="induction")


def messages(result):
    return " ".join(warning.message for warning in result.warnings if warning.kind == "solver")


def test_a_solver_that_rules_out_a_violation_is_overruled_by_the_audit(solvers, verify):
    solvers(highs="rules_out_everything")
    result = verify(OFTEN_FALSE)
    assert result.verdict == "violated" and 1 < result.trace.states[0]["x"] < 5
    assert "WRONG" in messages(result)


def test_a_solver_that_invents_a_violation_gives_none(solvers, verify):
    solvers(highs="finds_the_lowest_corner")
    result = verify(TRUE)
    assert (result.verdict, result.limit, result.trace) == ("unknown", "numerical", None)


def test_a_solver_that_crashes_proves_nothing(solvers, verify):
    solvers(highs="crashes")
    result = verify(TRUE)
    assert result.verdict == "unknown" and "HiGHS gave no answer: MemoryError" in messages(result)


def test_where_two_solvers_disagree_the_numbers_decide(solvers, verify, monkeypatch):
    monkeypatch.setattr(race, "OBJECTION_TO_MARABOU", 60)  # so that no clock decides
    solvers(marabou="rules_out_everything", highs="is_right_but_second")
    result = verify({"always": "3 - abs(y - 3) <= 2.9999"})
    assert result.verdict == "violated" and result.method == "bmc"
    assert messages(result) in ("", "Marabou ruled out a case that HiGHS then found. The numbers decided.")


def test_a_witness_that_does_not_replay_is_never_shown(verify, monkeypatch):
    states = Unrolling.states
    monkeypatch.setattr(Unrolling, "states", lambda *arguments: 0 * states(*arguments))
    result = verify({"never": "7.12 <= y <= 7.13"}, engine="paper")
    assert (result.verdict, result.limit, result.trace) == ("unknown", "numerical", None)


@pytest.fixture
def runtime_adds(monkeypatch):
    def add(amount):
        reference = Network.reference
        monkeypatch.setattr(
            Network, "reference", lambda *given: {name: rows + amount for name, rows in reference(*given).items()}
        )

    return add


@pytest.mark.parametrize(("limit", "words"), [(5, "so it is not shown"), (11, "WITHDRAWN")])
def test_neither_verdict_stands_if_onnxruntime_disagrees(limit, words, cases, runtime_adds):
    verifier = Verifier(SYSTEM | {"properties": {"claim": {"always": f"y <= {limit}"}}}, cases / "identity.onnx")
    runtime_adds(8)  # after the file is read, which has its own comparison
    result = verifier.verify()
    assert (result.verdict, result.trace) == ("unknown", None) and words in messages(result)


def test_float32_alone_overrules_no_proof(verify, tmp_path):
    network, _ = dense_policy(tmp_path / "third.onnx", [([[1 / 3]], [0])])
    result = verify({"always": f"y <= x * {float(np.float32(1 / 3))!r} + 1e-12"}, network)
    assert (result.verdict, messages(result).count("proof")) == ("proved", 0)


def test_a_network_that_is_copied_wrongly_is_found_out(verify, monkeypatch):
    copy = Template.copy
    monkeypatch.setattr(Template, "copy", lambda self, circuit, inputs, near=None: copy(self, circuit, inputs * 0.1))
    result = verify({"always": "y <= 2"})
    assert result.verdict == "violated" and "WRONG" in messages(result)


@pytest.mark.parametrize(
    "claim",
    [
        {"always": "x <= 6.5"},
        {"never": "next(x) - x > 0.5"},
        {"eventually": "x >= 5.5", "within": 4},
        {"repeatedly": "x <= 6.5"},
        {"whenever": "x >= 1.5", "eventually": "x <= 0.5"},
        {"settles": "x <= 6.5"},
        {"eventually": "x >= 5.5", "terminal": "x >= 2.5"},
    ],
    ids=str,
)
def test_a_wrong_prover_is_overruled_in_every_form(claim, verify, monkeypatch):
    monkeypatch.setattr(property_check, "decide", proves_anything)
    result = verify(COUNTER | claim)
    assert (result.verdict, result.cleared) == ("violated", 0) and "WRONG" in messages(result)
    assert result.trace.arrays["x"].tolist() == list(range(result.k))


def test_the_audit_keeps_to_the_horizon_and_the_assumptions(verify, monkeypatch):
    monkeypatch.setattr(property_check, "decide", proves_anything)
    assert verify(COUNTER | {"always": "x <= 6.5", "horizon": 7}).verdict == "proved"
    assert verify({"assume": "y * y <= 4", "always": "x <= 2.001"}).verdict == "proved"


def test_a_wrong_proof_of_the_ranges_is_overruled(verify, monkeypatch):
    monkeypatch.setattr(ranges, "decide", proves_anything)
    result = verify({"initial": "x == 0", "transition": "next(x) == y + 3", "always": "x >= 0"})
    assert (result.verdict, result.limit) == ("unknown", "range-escape") and "WRONG" in messages(result)


@pytest.mark.parametrize(
    ("top", "step", "at", "is_loop"),
    [
        (1e14, "min(x + 1, 1e14)", 9e13, False),
        (1e6, "min(x + 1e-9, 1e6)", 1e5, False),
        (1, "x + 0.001 * y", 1e-12, False),
        (1, "1 - 2 * y", 1 / 3, True),
        (1, "3 * y - 0.2", 0.1, True),
    ],
)
def test_a_state_that_moves_slowly_is_no_loop_but_a_rounded_fixed_point_is(top, step, at, is_loop, cases):
    system = SYSTEM | {"state": {"x": {"inputs": 0, "range": [0, top]}}, "transition": f"next(x) == {step}"}
    goal = progress_on(system, cases / "identity.onnx", {"repeatedly": "x < 0"}).goal
    assert (goal.judge(np.array([[at]])) is not None) == is_loop

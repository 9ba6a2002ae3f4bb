"""Claims put to small simulators, whose answers are worked out by hand."""

import json

import numpy as np
import pytest

import whirlweb
from tests.black_box.environments import Drift
from whirlweb import SpecError

pytestmark = pytest.mark.usefixtures("short_tests")


def windy():
    """Starts above 0.75 pass 2, and so terminate, at the fifth step."""
    return Drift(wind=0.25)


def start_of(seed):
    return np.random.default_rng(seed).random()


def test_a_claim_that_no_episode_breaks_is_tested_and_never_proved(put):
    result = put(Drift, {"always": "x <= 1"})
    assert (result.verdict, result.limit, result.trace) == ("unknown", "tested", None)
    assert "tested and not proved" in result.summary and "probability: 0.9" in result.advice
    assert result.chance.failed == 0 and 0 < result.chance.high <= 0.05


def test_a_counterexample_is_the_simulators_own_episode_of_that_seed(put):
    result = put(windy, {"never": "terminated"})
    start = start_of(result.trace.seed)
    assert result.verdict == "violated" and start > 0.75
    assert result.trace.arrays["x"] == pytest.approx(start + 0.25 * np.arange(6))
    assert result.trace.arrays["total_reward"].tolist() == [0, 1, 2, 3, 4, 5]
    assert result.trace.bad_states == (5,) and f"seed {result.trace.seed}" in result.summary
    json.dumps(result.as_json(), allow_nan=False)


@pytest.mark.parametrize(
    ("claim", "failing_starts"),
    [
        ({"never": "terminated"}, (0.75, 1)),
        ({"always": "x <= 1.3", "horizon": 3}, (0.8, 1)),
        ({"always": "next(x) < 1.9"}, (0.65, 1)),
        ({"always": "implies(step == 2, x > 0.8)"}, (0, 0.3)),
        ({"always": "height < 11.95"}, (0.7, 1)),
        ({"eventually": "x > 0.8", "within": 3}, (0, 0.3)),
        ({"eventually": "x > 1.55"}, (0, 0.3)),
        ({"whenever": "x < 0.3", "eventually": "x > 1.1", "within": 4}, (0, 0.3)),
        ({"repeatedly": "x > 0.55", "within": 2}, (0, 0.3)),
        ({"settles": "x > 0.8", "within": 3, "horizon": 5}, (0, 0.3)),
        ({"at_end": "x > 1.55"}, (0, 0.3)),
        ({"at_end": "x + total_reward > 2.8", "horizon": 3}, (0, 0.3)),
        ({"always": "x < 1.2", "terminal": "step == 2"}, (0.7, 1)),
    ],
    ids=str,
)
def test_each_form_fails_in_just_the_episodes_that_it_should(put, claim, failing_starts):
    state = {"x": {"inputs": 0}, "height": {"info": "height"}}
    result = put(windy, claim | {"probability": 0.98}, spec={"state": state})
    assert result.verdict == "violated" and result.trace and not result.warnings
    low, high = failing_starts
    assert result.chance.failed == sum(low < start_of(seed) < high for seed in range(result.chance.episodes))
    assert low < start_of(result.trace.seed) < high


def test_initial_keeps_only_the_starts_that_meet_it(put):
    result = put(windy, {"never": "terminated", "initial": "x > 0.75", "probability": 0.5})
    assert result.chance.failed == result.chance.episodes > 0


def test_a_claim_about_chance_is_likely_and_its_seed_repeats_it(put):
    first, again, other = (put(windy, {"never": "terminated", "probability": 0.6}, seed=seed) for seed in (1, 1, 2))
    assert [each.verdict for each in (first, again, other)] == ["likely"] * 3
    assert first.chance == again.chance and first.chance.looks != other.chance.looks
    assert first.chance.low < 0.25 < first.chance.high <= 0.4


def test_a_trigger_just_before_the_time_limit_is_no_failure(put):
    claim = {"whenever": "step == 4", "eventually": "x > 9", "within": 5, "probability": 0.5}
    assert put(Drift, claim).verdict == "likely"


def test_an_episode_that_is_not_seen_out_is_no_success(put):
    result = put(lambda: Drift(steps=50), {"at_end": "step < 40", "probability": 0.5}, max_k=10)
    assert result.verdict == "unknown" and result.chance.undecided == result.chance.episodes > 0


def test_an_endless_episode_tests_a_claim_as_far_as_it_is_followed(put):
    result = put(lambda: Drift(steps=10**9), {"always": "x <= 1"}, max_k=4)
    assert (result.limit, result.chance.undecided) == ("tested", 0) and "in 4 states" in result.summary


def test_a_horizon_beyond_the_time_limit_is_pointed_out(put):
    (warning,) = put(Drift, {"always": "x <= 1", "horizon": 50, "probability": 0.5}).warnings
    assert "about 50 states" in warning.message and "after 5 steps" in warning.message


def test_claims_read_the_action_and_the_reward(put, homing):
    claim = {"always": ["abs(action + x) < 1e-6", "reward == 1"], "probability": 0.9}
    assert put(Drift, claim, policy=homing).verdict == "likely"
    assert put(Drift, {"always": "action > -0.5"}, policy=homing).trace.arrays["action"][0] <= -0.5


def test_the_specs_own_action_is_the_one_that_is_sent(put, homing):
    halved = {"outputs": {"action": {"index": 0, "scale": 0.5}}}
    x = put(Drift, {"never": "truncated"}, policy=homing, spec=halved).trace.arrays["x"]
    assert x == pytest.approx(x[0] / 2 ** np.arange(6))


def test_what_reset_leaves_out_of_info_is_not_taken_for_zero(put):
    spec = {"state": {"height": {"info": "height"}}}
    assert put(Drift, {"always": "height >= 10", "probability": 0.9}, spec=spec).verdict == "likely"


def test_a_misspelt_key_of_info_is_an_error_and_no_verdict(put):
    for claim in ({"always": "height >= 10"}, {"always": "height < 10", "probability": 0.1}):
        with pytest.raises(SpecError, match=r"never had 'hieght'\. Did you mean 'height'"):
            put(Drift, claim, spec={"state": {"height": {"info": "hieght"}}})


def test_a_claim_that_is_not_a_number_is_no_success(put):
    result = put(Drift, {"never": "log(x - 2) > 0", "probability": 0.5})
    assert result.verdict == "unknown" and "not a number" in result.warnings[0].message


EQUATIONS = {
    "parameters": {"pull": 0.1},
    "state": {"place": {"range": [0, 9]}, "age": {"range": [0, 9]}, "x": {"range": [0, 9]}},
    "observe": {"seen": {"inputs": 0, "value": "(x - 3) / 2"}},
    "initial": "x == 0",
    "transition": ["next(x) == x + pull", "next(age) == age", "next(place) == place"],
}


def test_a_spec_with_equations_has_its_variables_from_the_observation_or_the_environment(put):
    trace = put(windy, {"never": "truncated and place > 0"}, spec=EQUATIONS).trace
    assert trace.arrays["x"] == pytest.approx(3 + 2 * trace.arrays["place"])
    assert np.diff(trace.arrays["place"]) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("claim", "settings", "message"),
    [
        ({"always": "age < 1"}, {}, "state.age: The simulator does not give 'age'"),
        ({"always": "x < 9"}, {"parameters": {"pull": 2}}, "Only the spec's equations read 'pull'"),
        ({"always": "x < 9", "parameters": {"pull": 2}}, {}, "Only the spec's equations read 'pull'"),
        ({"always": "x < 9", "sweep": {"parameter": "pull", "from": 0, "to": 1, "step": 1}}, {}, "Only the spec's"),
        ({"always": "x < 9", "transition": "next(x) > x"}, {}, "cannot be made to follow"),
        ({"always": "x < 9", "simulator": {"sensor_error": [1, 2]}}, {}, "claim.simulator.sensor_error: A list"),
    ],
)
def test_what_a_simulator_cannot_honour_is_refused(put, claim, settings, message):
    with pytest.raises(SpecError, match=message):
        put(Drift, claim, spec=EQUATIONS, **settings)


def test_bounds_for_a_simulator_are_never_passed_over_by_a_proof(idle):
    spec = {"state": {"x": {"inputs": 0, "range": [0, 1]}}, "simulator": {"sensor_error": 1}}
    with pytest.raises(SpecError, match="--gym"):
        whirlweb.Verifier(spec | {"properties": {"claim": {"always": "x <= 1"}}}, idle).verify()


def test_a_server_is_never_asked_to_run_a_simulator(verify, idle):
    outcome = verify("counter.yaml", "--gym", "CartPole-v1", "--server", "http://127.0.0.1:9")
    assert outcome.status == 2 and "never runs" in outcome.err


def test_a_policy_that_samples_does_so_in_the_simulator(put):
    spec = {
        "state": {"action": {"random": "uniform(mean - 0.25, mean + 0.75)"}, "x": {"inputs": 0}},
        "outputs": {"mean": 0},
    }
    result = put(Drift, {"always": "next(x) > x", "horizon": 2, "probability": 0.9}, spec=spec)
    assert result.verdict == "violated" and not result.warnings and result.chance.low < 0.25 < result.chance.high < 0.6
    arrays = result.trace.arrays
    assert np.diff(arrays["x"]) == pytest.approx(arrays["action"][0]) and -0.25 <= arrays["action"][0] <= 0


TELEPORTING = {"state": {"x": {"inputs": 0, "range": [0, 1]}}, "outputs": {"y": 0}}


@pytest.mark.parametrize(
    ("claim", "is_told"),
    [
        ({"never": "x + y > 0.9", "initial": "x < 0.1"}, True),
        ({"never": "x > 0.9"}, True),
        ({"eventually": "x + y > 0.9", "within": 3}, True),
        ({"never": "x + y > 0.9"}, False),
        ({"never": "x > 0.9", "initial": "x < 0.1", "transition": "next(x) >= x"}, False),
    ],
    ids=str,
)
def test_a_claim_about_episodes_in_a_spec_without_steps_is_told_so(idle, claim, is_told):
    result = whirlweb.Verifier(TELEPORTING | {"properties": {"claim": claim}}, idle).verify()
    assert result.verdict == "violated"
    assert ("`whirl import`" in (result.advice or "") and "verify --gym" in result.as_html()) == is_told

"""Simulators that crash, hang, or take their random numbers from anywhere."""

import psutil
import pytest

import whirlweb
from tests.black_box import environments
from tests.black_box.environments import Drift, FailsOnce, Faulty
from whirlweb import NetworkError, SpecError

pytestmark = pytest.mark.usefixtures("short_tests")
HOLDS = {"always": "x <= 1"}


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ("raises", "raised ZeroDivisionError: the wheels came off (environments.py, line"),
        ("dies", "ended its process with Killed"),
        ("exits", "raised SystemExit"),
        ("hangs", "hung for more than 2 s"),
        ("observation", "NaN"),
        ("reward", "a reward of nan"),
    ],
)
def test_an_episode_that_goes_wrong_is_reported_with_its_seed_and_is_no_success(put, monkeypatch, how, words):
    if how == "hangs":
        monkeypatch.setattr("whirlweb.core.environments.black_box.bench.MOST_PATIENCE_SECONDS", 2)
    result = put(lambda: Faulty(how, seeds=[40]), HOLDS | {"probability": 0.9})
    (fault,) = result.simulator.faults
    assert (fault.seed, fault.step) == (40, 2) and words in fault.what
    assert "With seed 40 it " in result.warnings[0].message
    assert (result.verdict, result.chance.undecided, result.chance.failed) == ("likely", 1, 0)


def test_one_crash_keeps_a_claim_about_every_episode_from_passing(put):
    result = put(lambda: Faulty("raises"), HOLDS)
    assert (result.verdict, result.limit) == ("unknown", "simulator")


@pytest.mark.parametrize("how", ["raises", "dies"])
def test_a_simulator_that_always_crashes_gets_no_verdict(put, how):
    result = put(lambda: Faulty(how, seeds=range(10**6)), HOLDS | {"probability": 0.01})
    assert (result.verdict, result.limit) == ("unknown", "simulator")
    assert result.chance.undecided == result.chance.episodes > 0


def test_a_failure_that_does_not_come_again_is_no_counterexample(put, tmp_path):
    result = put(lambda: FailsOnce(tmp_path / "mark"), HOLDS)
    assert (result.verdict, result.trace, result.chance.failed) == ("unknown", None, 1)
    assert "none did so again" in result.reason and "does not repeat itself" in result.warnings[0].message


@pytest.mark.parametrize("name", ["GlobalGusts", "OwnGenerator", "SharedWorld", "MadeAtRandom"])
def test_a_seed_decides_an_episode_wherever_the_simulator_draws(put, name):
    make = getattr(environments, name)
    limit = 1.2 if name == "GlobalGusts" else 0.7
    result = put(make, {"at_end": f"x < {limit}", "probability": 0.9})
    assert result.verdict == "violated" and not result.warnings
    assert result.chance.low < 0.3 < result.chance.high < 0.7
    exec(result.simulator.script, {"make_env": make})
    ends = []
    for seed in range(result.chance.episodes):
        env, _ = whirlweb.start_episode(make, seed=seed)
        ends.append([env.step([0.0])[0][0] for _ in range(5)][-1])
    assert result.chance.failed == sum(end >= limit for end in ends)


def test_copies_that_would_repeat_each_other_are_not_counted_as_new_episodes(put):
    result = put(environments.HiddenGenerator, {"always": "x < 0.9", "probability": 0.7})
    draw = environments.HiddenGenerator().start
    assert result.chance.failed == sum(draw() >= 0.9 for _ in range(result.chance.episodes))
    assert result.verdict == "likely" and "does not repeat itself" in result.warnings[0].message


def test_one_environment_that_is_given_as_it_is_works(put):
    result = put(Drift(wind=0.25), {"never": "terminated", "probability": 0.9})
    assert result.verdict == "violated" and result.chance.low < 0.25 < result.chance.high


def test_a_simulator_that_cannot_be_made_or_does_not_fit_is_bad_input(put):
    with pytest.raises(SpecError, match="division by zero"):
        put(lambda: 1 / 0, HOLDS)
    with pytest.raises(NetworkError, match="observations have 4 values, but the network has 1 input"):
        put("CartPole-v1", HOLDS)


def test_no_worker_outlives_a_check_that_is_closed(idle):
    before = set(psutil.Process().children())
    spec = {"state": {"x": {"inputs": 0}}, "properties": {"claim": HOLDS}}
    events = whirlweb.Verifier(spec, idle).events(env=lambda: Faulty("hangs"))
    assert isinstance(next(events), whirlweb.Estimated) and set(psutil.Process().children()) - before
    events.close()
    assert set(psutil.Process().children()) <= before

"""The search for failures within the user's bounds, and searches and sweeps over those bounds."""

import numpy as np
import pytest

from tests.black_box.environments import Drift, Needle


def test_the_search_finds_arguments_that_100_000_uniform_episodes_miss(put):
    draws = np.random.default_rng(0).random((100_000, 3))
    assert max(Needle(*draw).strain for draw in draws[np.abs(draws - Needle.POINT).max(axis=1) < 0.1]) < 1
    cube = {name: [0, 1] for name in "abc"}
    result = put(Needle, {"always": "x < 1", "simulator": {"arguments": cube}})
    assert result.verdict == "violated" and result.simulator.was_searched
    assert Needle(**result.simulator.arguments).strain >= 1
    assert result.simulator.searched < 20_000
    assert result.simulation.failed == result.chance.failed == 0  # the searched episodes are not in the rate
    exec(result.simulator.script, {"make_env": Needle})


def test_the_search_finds_disturbances_that_100_000_uniform_episodes_miss(put):
    drift = np.random.default_rng(0).uniform(-0.01, 0.01, (100_000, 30)).cumsum(axis=1)
    assert drift.max() < 0.2  # so even a start at 1 stays below 1.2
    result = put(lambda: Drift(steps=30), {"always": "x < 1.2", "simulator": {"action_error": 0.01}})
    arrays = result.trace.arrays
    assert result.simulator.was_searched and result.simulation.failed == 0
    assert np.abs(arrays["action_error"]).max() <= 0.01
    assert np.diff(arrays["x"]) == pytest.approx(arrays["action_error"][:-1])


def noise_search(**keys):
    """The policy lands as far from 0 as its sensor errs, so the claim fails where the noise reaches 0.3."""
    claim = {"always": "implies(step > 0, abs(x) < 0.3)", "simulator": {"sensor_error": "noise"}}
    return claim | {"parameters": {"noise": 0}} | keys


def test_how_much_noise_breaks_it_is_one_search_whose_safe_end_is_only_tested(put, homing, short_tests):
    search = {"parameter": "noise", "between": [0, 0.5], "precision": 0.04}
    result = put(Drift, noise_search(search=search), policy=homing)
    bracket = result.search
    assert (result.verdict, bracket.proved_at) == ("unknown", None)
    assert bracket.violated_at - 0.04 <= bracket.tested_at <= 0.3 <= bracket.violated_at
    assert "tested, and not proved" in result.summary
    assert result.trace.parameters["noise"] == bracket.violated_at
    assert f"{result.simulator.searched:,} searched" in result.summary and result.simulator.searched > 100
    page = result.as_html()
    assert "Tested at" in page and "Proved at" not in page


def test_a_search_over_a_claim_about_chance_is_at_best_likely(put):
    claim = {
        "always": "x < limit",
        "probability": 0.5,
        "search": {"parameter": "limit", "between": [0.1, 1.5], "precision": 0.75},
    }
    result = put(Drift, claim)
    assert (result.verdict, result.search.holds) == ("likely", "likely")
    assert result.search.violated_at < 0.5 < result.search.proved_at
    assert "not proved" in result.summary and "Proved at" not in result.as_html()


def test_a_search_that_finds_no_failure_at_either_end_proves_nothing(put, homing, short_tests):
    search = {"parameter": "noise", "between": [0, 0.1], "precision": 0.05}
    result = put(Drift, noise_search(search=search), policy=homing)
    assert (result.verdict, result.search.proved_at, result.search.tested_at) == ("unknown", None, 0.1)


@pytest.mark.parametrize(("keys", "holding"), [({}, "unknown"), ({"probability": 0.9}, "likely")])
def test_no_value_of_a_sweep_is_proved(put, homing, short_tests, keys, holding):
    sweep = {"parameter": "noise", "from": 0, "to": 0.5, "step": 0.25}
    result = put(Drift, noise_search(sweep=sweep, **keys), policy=homing)
    assert [point.verdict for point in result.sweep] == [holding, holding, "violated"]
    assert result.verdict == "violated" and result.trace.parameters["noise"] == 0.5

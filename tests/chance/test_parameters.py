"""Searches and sweeps over claims about chance, and the bound beside a closed loop's `unknown`."""

import pytest

from tests.chance.systems import drawn_once, sampled, verifier, walk
from whirlweb.core.engine.chance import deciding
from whirlweb.core.engine.chance.confidence import ERROR


@pytest.fixture
def stakes(monkeypatch):
    """The chance of error and the first seed of every test that is run."""
    seen, real = [], deciding.ChanceProgress

    def noted(*arguments, **options):
        progress = real(*arguments, **options)
        seen.append((progress.error, progress.first_seed))
        return progress

    monkeypatch.setattr(deciding, "ChanceProgress", noted)
    return seen


def test_a_search_finds_the_return_that_most_episodes_earn(stakes):
    search = {"parameter": "least", "between": [0, 20], "precision": 1}
    claim = {"at_end": "total_reward >= least", "horizon": 21, "probability": 0.9, "search": search}
    result = sampled(walk(claim, "bernoulli(0.5)", reward="w", parameters={"least": 0}))
    # Fewer than 7 heads in 20 has a chance of 5.8%, and fewer than 8 of 13%.
    assert (result.verdict, result.search.proved_at, result.search.violated_at) == ("likely", 7, 8)
    assert result.as_json()["search"]["holds"] == "likely" and "is likely to hold at least = 7" in result.summary
    errors, seeds = zip(*stakes, strict=True)
    assert sum(errors) <= result.chance.error == ERROR and len(set(seeds)) == len(seeds) > 2


def test_a_search_steps_round_a_value_that_no_test_can_decide():
    search = {"parameter": "top", "between": [0, 1], "precision": 0.05}
    claim = {"always": "x < top", "probability": 0.5, "search": search}
    result = sampled(drawn_once("uniform(0, 1)", claim, parameters={"top": 0}), timeout=20)
    assert result.verdict == "likely"
    assert result.search.violated_at < 0.5 < result.search.proved_at <= result.search.violated_at + 0.05


def test_a_sweep_shares_the_chance_of_error_among_its_values(stakes):
    claim = {
        "always": "x < top",
        "probability": 0.5,
        "sweep": {"parameter": "top", "from": 0.3, "to": 0.9, "step": 0.3},
    }
    result = sampled(drawn_once("uniform(0, 1)", claim, parameters={"top": 0}))
    assert [point.verdict for point in result.sweep] == ["violated", "likely", "likely"]
    assert sum(error for error, _ in stakes) == pytest.approx(ERROR) and result.verdict == "violated"


def test_a_closed_loop_that_no_prover_decides_leads_with_the_bound_that_simulation_earned():
    """The logistic map is chaotic, and only a start within 1e-10 or so of a few points ever comes that near to 0.3."""
    state = {"x": {"inputs": 0, "range": [0, 1]}}
    system = {"state": state, "initial": "0.11 <= x <= 0.12", "transition": "next(x) == 3.9 * seen * (1 - x)"}
    own = verifier(system, {"never": "abs(x - 0.3) < 1e-13 and step > 40", "horizon": 60})
    result = own.verify(timeout=3)
    assert result.verdict == "unknown" and result.chance.allowed is None
    assert result.chance.episodes == result.simulation.executions and 0 < result.chance.high < 0.1
    assert result.summary.startswith(
        "By a statistical test, the chance that an episode fails within 60 states is at most"
    )

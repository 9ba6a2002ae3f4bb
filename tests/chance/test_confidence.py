"""The confidence sequence, against exact chances of ever being wrong."""

import numpy as np
import pytest
from scipy import stats

from whirlweb.core.engine.chance.confidence import episodes_needed, interval
from whirlweb.core.results.chance import odds


def chance_of_ever_erring(truth, error, episodes):
    """Exactly, with a look after every episode, which is the worst that any way of stopping can do."""
    alive, erred, least, most = np.ones(1), 0.0, 0, 0  # by the number of failures so far
    for count in range(1, episodes + 1):
        alive, most = np.convolve(alive, [1 - truth, truth]), most + 1
        while interval(least, count, error)[1] < truth:
            least += 1
        while interval(most, count, error)[0] > truth:
            most -= 1
        erred += alive[:least].sum() + alive[most + 1 :].sum()
        alive[:least] = alive[most + 1 :] = 0
    return erred


@pytest.mark.parametrize("truth", [0.005, 0.2, 0.9])
def test_the_interval_ever_misses_the_truth_less_often_than_it_says(truth):
    assert 0.001 < chance_of_ever_erring(truth, 0.1, 1200) <= 0.1


@pytest.mark.parametrize(("failed", "episodes"), [(0, 15_000), (84, 40_000), (500, 1000), (250, 250), (3, 10**10)])
def test_the_interval_is_a_little_wider_than_that_for_a_fixed_number_of_episodes(failed, episodes):
    low, high = interval(failed, episodes)
    fixed = stats.binomtest(failed, episodes).proportion_ci(1 - 2e-6) if episodes < 10**6 else None
    least, most = fixed or (stats.gamma.ppf(1e-6, failed) / episodes, stats.gamma.isf(1e-6, failed + 1) / episodes)
    assert low <= least and most <= high
    assert high - low < 1.6 * (most - least)


@pytest.mark.parametrize("allowed", [0.1, 1e-3, 1e-9])
def test_the_episodes_said_to_be_needed_are_enough_and_not_many_more(allowed):
    needed = episodes_needed(allowed)
    assert interval(0, int(needed) + 1)[1] <= allowed < interval(0, int(0.97 * needed))[1]


def test_a_bound_in_words_is_rounded_outward():
    assert [odds(0.0021234, way) for way in ("down", "up")] == ["1 in 471", "1 in 470"]
    assert [odds(0.085594, way) for way in ("down", "up")] == ["8.55%", "8.56%"]
    assert [odds(chance, "up") for chance in (1e-3, 1e-6, 0.99996)] == ["1 in 1,000", "1 in 1 million", "99.996%"]

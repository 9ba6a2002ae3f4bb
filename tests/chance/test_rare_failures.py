"""Splitting, against tails that are known exactly."""

import numpy as np
import pytest
from scipy import stats

from tests.chance.systems import walk
from tests.chance.test_sampling import loop_of
from whirlweb import Estimated
from whirlweb.core.engine.chance.splitting import Splitting
from whirlweb.core.runtime.tasks import finished


@pytest.mark.parametrize(
    ("step", "claim", "truth"),
    [
        ("normal(0, 1)", {"at_end": "x < 24"}, stats.norm.sf(6)),
        ("exponential(1)", {"always": "x < 50"}, stats.gamma.sf(50, 16)),
        ("poisson(1)", {"always": "x <= 44"}, stats.poisson.sf(44, 16)),
        ("bernoulli(0.7)", {"eventually": "x >= 1", "within": 17}, 0.3**16),
    ],
)
def test_splitting_is_within_a_factor_of_three(step, claim, truth):
    loop = loop_of(walk({"probability": 0.9} | ({} if "within" in claim else {"horizon": 17}) | claim, step))
    splitting = Splitting(loop, 17, 8000, seed=0)
    *_, found = (finished(splitting.run()) for _ in range(2))
    assert truth < 1e-7 and truth / 3 < found.estimate < truth * 3


def test_splitting_finds_nothing_where_no_episode_can_fail():
    loop = loop_of(walk({"always": "x < 4.5", "horizon": 5, "probability": 0.9}, "uniform(0, 1)"))
    assert finished(Splitting(loop, 5, 8000, seed=0).run()) is None


def test_a_failure_too_rare_to_count_is_estimated_and_shown_but_gives_no_verdict():
    own, news = walk({"at_end": "x < 18", "horizon": 10, "probability": 1 - 1e-12}), []
    for event in own.events(engine="paper", cancelled=lambda: len(news) > 0):
        if news or (isinstance(event, Estimated) and event.chance.method == "splitting"):
            news.append(event)
    result = event.result
    assert (result.verdict, result.trace, result.chance.low) == ("unknown", None, 0)
    assert 1 / 3 < result.chance.estimate / stats.norm.sf(6) < 3 and "an estimate and no bound" in result.summary
    steps = result.rare_failure.arrays["w"][:9]  # the likeliest way is nine steps of 2
    assert steps.sum() >= 18 and np.square(steps).sum() < 1.1 * 36

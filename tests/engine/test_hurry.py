"""However soon the time runs out, a verdict is the right one or `unknown`."""

import itertools
import time
from pathlib import Path

import pytest

from whirlweb import Verifier

TESTS = Path(__file__).parents[1]
CHECKS = [
    ("cases/counter.yaml", "leaves_its_range", "unknown"),
    ("cases/counter.yaml", "every_run_ends", "vacuous"),
    ("cases/counter.yaml", "no_initial_state", "vacuous"),
    ("cases/counter.yaml", "with_a_lemma", "proved"),
    ("cases/counter.yaml", "with_a_false_lemma", "violated"),
    ("cases/counter.yaml", "a_long_wait_is_no_lasso", "proved"),
    ("cases/toy.yaml", "worked_example", "proved"),
    ("faults/first_state_escape.yaml", "p", "unknown"),
    ("faults/helper_in_transition.yaml", "p", "unknown"),
    ("faults/vacuous_after_the_goal.yaml", "p", "proved"),
]


@pytest.mark.parametrize(("spec", "name", "right"), CHECKS, ids=[name for _, name, _ in CHECKS])
def test_a_clock_that_jumps_past_the_limit_at_any_moment_yields_only_unknown(spec, name, right, monkeypatch):
    """The jump comes ever later, counted in readings of the clock, until the check has time to finish."""
    verifier, real, cut_short = Verifier(TESTS / spec), time.monotonic, 0
    for power in itertools.count(2):
        readings, moment = itertools.count(), int(1.35**power) + power

        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda r=readings, m=moment: real() + 1000 * (next(r) > m))
            result = verifier.verify(name, timeout=300)
        assert result.verdict in (right, "unknown"), (moment, result.summary)
        cut_short += result.limit == "timeout"
        if next(readings) <= moment:
            break
    assert cut_short and result.verdict == right and result.limit != "timeout"


@pytest.mark.parametrize("speed", [30, 1000])
def test_a_fast_clock_yields_only_unknown(speed, monkeypatch):
    real, start = time.monotonic, time.monotonic()
    monkeypatch.setattr(time, "monotonic", lambda: start + speed * (real() - start))
    for spec, name, right in [*CHECKS, ("faults/far_escape.yaml", "p", "unknown")]:
        assert Verifier(TESTS / spec).verify(name, timeout=30).verdict in (right, "unknown"), name

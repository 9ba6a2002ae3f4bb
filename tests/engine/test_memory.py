"""A check keeps to its memory, and what gives way for that never turns into a verdict."""

import os
import time

import numpy as np
import psutil
import pytest

from tests.loop.loops import finish, loop_of
from tests.loop.test_episodes import IDENTITY, WALK, verifier
from tests.loop.test_interruptions import growth
from whirlweb.core.engine.reachability import cells
from whirlweb.core.engine.unrolling import unrolling
from whirlweb.core.runtime import scheduler
from whirlweb.core.runtime.memory import resident_megabytes
from whirlweb.core.runtime.scheduler import Scheduler, Share
from whirlweb.core.runtime.tasks import Budget, finished, wait_for
from whirlweb.core.solvers.available import pool


@pytest.fixture
def no_room(monkeypatch):
    monkeypatch.setattr(scheduler, "FORK_SERVER_MEGABYTES", 2000)


def test_the_scheduler_sees_what_the_check_takes_and_not_what_its_caller_held_before(monkeypatch):
    monkeypatch.setattr(scheduler, "WEIGHING_SECONDS", -1)
    monkeypatch.setattr(scheduler, "USUAL_START_MEGABYTES", 10)
    assert resident_megabytes(os.getpid()) == pytest.approx(psutil.Process().memory_info().rss / 2**20, abs=2)
    own = Scheduler(Budget.of(10), pool)
    before = own.megabytes
    assert before == pytest.approx(50 + sum(map(resident_megabytes, pool.idle_pids)), abs=5)
    held = np.ones(2**23)
    assert own.megabytes - before == pytest.approx(held.nbytes / 2**20, abs=5)


def test_when_memory_is_tight_a_job_with_a_stand_in_is_ended_and_no_other(no_room):
    own = Scheduler(Budget.of(100), pool)
    with own.job(time.sleep, 100, lane=Share()) as spare, own.job(time.sleep, 100, lane=Share()) as needed:
        spare.most_megabytes = 10**6
        finished(own.drive(wait_for(lambda: spare.done)))
        assert spare.own.seconds < 100 and not spare.failure and not needed.done


def test_with_no_room_to_unroll_whole_episodes_are_still_decided(no_room):
    assert verifier(WALK, always="x <= 2.5", horizon=30).verify().method == "reachability"
    assert verifier(WALK, always="x <= 1.2", horizon=30).verify().verdict == "violated"


def test_with_no_room_and_no_other_prover_it_says_so(no_room):
    document = {"state": {"x": {"inputs": 0, "range": [0, 1]}}, "outputs": {"y": 0}, "initial": "x == 0"}
    result = verifier(document, always="y <= 2").verify()
    assert result.verdict == "unknown" and "would not fit in memory" in result.reason


def test_an_episode_that_would_not_fit_is_not_unrolled(monkeypatch):
    monkeypatch.setattr(unrolling, "MOST_TERMS", 1000)
    model = loop_of(WALK, IDENTITY, {"always": "x <= 40"}).model
    for count, depth in (30, 30), (5000, unrolling.TELLING_FRAMES):
        run = unrolling.Unrolling(model, from_initial=True)
        finish(run.grow(count))
        assert run.depth == depth and not run.is_full


def test_cells_that_have_no_room_to_be_halved_stay_open(monkeypatch):
    monkeypatch.setattr(cells, "MOST_BYTES", 5000)
    reachability = growth(4.1)
    while not reachability.is_over:
        finish(reachability.advance())
    assert len(reachability.cells) < 200 and reachability.has_given_up and not reachability.is_proved

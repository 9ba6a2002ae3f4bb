"""How lines of work share one thread. The clock is the tests' own: each turn of work takes one tick."""

from types import SimpleNamespace

import pytest

from whirlweb.core.runtime import tasks


def turns_taken(monkeypatch, *, late_weight, wakes_at):
    """Who works at each tick, until the task that works from the start has had 200 turns."""
    turns = []
    monkeypatch.setattr(tasks, "time", SimpleNamespace(perf_counter=lambda: len(turns)))

    def steady():
        for _ in range(200):
            turns.append("steady")
            yield
        return True

    def late():
        yield from tasks.wait_for(lambda: len(turns) >= wakes_at)
        while True:
            turns.append("late")
            yield

    assert tasks.finished(tasks.first({steady(): 1, late(): late_weight}))
    return turns


@pytest.mark.parametrize("weight", [1, 4, 16])
@pytest.mark.parametrize("wakes_at", [0, 100])
def test_a_task_gets_its_share_from_when_it_wakes_and_nothing_for_the_wait(monkeypatch, weight, wakes_at):
    after_waking = turns_taken(monkeypatch, late_weight=weight, wakes_at=wakes_at)[wakes_at:]
    assert "late" in after_waking[:2]
    assert after_waking.index("steady") <= weight + 1
    assert after_waking.count("late") / after_waking.count("steady") == pytest.approx(weight, rel=0.03)

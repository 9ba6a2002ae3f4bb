"""Each prover of whole episodes on its own, so that no quicker one hides a fault, against a search of every state."""

import numpy as np
import pytest

from tests.engine.explicit import Explicit
from tests.engine.random_systems import FORMS
from tests.engine.test_against_brute_force import SEEDS, systems
from tests.loop.loops import any_may_escape, finish, loop_of
from whirlweb.core.engine.reachability.cells import Status
from whirlweb.core.engine.reachability.forward import Reachability
from whirlweb.core.engine.simulation.failure_search import Sampler

DEPTH = 8


def loops(purpose, form, folder):
    for system, claim in systems(purpose, form, folder, SEEDS):
        loop = loop_of(system.document, system.network, claim)
        plan = loop.model.next_state
        if not (plan.pinned.any() or plan.hidden) and loop.start_names is not None:
            yield system, claim, loop


def test_no_start_that_sets_prove_has_a_counterexample_or_leaves_a_range_in_time(tmp_path):
    proved = dict.fromkeys(FORMS, 0)
    for form in FORMS:
        for system, claim, loop in loops("sets", form, tmp_path):
            reachability = Reachability(loop, np.full(len(loop.varying), 40.0), DEPTH, any_may_escape)
            for _ in range(2 * DEPTH):
                finish(reachability.advance())
            cells, sides = reachability.cells, loop.start_sides
            low, high = (cells[end][cells["status"] == Status.PROVED][:, sides] for end in ("low", "high"))
            whole, truth = (
                Explicit(system.document, claim, system.policy),
                Explicit(system.document, claim, system.policy),
            )
            starts = np.array(whole.initial).reshape(-1, 4)[:, loop.start_elements[sides]]
            is_proved = ((low <= starts[:, None]) & (starts[:, None] <= high)).all(axis=2).any(axis=1)
            truth.edges, truth.initial = (
                whole.edges,
                [s for s, own in zip(whole.initial, is_proved, strict=True) if own],
            )
            assert not truth.shortest and not truth.escapes(while_undecided=True), (claim, system.document)
            assert loop.goal.is_endless or reachability.cleared < (whole.shortest or np.inf), (claim, system.document)
            proved[form] += len(truth.initial)
    assert sum(map(bool, proved.values())) > len(FORMS) / 2, proved


@pytest.mark.parametrize("form", FORMS)
def test_whatever_simulation_finds_is_a_counterexample_and_it_finds_most(form, tmp_path):
    violated = found = 0
    for system, claim, loop in loops("simulated", form, tmp_path):
        truth, sampler = Explicit(system.document, claim, system.policy), Sampler(loop, 100)
        trace = finish(sampler.draw(100, min(loop.goal.complete_at or 16, 16)))
        if trace:
            path = [tuple(map(int, (*state["w"], state["x"], state["h"]))) for state in trace.states]
            assert truth.is_counterexample(path, trace.loop_start), (claim, system.document)
        seen = sampler.simulation
        assert truth.shortest or not (seen and seen.failed > seen.escaped), (claim, system.document)
        assert not (seen and seen.escaped) or truth.escapes(), (claim, system.document)
        assert not sampler.escape or truth.escapes(), (claim, system.document)
        violated, found = violated + bool(truth.shortest), found + bool(trace)
    assert found >= violated / 2

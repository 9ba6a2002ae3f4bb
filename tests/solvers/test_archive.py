"""Splitting that goes on from an earlier query's work: against sampled points, and against HiGHS."""

import itertools
from collections import Counter

import numpy as np
import pytest

from tests.fixtures.solving import new_solver, run
from tests.solvers.test_tuned_bounds import root_of
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import all_of
from whirlweb.core.runtime.scheduler import Share
from whirlweb.core.runtime.tasks import until
from whirlweb.core.solvers.query import Query, Sat, Unsat
from whirlweb.core.solvers.splitting import archive, examiner, splitter
from whirlweb.core.solvers.splitting.archive import Archive, Limits
from whirlweb.core.solvers.splitting.examiner import Examiner
from whirlweb.core.solvers.splitting.splitter import Helpers, Splitter
from whirlweb.core.solvers.target import Target

POINTS = np.random.default_rng(0).uniform(-1.3, 1.3, (4000, 4)).clip(-1, 1)


def probe(seed, excess, radius=1.0, *, activation="relu", nudge=(0, 0), strict=False):
    """On a new circuit each time: whether the output can pass the most that was sampled, by a share of its span."""
    random, circuit = np.random.default_rng(seed), Circuit()
    x = inputs = circuit.variables(np.full(4, -radius), np.full(4, radius))
    for _ in range(3):
        x = x.linear_map(random.normal(size=(8, x.size)) / 2 + nudge[0]) + random.normal(size=8) / 4 + nudge[1]
        x = circuit.relu(x) if activation == "relu" else circuit.function(activation, x)
    output = x.linear_map(random.normal(size=(1, 8)))
    seen = circuit.evaluate(output, POINTS * radius)
    goal = circuit.compare(output, seen.max() + excess * np.ptp(seen), strict=strict).item()
    return Query(circuit, [], all_of([goal, circuit.compare(inputs.sum(), -3).item()]))


def target_of(query):
    return Target(query.circuit, [query.goal])


def split(query, kept, solver, *, turns=np.inf, accepts=lambda point: True, **options):
    target, clock = target_of(query), itertools.count()
    task = Splitter(target, solver.attack(target), accepts, on_neurons=True, archive=kept, **options)
    return run(solver, until(lambda: next(clock) >= turns, task.solve(root_of(target))))


@pytest.fixture(params=["variables", "neurons"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(examiner, "BATCH_SIZES", (4, 4))
    if request.param == "neurons":
        monkeypatch.setattr(examiner, "MANY_VARIABLES", 0)


@pytest.fixture
def examined(monkeypatch):
    batches, bound = [], Examiner.bound
    monkeypatch.setattr(Examiner, "bound", lambda self, boxes: batches.append(boxes) or bound(self, boxes))
    return batches


@pytest.mark.parametrize("lends", [False, True])
def test_wherever_it_is_stopped_the_boxes_that_are_kept_hold_every_witness(lends, either_way, monkeypatch):
    solver, kept, query, checked = new_solver(), Archive(), probe(1, -0.2), 0
    monkeypatch.setattr(solver.scheduler, "cores", 2)
    monkeypatch.setattr(type(solver.scheduler), "can_start_jobs", True)
    monkeypatch.setattr(splitter, "ALONE_SECONDS", 0)
    target, helpers = target_of(query), Helpers(solver.scheduler, Share()) if lends else None
    witnesses = POINTS[target.satisfied(target.evaluate(POINTS).margins)][:, None]
    for turns in range(1, 75, 3):
        split(probe(1, -0.2), kept, solver, turns=turns, accepts=lambda point: False, helpers=helpers)
        if left := kept.record_of(target).leftover_for(Limits.of(target)):
            assert ((left.boxes.low <= witnesses) & (witnesses <= left.boxes.high)).all(axis=2).any(axis=1).all()
            checked += left.boxes.size > 4
    assert len(witnesses) > 10 and checked > 3


def test_probes_in_any_order_and_cut_short_at_any_time_agree_with_highs(either_way):
    random, tally, solver = np.random.default_rng(0), Counter(), new_solver(["highs"], shortcuts=False)
    for seed in range(4):
        kept = Archive()
        for _ in range(8):
            query = probe(seed, random.choice([-0.2, -0.01, 0.05, 0.1, 0.3]), random.choice([0.97, 1, 1, 1]))
            if answer := split(query, kept, solver, turns=random.choice([60, 150, np.inf])):
                assert type(answer) is type(run(solver, solver.solve(query))), seed
            tally[type(answer)] += 1
    assert tally[Sat] > 3 and tally[Unsat] > 3 and tally[type(None)] > 1


def test_a_proof_settles_easier_limits_at_once_and_harder_ones_not_at_all(examined):
    solver, kept = new_solver(), Archive()
    assert isinstance(split(probe(1, 0.05), kept, solver), Unsat) and len(examined) > 2
    examined.clear()
    assert isinstance(split(probe(1, 0.06), kept, solver), Unsat) and not examined
    assert isinstance(split(probe(1, -0.01), kept, solver), Sat)
    assert examined[0].slope_mix.any()  # it began with the first probe's


def test_a_probe_that_was_cut_short_goes_on_where_it_stopped(either_way, examined):
    solver, kept = new_solver(), Archive()
    assert isinstance(split(probe(1, 0.02, activation="tanh"), None, solver), Unsat)
    at_one_go = len(examined)
    attempts = [split(probe(1, 0.02, activation="tanh"), kept, solver, turns=50) for _ in range(at_one_go)]
    assert attempts[0] is None and isinstance(attempts[-1], Unsat)


@pytest.mark.parametrize(
    "change",
    [{"nudge": (1e-12, 0)}, {"nudge": (0, 1e-12)}, {"activation": "sigmoid"}, {"strict": True}],
    ids=["weights", "biases", "activation", "strictness"],
)
def test_only_targets_that_differ_in_nothing_but_their_limits_share_a_record(change):
    kept, usual = Archive(), {"activation": "tanh"}
    record = kept.record_of(target_of(probe(1, 0.1, **usual)))
    assert kept.record_of(target_of(probe(1, 0.2, 0.9, **usual))) is record
    assert kept.record_of(target_of(probe(1, 0.1, **usual | change))) is not record


def test_limits_cover_only_those_with_no_more_room_anywhere():
    limits = Limits(np.array([1.0, 2.0]), np.array([0, 0.5]), np.zeros(2), np.ones(2))
    assert limits.cover(limits) and limits.cover(
        limits._replace(constants=np.array([0.5, 2]), roundoffs=np.full(2, 0.4))
    )
    for name, way in zip(Limits._fields, (1, 1, -1, 1), strict=True):
        assert not limits.cover(limits._replace(**{name: getattr(limits, name) + np.array([0, way * 1e-9])})), name


def test_boxes_past_the_limit_on_memory_are_forgotten(monkeypatch):
    solver, kept, target = new_solver(), Archive(), target_of(probe(1, 0.05))
    assert split(probe(1, 0.05), kept, solver, turns=45) is None and kept.record_of(target).leftovers
    monkeypatch.setattr(archive, "MOST_CELLS", 10)
    assert not kept.record_of(target).leftovers


def test_a_full_record_drops_the_leftover_that_took_the_least_work(monkeypatch):
    solver, kept, target = new_solver(), Archive(), target_of(probe(1, 0.05))
    split(probe(1, 0.05), kept, solver, turns=45)
    record = kept.record_of(target)
    left = record.leftovers.pop()
    monkeypatch.setattr(archive, "MOST_LEFTOVERS", 2)
    for step, work in enumerate([20, 10, 30]):  # each has less room than the one before, so none outdoes another
        record.keep(left._replace(limits=left.limits._replace(constants=left.limits.constants - step), examined=work))
    assert [each.examined for each in record.leftovers] == [20, 30]

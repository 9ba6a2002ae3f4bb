"""Tuned slopes, multipliers and splits of neurons: against sampled points, the plain backward pass, and HiGHS."""

from collections import Counter

import numpy as np
import pytest

from tests.fixtures.solving import new_solver, run
from tests.solvers.random_queries import RandomCircuit
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import all_of, any_of, negate
from whirlweb.core.runtime.scheduler import Share
from whirlweb.core.runtime.tasks import finished
from whirlweb.core.solvers.bounds.dual import Dual
from whirlweb.core.solvers.bounds.propagation import LONG_LOOKBACK, Bounds
from whirlweb.core.solvers.bounds.sharpening import sharpened
from whirlweb.core.solvers.query import Query, Sat, Unsat
from whirlweb.core.solvers.softmax import by_differences
from whirlweb.core.solvers.splitting import examiner, splitter
from whirlweb.core.solvers.splitting.examiner import Examiner
from whirlweb.core.solvers.splitting.neurons import Neurons
from whirlweb.core.solvers.splitting.rounds import Rounds
from whirlweb.core.solvers.splitting.splitter import Helpers, Splitter
from whirlweb.core.solvers.target import Target


def root_of(target):
    bounds = Bounds(target.circuit, target.low[None], target.high[None], LONG_LOOKBACK)
    finished(bounds.extend(target.nodes))
    return bounds


def sampled_targets(count):
    for seed in range(count):
        sample = RandomCircuit(seed, smooth=True)
        target = Target(sample.circuit, list(sample.circuit.compare(sample.outputs, sample.random.normal(size=3))))
        if target.size and len(target.live):
            yield sample, target


def deep_query(seed, activation="relu", inputs=6):
    """Whether three outputs can get near the most that sampling saw of them, or past it."""
    random, circuit = np.random.default_rng(seed), Circuit()
    x = circuit.variables(-np.ones(inputs), np.ones(inputs))
    for _ in range(3):
        x = x.linear_map(random.normal(size=(8, x.size)) / 2) + random.normal(size=8) / 4
        x = circuit.relu(x) if activation == "relu" else circuit.function(activation, x)
    outputs = x.linear_map(random.normal(size=(3, 8)))
    points = random.uniform(-1.3, 1.3, (5000, inputs)).clip(-1, 1)
    seen = circuit.evaluate(outputs, points)
    a, b, c = circuit.compare(outputs, seen.max(axis=0) + np.ptp(seen, axis=0) * random.choice([-0.3, -0.1, 0.1], 3))
    return Query(circuit, [], [a, all_of([a, b]), all_of([any_of([a, b]), c])][seed % 3]), points


def test_any_slope_mix_and_multipliers_give_a_bound_and_none_give_the_plain_one():
    compared = 0
    for sample, target in sampled_targets(120):
        bounds, (linear,), rows = root_of(target), target.chunks, np.zeros(target.size, dtype=int)
        neurons, objective = Neurons(target), [(linear, np.eye(target.size))]
        multipliers = neurons.by_node(sample.random.normal(size=(target.size, neurons.count)))
        dual = Dual(bounds, target.nodes, rows, target.live, list(multipliers))
        plain = bounds.below(linear, rows, np.arange(target.size), np.ones(target.size)).least
        untuned = dual.bound(objective, np.zeros((target.size, dual.slope_mix_size)), {})
        assert untuned.least == pytest.approx(plain, rel=1e-6, abs=1e-6)
        slope_mix = dual.allowed(sample.random.uniform(-0.5, 1.5, (target.size, dual.slope_mix_size)))
        points = sample.points(300)
        seen = target.evaluate(points).margins + bounds.rough(linear)[2]
        for bound in dual.bound(objective, slope_mix, {}), dual.bound(objective, slope_mix, multipliers):
            assert (points[:, target.live] @ bound.slopes.T + bound.constant <= seen).all()
            assert (bound.least <= seen).all()
        compared += 1
    assert compared > 50


def test_sharpened_intervals_hold_every_point_and_some_are_narrower():
    narrower = 0
    for sample, target in sampled_targets(60):
        usual = root_of(target)
        sharp, seen = finished(sharpened(target, usual)), target.evaluate(sample.points(500)).trace.operands
        for node in target.nodes:
            intervals = zip(sharp.operands[node.index], usual.operands[node.index], seen[node.index], strict=True)
            for (low, high), (usual_low, usual_high), values in intervals:
                assert ((usual_low <= low) & (low <= values) & (values <= high) & (high <= usual_high)).all()
                narrower += (high - low < 0.95 * (usual_high - usual_low)).sum()
    assert narrower > 10


@pytest.fixture
def on_neurons(monkeypatch):
    monkeypatch.setattr(examiner, "MANY_VARIABLES", 0)


@pytest.mark.parametrize("activation", ["relu", "tanh", "swish"])
def test_every_witness_stays_in_some_box_whose_splits_it_meets(activation, on_neurons):
    splits = 0
    for seed in range(9):
        query, points = deep_query(seed, activation)
        target = Target(query.circuit, [query.goal])
        if not len(points := points[target.satisfied(target.evaluate(points).margins)][:100]):
            continue
        own, neurons, operands = (
            Examiner(target, on_neurons=True),
            Neurons(target),
            target.evaluate(points).trace.operands,
        )
        values = np.hstack([operands[node.index][0] for node in target.nodes])[:, None]
        boxes = own.first_boxes(root_of(target), target.low[None], target.high[None], np.zeros((1, 0)))
        for _ in range(7):
            boxes = own.parts(finished(own.bound(boxes)))
        inside = ((boxes.low <= points[:, None]) & (points[:, None] <= boxes.high)).all(axis=2)
        low, high = boxes.known[:, neurons.low_columns], boxes.known[:, neurons.high_columns]
        assert (inside & ((low <= values) & (values <= high)).all(axis=2)).any(axis=1).all(), seed
        splits += boxes.is_split.sum()
    assert splits > 100


def split(query, solver, **options):
    target = Target(query.circuit, [query.goal])
    return run(solver, Splitter(target, solver.attack(target), query.accepts, **options).solve(root_of(target)))


def test_splitting_neurons_agrees_with_highs(on_neurons):
    tally = Counter()
    for seed in range(24):
        query, solver = deep_query(seed)[0], new_solver(["highs"], shortcuts=False)
        answer = split(query, solver, on_neurons=True)
        assert type(answer) is type(run(solver, solver.solve(query))), seed
        tally[type(answer)] += 1
    assert tally[Sat] > 3 and tally[Unsat] > 3


def fails(self, boxes, seconds):
    raise MemoryError


@pytest.mark.parametrize("helper", [Rounds.explore, fails], ids=["works", "fails"])
def test_boxes_that_are_lent_to_another_core_come_back(helper, monkeypatch):
    solver, returned = new_solver(["highs"], shortcuts=False), []
    monkeypatch.setattr(solver.scheduler, "cores", 2)
    monkeypatch.setattr(type(solver.scheduler), "can_start_jobs", True)
    monkeypatch.setattr(splitter, "ALONE_SECONDS", 0)
    monkeypatch.setattr(examiner, "BATCH_SIZES", (2, 2))
    if helper is fails:
        monkeypatch.setattr(Rounds, "explore", fails)
    take_back = Splitter._take_back

    def watched(self, frontier):
        returned.extend(job.failure for job in self._loans if job.done)
        return take_back(self, frontier)

    monkeypatch.setattr(Splitter, "_take_back", watched)
    for seed in range(9):
        query = deep_query(seed, inputs=4)[0]
        answer = split(query, solver, helpers=Helpers(solver.scheduler, Share()))
        assert type(answer) is type(run(solver, solver.solve(query))), seed
    assert returned and all(bool(failure) == (helper is fails) for failure in returned)


def test_the_differences_of_logits_hold_wherever_a_probability_is_large():
    random, weakened = np.random.default_rng(0), 0
    for _ in range(30):
        circuit = Circuit()
        x = circuit.relu(circuit.variables(-np.ones(3), np.ones(3)).linear_map(random.normal(size=(5, 3))))
        logits = (x.linear_map(random.normal(size=(8, 5))) + random.normal(size=8)).reshape((2, 4))
        probabilities, limit = circuit.softmax(logits).ravel(), random.choice([0.05, 0.5, 0.9])
        small = circuit.compare(limit, probabilities.take(random.choice(8, 2)))
        goal = negate(all_of(small))
        assert by_differences(circuit, all_of(small)) is None
        if (weaker := by_differences(circuit, goal)) is not None:
            points, targets = random.uniform(-1, 1, (2000, 3)), [Target(circuit, [each]) for each in (goal, weaker)]
            met, weakly_met = (each.satisfied(each.evaluate(points).margins) for each in targets)
            assert not (met & ~weakly_met).any()
            weakened += met.any() and not weakly_met.all()
    assert weakened > 5

"""A policy that picks one of three pushes, on a curved plant. Splitting alone must agree with a simulation."""

import os

import numpy as np
import pytest

from tests.fixtures.policies import dense_policy
from tests.fixtures.solving import new_solver, progress_on, run
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.options import Options
from whirlweb.core.engine.provers.horizon import horizon_query, whole_horizon
from whirlweb.core.runtime.tasks import Budget
from whirlweb.core.solvers.bounds.propagation import LONG_LOOKBACK, Bounds
from whirlweb.core.solvers.splitting.cases import Cases
from whirlweb.core.solvers.splitting.examiner import Examiner
from whirlweb.core.solvers.target import Target

# In loop 18, a counterexample leaves the range after its violation, and before a later action.
SEEDS = sorted({18, *range(int(os.environ.get("WHIRL_SEEDS", "6")) // 3)})
HORIZON = 6
PUSHES = [-1, 0.2, 1]
GRID = [axis.ravel() for axis in np.meshgrid(np.linspace(-0.3, 0.3, 401), np.linspace(-0.2, 0.2, 401))]


@pytest.fixture(params=[5, 0.45], ids=["in range", "some executions leave the range"])
def reach(request):
    return request.param


@pytest.fixture(params=SEEDS)
def loop(request, reach, tmp_path):
    """The highest p + v that a simulation reaches from some starts, and the engine's progress on a limit for it."""
    random = np.random.default_rng(request.param)
    layers = [(2 * random.normal(size=shape), 0.1 * random.normal(size=shape[1])) for shape in [(2, 5), (5, 3)]]
    network, policy = dense_policy(tmp_path / "policy.onnx", layers, "Tanh")
    document = {
        "state": {"p": {"inputs": 0, "range": [-5, 5]}, "v": {"inputs": 1, "range": [-reach, reach]}},
        "outputs": {"scores": ":"},
        "initial": "abs(p) <= 0.3 and abs(v) <= 0.2",
        "transition": ["next(p) == p + 0.3 * v", f"next(v) == v + 0.2 * (sin(p) + {PUSHES}[argmax(scores)])"],
    }

    def peak(p, v):
        highest = -np.inf
        for _ in range(HORIZON):
            highest = (p + v).max(initial=highest)
            push = np.take(PUSHES, policy(np.column_stack([p, v])).argmax(axis=1))
            p, v = p + 0.3 * v, v + 0.2 * (np.sin(p) + push)
            p, v = p[np.abs(v) <= reach], v[np.abs(v) <= reach]
        return highest

    return peak, lambda limit: progress_on(document, network, {"always": f"p + v <= {limit}", "horizon": HORIZON})


@pytest.mark.parametrize("above", [-1e-3, 0.05])
def test_the_verdict_turns_at_the_simulated_peak(loop, above):
    peak, progress_at = loop
    solver, progress = new_solver(), progress_at(limit := peak(*GRID) + above)
    outcome = run(solver, whole_horizon(Context(solver, Budget.of(120), Options()), progress)) or progress.violation()
    result = outcome.result()
    if result.trace:  # above the peak too, where an action wins only on a sliver that the grid misses
        assert peak(result.trace.arrays["p"][:1], result.trace.arrays["v"][:1]) > limit
    else:
        assert (result.verdict, above > 0) == ("proved", True)


def test_every_counterexample_stays_in_some_box_that_has_its_actions(loop):
    """With no witness accepted, so that a lucky guess cannot hide a lost box."""
    peak, progress_at = loop
    solver, query = new_solver(), horizon_query(progress_at(peak(*GRID) - 0.2), HORIZON)
    target = Target(query.circuit, [*query.constraints, query.goal])
    points = np.random.default_rng(0).uniform(target.low, target.high, (20_000, 2))
    points = points[target.satisfied(target.evaluate(points).margins)][:300]
    values = query.circuit.values(target.nodes, points)
    examiner = Examiner(target, on_neurons=False)
    cases = np.column_stack([values[node.index].argmax(axis=1) for node in Cases(target).choices])
    root = Bounds(query.circuit, target.low[None], target.high[None], LONG_LOOKBACK)
    run(solver, root.extend(target.nodes))
    boxes = examiner.first_boxes(root, target.low[None], target.high[None], np.zeros((1, 0)))
    while boxes.size <= 150:
        boxes = examiner.parts(run(solver, examiner.bound(boxes)))
    covered = [
        ((low <= points) & (points <= high)).all(axis=1) & ((forced < 0) | (forced == cases)).all(axis=1)
        for low, high, forced in zip(boxes.low, boxes.high, boxes.forced, strict=True)
    ]
    assert len(points) and np.any(covered, axis=0).all()

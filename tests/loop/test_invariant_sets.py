"""A set that passes the check survives an attack in plain NumPy, and one that does not survive never passes."""

import os
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from tests.loop.loops import RandomLoop, any_may_escape, finish, loop_of, steering
from whirlweb import Verifier
from whirlweb.core.engine.invariant_sets.bounds import highest_power
from whirlweb.core.engine.invariant_sets.certification import Certifier
from whirlweb.core.engine.invariant_sets.search import InvariantSetSearch
from whirlweb.core.engine.simulation.failure_search import Sampler
from whirlweb.core.engine.step.convex_set import ConvexSet, gauge
from whirlweb.core.engine.step.zonotopes import Zonotopes

SEEDS = int(os.environ.get("WHIRL_SEEDS", "6"))
ACTIONS = {"clip(u[0], -1, 1)": lambda u: u[:, 0].clip(-1, 1), "0.5 - argmax(u)": lambda u: 0.5 - u.argmax(axis=1)}


class Pole:
    """Unstable by itself, and pushed by gusts."""

    def __init__(self, seed, folder):
        self.random = random = np.random.default_rng(seed)
        self.action, self.gust, self.tipping = (
            list(ACTIONS)[seed % 2],
            [0, 0.004][seed // 2 % 2],
            random.uniform(0.2, 0.6),
        )
        self.network, self.policy = steering(folder, -random.uniform(1.5, 2.5, 2), random.choice(["Tanh", "Relu"]))
        self.document = {
            "state": {
                "x": {"inputs": 0, "range": [-3, 3]},
                "v": {"inputs": 1, "range": [-3, 3]},
                "w": {"range": [-self.gust, self.gust]},
            },
            "outputs": {"u": ":"},
            "initial": "abs([x, v]) <= 0.1",
            "transition": [
                "next(x) == x + 0.1 * v",
                f"next(v) == v + 0.1 * ({self.tipping} * sin(x) + ({self.action})) + w",
            ],
        }

    def step(self, states):
        (x, v), gusts = states.T, self.random.choice([-self.gust, self.gust], len(states))
        return np.column_stack(
            [x + 0.1 * v, v + 0.1 * (self.tipping * np.sin(x) + ACTIONS[self.action](self.policy(states))) + gusts]
        )

    def attack(self, shape):
        """The highest gauge of a successor, and the largest |x|, over a dense sample of the set."""

        def gauge(z):
            return np.maximum(
                (np.maximum(z @ shape.rows.T, 0) ** 4).sum(axis=1) ** 0.25, np.abs(z / shape.extent).max(axis=1)
            )

        directions = self.random.normal(size=(40_000, 2))
        points = directions / gauge(directions)[:, None] * self.random.uniform(0, 4, (40_000, 1)).clip(max=1)
        states = shape.centre + points @ shape.axes
        return gauge((self.step(states) - shape.centre) @ np.linalg.inv(shape.axes)).max(), np.abs(states[:, 0]).max()


@pytest.mark.parametrize("seed", range(max(4, SEEDS // 2)))
def test_a_proofs_set_survives_an_attack_and_no_set_that_fails_one_is_passed(seed, tmp_path):
    pole, claim = Pole(seed, tmp_path), {"settles": "abs(x) <= 0.3"}
    result = Verifier(pole.document | {"properties": {"claim": claim}}, pole.network).verify(timeout=60)
    assert (result.verdict, result.method, result.warnings) == ("proved", "invariant", ())
    found = result.reach.invariant
    assert (np.array(pole.attack(found)) <= [1, 0.3]).all()

    loop, passed = loop_of(pole.document, pole.network, claim), []
    shape = ConvexSet(np.arange(2), found.centre, found.axes, found.rows, found.extent)
    for damage in np.geomspace(0.001, 1, 12):
        bent = replace(shape, axes=(np.eye(2) + damage * pole.random.normal(size=(2, 2))) @ shape.axes)
        certifier = Certifier(loop, bent, any_may_escape)
        while not certifier.is_over:
            finish(certifier.advance())
        passed.append(certifier.is_proved)
        assert not certifier.is_proved or (np.array(pole.attack(bent)) <= [1, 0.3]).all()
    assert any(passed) and not all(passed)


def test_a_set_with_a_tiny_hole_that_throws_states_out_is_not_passed(tmp_path):
    pole, claim = Pole(0, tmp_path), {"always": "abs(x) <= 0.3"}
    found = (
        Verifier(pole.document | {"properties": {"claim": {"settles": "abs(x) <= 0.3"}}}, pole.network)
        .verify()
        .reach.invariant
    )
    shape = ConvexSet(np.arange(2), found.centre, found.axes, found.rows, found.extent)
    x, v = found.centre + 0.3 * found.axes[0]
    pole.document["transition"][0] += f" + (1 if abs(x - {x}) < 1e-5 and abs(v - {v}) < 1e-5 else 0)"
    certifier = Certifier(loop_of(pole.document, pole.network, claim), shape, any_may_escape)
    while not certifier.is_over:
        finish(certifier.advance())
    assert not certifier.is_proved
    assert np.abs(certifier.failures.points[0] - [x, v]).max() < 1e-4


@pytest.mark.parametrize("seed", range(3 * SEEDS))
def test_the_bound_on_a_successors_power_holds_at_every_point_of_the_set_and_the_branch(seed):
    random, count = np.random.default_rng(seed), 60
    size, more = random.integers(1, 9), random.integers(0, 3)
    rows = random.normal(size=(6 * size + 2, size))
    centres = random.normal(size=(count, size))
    centres *= (random.uniform(0.7, 1.1, count) / gauge(rows, centres))[:, None]
    radii = 10 ** random.uniform(-3, -0.5, (count, 1)) * random.random((count, size))
    boxes, change = Zonotopes.of_boxes(centres - radii, centres + radii), 10 ** random.uniform(-3, 0, (count, 1, 1))
    step = np.eye(size) + change * random.normal(size=(count, size, size)) / size
    errors = change * radii.mean() * random.normal(size=(count, more + 1, size))
    successors = Zonotopes((centres[:, None] @ step)[:, 0], np.concatenate([boxes.generators @ step, errors], axis=1))
    guard, slopes = random.normal(1, 1, count), random.normal(size=(count, size + more))

    weights = random.uniform(-2, 2, (count, 2000, size + more + 1)).clip(-1, 1)
    points = centres[:, None] + weights[:, :, :size] * radii[:, None]
    counts = (gauge(rows, points) <= 1) & (guard[:, None] + (weights[:, :, :-1] * slopes[:, None]).sum(axis=2) >= 0)
    seen = np.where(counts, gauge(rows, successors.centre[:, None] + weights @ successors.generators) ** 4, -np.inf)
    bound = highest_power(rows, boxes, successors, guard, slopes).power
    assert (seen.max(axis=1) <= bound).all() and (bound - seen.max(axis=1) < 0.05).any()


def drifting(folder, leap="0"):
    """A pole that stays up while its cart creeps away, so that only the horizon saves it."""
    pole = Pole(1, folder)
    pole.document["state"]["far"] = {"range": [-9, 9]}
    pole.document["initial"] += " and abs(far) <= 0.05"
    pole.document["transition"] += [f"next(far) == 0.999 * far + 0.01 + 0.002 * x + {leap}"]
    return pole


def test_a_set_that_moves_proves_a_drift_for_its_horizon_and_no_longer(tmp_path):
    pole, claim = drifting(tmp_path), {"always": "far <= 4 and abs(x) <= 0.6", "horizon": 300}
    result = Verifier(pole.document | {"properties": {"claim": claim}}, pole.network).verify(timeout=60)
    assert (result.verdict, result.method, result.reach.invariant.horizon) == ("proved", "invariant", 300)
    assert "first 300 states" in result.summary

    found = result.reach.invariant
    shape = ConvexSet(np.arange(3), found.centre, found.axes, found.rows, found.extent, 300)
    z = pole.random.normal(size=(100_000, 4))
    z /= np.maximum(gauge(shape.rows, z), np.abs(z / shape.extent).max(axis=1))[:, None]
    x, v, far, count = (points := shape.centre + z @ shape.axes)[
        (np.abs(points[:, 2:] - [0, 150.5]) <= [9, 149.5]).all(axis=1)
    ].T
    after = np.column_stack([pole.step(np.column_stack([x, v])), 0.999 * far + 0.01 + 0.002 * x])
    assert gauge(shape.rows, shape.coordinates(after, count + 1)).max() <= 1 and far.max() <= 4

    leap = "(2 if abs(far - 2) < 1e-4 and abs(x) < 1e-3 else 0)"
    for system, condition, holds in [
        (pole, "far <= 4", True),
        (pole, "far <= 2.5", False),
        (drifting(tmp_path, leap), "far <= 4", False),
    ]:
        certifier = Certifier(
            loop_of(system.document, system.network, claim | {"always": condition}), shape, any_may_escape
        )
        while not certifier.is_over:
            finish(certifier.advance())
        assert certifier.is_proved == holds
    longer = Verifier(pole.document | {"properties": {"claim": claim | {"horizon": 600}}}, pole.network).verify(
        timeout=60
    )
    assert longer.verdict == "violated"


@pytest.mark.parametrize("name", ["one_step_late", "noisy"])
def test_a_cart_pole_is_proved_with_a_delay_and_with_sensor_noise(name):
    result = Verifier(Path(__file__).parents[1] / "cases" / "open" / "pole.yaml").verify(name, timeout=90)
    assert (result.verdict, result.method, result.warnings) == ("proved", "invariant", ())


def test_no_step_of_a_random_loop_leaves_a_set_that_was_found(tmp_path):
    found = 0
    for seed in range(2 * SEEDS):
        system = RandomLoop(seed, tmp_path)
        if seed % 3:  # without the counter, which no set draws inwards
            system.moves["n"], system.document["transition"][2] = "0", "next(n) == 0"
        limit = 1.5 * np.abs(system.episode(80)[:, 0]).max() + 0.3
        loop = loop_of(system.document, system.network, {"always": f"abs(x) <= {limit}", "horizon": 80})
        finish((sampler := Sampler(loop, 100)).draw(100, 80))
        search = InvariantSetSearch(loop, sampler.first, sampler.scale, any_may_escape)
        for _ in islice(search.run(), 250 * search.applies):
            pass
        if not (shape := search.found):
            continue
        found, z = found + 1, system.random.normal(size=(400, len(shape.extent)))
        z /= np.maximum(gauge(shape.rows, z), np.abs(z / shape.extent).max(axis=1))[:, None]
        for point in shape.centre + z @ shape.axes:
            start = dict(zip(["xvewn"[at] for at in loop.varying[shape.elements]], point, strict=False))
            start, count = {"x": 0, "v": 0, "n": 0} | start, point[-1:] if shape.horizon else np.ones(1)
            if 1 <= count[0] <= 80 and 0 <= start["n"] <= 6 and max(abs(start["x"]), abs(start["v"])) <= 50:
                now, after = system.episode(2, start)
                assert abs(now[0]) <= limit, seed
                assert gauge(shape.rows, shape.coordinates(after[None, loop.varying], count + 1)) <= 1, seed
    assert found >= SEEDS // 2

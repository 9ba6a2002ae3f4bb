"""A set that passes the check survives an attack in plain NumPy, and one that does not survive never passes."""

import os
from dataclasses import replace

import numpy as np
import pytest

from tests.loop.loops import any_may_escape, finish, loop_of, steering
from whirlweb import Verifier
from whirlweb.core.engine.invariant_sets.certification import Certifier
from whirlweb.core.engine.step.convex_set import ConvexSet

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
    result = Verifier(pole.document | {"properties": {"claim": claim}}, pole.network).verify()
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
    assert np.abs(certifier.failures[0, :2] - [x, v]).max() < 1e-4

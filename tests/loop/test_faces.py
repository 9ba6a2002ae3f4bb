"""Bounds on what a spec's guards compare survive an attack in plain NumPy, and a lemma that fails is explained."""

import os

import numpy as np
import pytest

from tests.fixtures.solving import new_solver, progress_on, run
from tests.loop.loops import steering
from whirlweb import Verifier
from whirlweb.core.engine.provers.face_invariants import infer_face_invariants
from whirlweb.core.engine.provers.faces import Faces
from whirlweb.core.results.result import as_json

SEEDS = int(os.environ.get("WHIRL_SEEDS", "6"))


class Car:
    """A reckless policy closes in on a wall at 0, behind a guard that brakes. `blind` is a gap at which it does not."""

    def __init__(self, seed, folder, blind=None):
        self.random = random = np.random.default_rng(seed)
        self.lead, self.limit, self.blind = round(random.uniform(0.7, 1), 2), round(random.uniform(0.3, 0.5), 2), blind
        self.network, self.policy = steering(folder, [-random.uniform(1, 2), 0], "Relu")
        sees = "" if blind is None else f" and abs(gap - ({blind})) > 1e-5"
        self.document = {
            "state": {
                "gap": {"inputs": 0, "range": [-5, 5]},
                "speed": {"inputs": 1, "range": [-5, 5]},
                "jolt": {"range": [-0.5, 0.5]},
            },
            "outputs": {"u": ":"},
            "define": {"brakes": f"(gap + {self.lead} * speed > -0.5 or speed > {self.limit}){sees}"},
            "initial": "-1.1 <= gap <= -0.9 and abs(speed) <= 0.1",
            "transition": [
                "next(gap) == clip(gap + 0.05 * speed, -5, 5)",
                "next(speed) == clip(speed + 0.05 * ((-2 if brakes else clip(u[0], -1, 1)) + jolt), -5, 5)",
            ],
        }

    def step(self, gap, speed):
        brakes = (gap + self.lead * speed > -0.5) | (speed > self.limit)
        brakes &= self.blind is None or np.abs(gap - self.blind) > 1e-5
        push = np.where(brakes, -2, self.policy(np.column_stack([gap, speed]))[:, 0].clip(-1, 1))
        jolt = self.random.choice([-0.5, 0.5], len(gap))
        return (gap + 0.05 * speed).clip(-5, 5), (speed + 0.05 * (push + jolt)).clip(-5, 5)

    def inferred(self):
        solver, progress = new_solver(), progress_on(self.document, self.network, {"never": "gap >= 0"})
        return [fact.condition.text for fact in run(solver, infer_face_invariants(solver, progress, ()))]


def hold(conditions, gap, speed):
    return np.all([gap == gap, *(eval(each, {"gap": gap, "speed": speed}) for each in conditions)], axis=0)


@pytest.mark.parametrize("seed", range(SEEDS // 3))
@pytest.mark.parametrize("blind", [None, -0.6])
def test_no_step_passes_the_inferred_faces_even_from_a_tiny_blind_spot(seed, blind, tmp_path):
    car = Car(seed, tmp_path, blind)
    conditions = car.inferred()
    assert hold(conditions, *np.array([[-1.1, -1.1, -0.9, -0.9], [-0.1, 0.1, -0.1, 0.1]])).all()
    gap, speed = car.random.uniform(-2, 2, (2, 100_000))
    gap[::2] = -0.6
    inside = hold(conditions, gap, speed)
    assert inside.sum() > 1000 and hold(conditions, *car.step(gap[inside], speed[inside])).all()
    assert blind or gap[inside].max() < 0


def test_faces_are_the_compared_sums_without_their_noise_and_curves_as_written(tmp_path):
    car = Car(0, tmp_path)
    car.document["define"]["brakes"] = (
        "-1 < 2 * gap - speed + jolt or gap + speed**2 / 4 > -0.5 or gap / (speed + 9) > 1 or gap > u[1]"
    )
    model = progress_on(car.document, car.network, {"never": "gap >= 0"}).goal.model
    found = {face.quantity.text: face.levels for face in Faces(model, model.system.transition).all}
    assert found == {"gap": [], "speed": [], "gap - 0.5 * speed": [-0.5], "gap + speed**2 / 4": [-0.5]}


def test_a_guard_is_proved_safe_though_its_lemma_is_false_by_a_hair_and_the_warning_shows_the_step(tmp_path):
    car = Car(0, tmp_path)
    lemma = f"gap + {car.lead} * speed <= -0.5"
    claim = {"never": "gap >= 0", "lemmas": [f"speed <= 9 and {lemma}"]}
    result = Verifier(car.document | {"properties": {"claim": claim}}, car.network).verify()
    assert result.verdict == "proved" and not result.lemmas
    [warning] = result.warnings
    before, after = warning.step.arrays["gap"] + car.lead * warning.step.arrays["speed"]
    assert before <= -0.5 < after
    assert f"breaks '{lemma}' by {after + 0.5:.2g}." in warning.message
    assert f"The step from gap = {warning.step.states[0]['gap']:.6g}, " in warning.message
    assert len(as_json(warning)["step"]["states"]) == 2

import importlib

import gymnasium
import numpy as np
import pytest

from networks.examples import training
from networks.examples.catalogue import EXAMPLES, FOLDER, example
from networks.examples.cruise_env import CruiseEnv
from whirlweb import Verifier
from whirlweb.core.engine.check import check
from whirlweb.core.engine.options import Options
from whirlweb.core.policies.loading import load_network
from whirlweb.core.spec.document import read_spec
from whirlweb.core.system.loading import network_for
from whirlweb.core.system.shape import shape_of

SHOWN = {
    "Counterexample": lambda result: result.trace.loop_start is None,
    "Proof by induction": lambda result: result.method == "induction" and result.k == 2,
    "Ranking function": lambda result: result.method == "ranking",
    "Lasso": lambda result: result.trace.loop_start > 0,
    "Search": lambda result: abs(result.search.proved_at - result.search.violated_at) <= 0.001,
    "Sweep": lambda result: {point.verdict for point in result.sweep} == {"proved", "violated"},
    "Abstraction": lambda result: result.abstraction == "held",
    "Closed loop": lambda result: result.k == 30,
    "Continuous time": lambda result: (
        abs(result.trace.arrays["angle"]).max() < 0.145 < abs(result.trace.instant.values["angle"])
    ),
    "Invariant set": lambda result: result.method == "invariant",
    "Map of the starts": lambda result: 0.2 < result.map.proved < 0.3 and result.map.regions[-1].verdict == "proved",
    "Imported, with noise": lambda result: 0.001 < result.chance.low < 0.0057 < result.chance.high,
}


def test_the_examples_show_one_thing_each_and_everything_together():
    assert sorted(entry.shows for entry in EXAMPLES) == sorted(SHOWN)
    assert [example(entry.slug) for entry in EXAMPLES] == list(EXAMPLES)


@pytest.mark.parametrize("entry", EXAMPLES, ids=lambda entry: entry.slug)
def test_an_example_gives_its_verdict_in_the_way_that_it_promises(entry):
    spec = read_spec(entry.spec)
    *_, finished = check(spec, network_for(spec, entry.network), entry.property, Options(map=entry.map))
    assert (finished.result.verdict, list(finished.result.warnings)) == (entry.verdict, [])
    assert SHOWN[entry.shows](finished.result) and entry.is_borne_out_by(finished.result)


@pytest.mark.parametrize(
    ("name", "outputs"), [("congestion", 1), ("video", 4), ("scheduler", 4), ("pendulum", 1), ("cruise", 1)], ids=str
)
def test_a_shipped_policy_beats_untrained_ones_on_its_simulator(name, outputs):
    simulate = importlib.import_module(f"networks.examples.{name}").simulate
    network = load_network(FOLDER / f"{name}.onnx")
    untrained = np.random.default_rng(0).normal(size=(training.POPULATION, network.input_size, outputs))

    def shipped(observations):  # every member of the population acts alike
        actions = network.evaluate(observations[0])[network.output]
        return np.broadcast_to(actions, (len(observations), *actions.shape))

    others = simulate(lambda observations: observations @ untrained, np.random.default_rng(1))
    assert simulate(shipped, np.random.default_rng(1))[0] > np.quantile(others, 0.95)


@pytest.mark.parametrize(("name", "environment"), [("cart_pole", "CartPole-v1"), ("mountain_car", "MountainCar-v0")])
def test_an_example_on_one_of_gymnasiums_tasks_conforms_to_it(name, environment):
    system = Verifier(FOLDER / f"{name}.yaml").system()
    assert system.conform(gymnasium.make(environment), episodes=1, steps=200).conforms


def test_the_example_that_fails_between_two_steps_is_proved_at_the_steps_as_its_note_says():
    assert Verifier(FOLDER / "swing.yaml").verify("seems_to_clear_the_stop").verdict == "proved"


def test_the_imported_example_conforms_to_its_code_and_not_to_one_with_other_noise():
    system = Verifier(FOLDER / "cruise.yaml").system()
    assert system.conform(CruiseEnv(), episodes=1, steps=40).conforms
    assert system.conform(CruiseEnv(lead_noise=0.1), episodes=1, steps=60).departure.variable == "whim"


def test_the_imported_examples_counterexample_happens_in_its_code_on_the_same_draws():
    verifier = Verifier(FOLDER / "cruise.yaml")
    played = verifier.system().replay(verifier.verify("keeps_its_distance").trace, environment := CruiseEnv())
    assert played.follows and played.fed == ("gap", "speed", "whim") and environment.gap < 7


def test_training_is_seeded_and_what_it_saves_is_what_it_trained(tmp_path):
    def doubling(policy, generator):
        x = np.broadcast_to(generator.uniform(-1, 1, (16, 1)), (training.POPULATION, 16, 1))
        return -((policy(x) - 2 * x) ** 2).mean(axis=(1, 2))

    for name in ("a", "b"):
        (tmp_path / name).mkdir()
        training.save(training.train(doubling, [1, 8, 1], generations=200), tmp_path / name / "policy.onnx", "y")
    assert (tmp_path / "a/policy.onnx").read_bytes() == (tmp_path / "b/policy.onnx").read_bytes()
    found = load_network(tmp_path / "a/policy.onnx").evaluate([[-0.5], [0.5]])["y"]
    np.testing.assert_allclose(found, [[-1], [1]], atol=0.1)


@pytest.mark.parametrize("name", ["aurora", "pensieve", "deeprm"])
def test_a_case_studys_spec_fits_the_public_network(shared, name):
    spec = read_spec(FOLDER / "paper" / f"{name}.yaml")
    shape = shape_of(network_for(spec, shared / "networks" / f"{name}.pb"))
    assert len([spec.problem(prop, shape, {}) for prop in spec.property_names]) >= 4

import gymnasium
import numpy as np
import pytest

from whirlweb import NetworkError, SpecError, Verifier


class Noisy(gymnasium.ObservationWrapper):
    def observation(self, observation):
        return observation + self.np_random.uniform(-0.01, 0.01, observation.shape)


class Tank(gymnasium.Env):
    """Loses half its level at each step, and gains a whole number of units that the policy does not see."""

    observation_space = action_space = gymnasium.spaces.Box(-100, 100, (1,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.level = 1.0
        return np.float32([self.level]), {}

    def step(self, action):
        self.level += -action[0] / 2 + self.np_random.integers(0, 3)
        return np.float32([self.level]), 0, False, False, {}


def tank(cases, transition, **state):
    spec = {
        "state": {"level": {"inputs": 0, "range": [0, 10]}, **state},
        "outputs": {"drain": 0},
        "initial": "level == 1",
        "transition": transition,
    }
    return Verifier(spec, cases / "identity.onnx").system()


@pytest.mark.parametrize(
    ("name", "old", "new", "kind", "words"),
    [
        ("MountainCar-v0", "flag: 0.5", "flag: 0.56", "ending", "the episode ended at position = 0.5"),
        ("MountainCar-v0", "flag: 0.5", "flag: 0.44", "ending", "the episode went on at position = 0.4"),
        ("MountainCar-v0", "-0.6 <= position", "-0.576 <= position", "start", "fails at position = -0.5"),
        ("MountainCar-v0", "velocity == 0", "velocity == 0.001", "start", "velocity is 0, but the spec makes it 0.001"),
        ("MountainCar-v0", "[-1.2, 0.6]}", "[-0.7, 0.6]}", "range", "outside its range of -0.7 to 0.6"),
        (
            "MountainCar-v0",
            "terminal:",
            "assume: velocity <= 0.02\nterminal:",
            "assumption",
            "'velocity <= 0.02' fails",
        ),
        ("Pendulum-v1", "), -8, 8)", "), -7.7, 7.7)", "step", "but the spec makes it"),
        ("Pendulum-v1", "clip(action, -2, 2)", "clip(action, -1.9, 1.9)", "step", "spin is"),
    ],
)
def test_each_kind_of_departure_is_named(system_of, name, old, new, kind, words):
    found = system_of(name, old, new).conform(gymnasium.make(name), episodes=2)
    assert not found and found.departure.kind == kind and words in found.summary


def test_a_spec_without_a_terminal_condition_may_go_on_where_the_simulator_stops(system_of):
    system = system_of("MountainCar-v0", "terminal: at_the_flag\n", "")
    found = system.conform(gymnasium.make("MountainCar-v0"), episodes=1)
    assert found.conforms and "no terminal condition" in found.notes[0]


@pytest.mark.parametrize("name", ["CartPole-v1", "Pendulum-v1"])
def test_noisy_sensors_conform_only_to_a_spec_with_enough_noise(system_of, name):
    assert system_of(name, noise=0.0105).conform(Noisy(gymnasium.make(name)), episodes=1, steps=25)
    assert not system_of(name, noise=0.007).conform(Noisy(gymnasium.make(name)), episodes=1, steps=25)


def test_hidden_choices_and_loose_transitions_are_fitted(cases):
    def conforms(transition, **state):
        return tank(cases, transition, **state).conform(Tank(), episodes=1, steps=20).conforms

    filled = "next(level) == level - drain / 2 + inflow"
    assert conforms(filled, inflow={"range": [0, 2], "integer": True})
    assert not conforms(filled, inflow={"range": [0, 1], "integer": True})
    assert not conforms(f"{filled} * 0.9", inflow={"range": [0, 3], "integer": True})
    assert conforms("abs(next(level) - level + drain / 2 - 1) <= 1")
    assert not conforms("abs(next(level) - level + drain / 2 - 1) <= 0.99")


def test_a_simulator_of_another_shape_is_bad_input(system_of):
    with pytest.raises(NetworkError, match="observations have 2 values, but the network has 4 inputs"):
        system_of("CartPole-v1").conform(gymnasium.make("MountainCar-v0"), action=lambda scores: 0)
    with pytest.raises(NetworkError, match=r"actions are Discrete\(3\)"):
        system_of("CartPole-v1").conform(gymnasium.make("MountainCar-v0"))


def test_a_step_is_the_simulators_and_takes_the_environments_choices(system_of):
    state = {"position": 0.1, "speed": -0.2, "angle": 0.03, "spin": 0.4}
    trace = system_of("CartPole-v1").simulate(state, steps=1)
    real = gymnasium.make("CartPole-v1").unwrapped
    real.state = np.array([*state.values()])
    real.step(int(trace.states[0]["scores"].argmax()))
    successor = system_of("CartPole-v1").step(state)
    np.testing.assert_allclose([successor[name] for name in state], real.state, rtol=1e-12)
    windy = system_of("CartPole-v1", disturbance=1)
    assert windy.step(state | {"gust": 1}, {"gust": -0.5})["gust"] == -0.5
    assert windy.step(state | {"gust": 1})["speed"] > successor["speed"]
    for choices, cause in (({"gust": 2}, "outside its range"), ({"speed": 0}, "computes"), ({"gus": 0}, "'gust'")):
        with pytest.raises(SpecError, match=cause):
            windy.step(state | {"gust": 0}, choices)
    with pytest.raises(SpecError, match="no value for gust"):
        windy.step(state)


def test_simulations_start_all_over_the_initial_states_and_stop_at_terminal_ones(system_of):
    system = system_of("CartPole-v1")
    angles = [float(system.simulate(steps=0, seed=seed).states[0]["angle"]) for seed in range(12)]
    assert -0.05 <= min(angles) < -0.02 and 0.02 < max(angles) <= 0.05 and min(map(abs, angles)) < 0.03
    positions = system_of("MountainCar-v0").simulate(steps=200, seed=0).arrays["position"]
    assert positions[-2] < 0.5 <= positions[-1]


def test_a_trace_replays_in_the_simulator_only_if_the_model_is_right(system_of):
    def replayed(**parameters):
        system = system_of("CartPole-v1", policy="falling", **parameters)
        return system.replay(system.simulate(steps=500, seed=0), gymnasium.make("CartPole-v1"))

    assert replayed().follows and replayed().terminated
    assert replayed(push=9).departs_at == 1


def test_a_simulation_meets_conditions_that_chance_would_not(cases):
    system = tank(
        cases,
        "abs(next(sum(parts)) - sum(parts) - 1) <= 1e-4 and abs(next(level) - next(parts)[0] * next(parts)[1]) <= 1e-4",
        parts={"range": [0, 9], "shape": [3]},
    )
    state = {"level": 1, "parts": [1, 2, 3]}
    for chosen in ({}, {"level": 2.5}):
        after = system.step(state, chosen, seed=0)
        assert after["parts"].sum() == pytest.approx(7, abs=1e-4)
        assert after["parts"][:2].prod() == pytest.approx(chosen.get("level", after["level"]), abs=1e-4)
    with pytest.raises(SpecError, match="no successor"):
        system.step({"level": 1, "parts": [9, 9, 9]}, seed=0)


def test_a_simulation_stops_where_it_leaves_a_range(cases):
    system = tank(cases, "next(level) == 3 * level")
    assert system.simulate(steps=9).arrays["level"].tolist() == [1, 3, 9, 27]
    with pytest.raises(SpecError, match="level is outside its range"):
        system.step({"level": 27})

import gymnasium
import pytest

from tests.fixtures.policies import dense_policy
from tests.importing.environments import tank
from whirlweb import NetworkError, SpecError

REFUSED = {
    "a solution between its ends": (
        tank("import scipy.integrate as i; self.level = i.odeint(lambda x, t: -x, self.level, [0, 0.5, 1])[1, 0]"),
        "line 19: This reads the solution of a differential equation between its ends",
    ),
    "a rate that draws": (
        tank("import scipy.integrate as i; self.level = i.odeint(lambda x, t: random.random(), 0, [0, 1])[1, 0]"),
        "line 19: The function of a differential equation draws",
    ),
    "the clock": (tank("self.level += time.time() % 1"), "line 19: time.time has no model"),
    "a distribution": (tank("self.level += self.np_random.gamma(2)"), "line 19: The distribution gamma"),
    "a function": (tank("self.level += math.erf(self.level)"), "line 19: math.erf has no model for numbers that vary"),
    "float16": (tank("self.level = float(np.float16(self.level / 3))"), "line 19: This rounds to float16"),
    "a branch on it": (tank("if time.time() > 0: self.level = 0"), "line 19: time.time has no model"),
    "an array that a library changes": (
        tank("a = np.array([self.level]); np.put(a, 0, 1); self.level = a[0]"),
        "line 19: numpy.put has no model",
    ),
    "an iterator": (
        tank("self.level += next(self.cycle)", init="self.cycle = itertools.cycle([1, 2])"),
        "line 19: This takes the next item of an iterator",
    ),
    "a counter of episodes": (
        tank("self.level += self.episodes", init="self.episodes = 0", reset="self.episodes += 1"),
        "`episodes` keeps its value from one episode to the next.*Set it in `reset`",
    ),
    "a start that the steps overwrite": (
        tank("self.x += action", init="self.start = np.zeros(1)", reset="self.x = self.start", seen="self.x[0]"),
        "keeps its value from one episode to the next",
    ),
    "a global": (tank("global n; n += 1; self.level += n") + "n = 0\n", "`n` keeps its value"),
    "a default list": (tank("self.level += count()") + "def count(a=[0]):\n  a[0] += 1\n  return a[0]\n", "keeps its"),
    "an array that is shared at times": (
        tank(
            "self.a += 1\nif action: self.b = self.a",
            reset="self.a, self.b = np.zeros(1), np.zeros(1)",
            seen="self.b[0]",
        ),
        "is changed in place, and is at times also",
    ),
    "float32 that decides an ending": (
        tank("self.t += np.float32(0.1)", reset="self.t = np.float32(0)", done="float(self.t) > 0.7"),
        "A comparison is decided by rounding.*float64",
    ),
    "a long loop": (
        tank("x = 100 + self.level\nwhile x > 1: x *= 0.9\nself.level = x"),
        "line 20: A real episode has more than 24 turns",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_has_no_model_is_refused_with_its_line_and_the_way_forward(case, written, imported):
    code, message = REFUSED[case]
    with pytest.raises(SpecError, match=f"(?s)env\\d+.py.*{message}.*--black-box"):
        imported(written(code))


def test_what_has_no_model_does_no_harm_where_nothing_depends_on_it(written, imported):
    step = "self.log.append((time.time(), math.erf(self.level)))\nif time.time() > 0: self.calls += 1"
    assert "erf" not in imported(written(tank(step, init="self.log, self.calls = [], 0"))).text


def test_observations_that_are_normalised_as_they_come_are_refused(imported):
    with pytest.raises(SpecError, match="keeps its value from one episode to the next"):
        imported(lambda: gymnasium.wrappers.NormalizeObservation(gymnasium.make("MountainCar-v0")))


@pytest.mark.parametrize(("inputs", "outputs", "message"), [(2, 2, "1 value, but .* 2 inputs"), (1, 3, "3 numbers")])
def test_a_network_of_another_size_is_refused(inputs, outputs, message, written, imported, tmp_path):
    network = dense_policy(tmp_path / "other.onnx", [([[1] * outputs] * inputs, [0] * outputs)])[0]
    with pytest.raises(NetworkError, match=message):
        imported(written(tank()), network=network)


@pytest.mark.parametrize(("task", "library"), [("LunarLander-v3", "Box2D"), ("Hopper-v5", "mujoco")])
def test_another_simulator_is_refused_at_the_environments_own_line(task, library, imported):
    pytest.importorskip(library)
    with pytest.raises(SpecError, match=f"(?s)^(lunar_lander|hopper_v5).py, line .*{library}.*--black-box"):
        imported(task)

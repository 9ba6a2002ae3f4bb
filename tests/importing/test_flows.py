"""`odeint` and `solve_ivp` become a flow, which is held against the running code and against solutions on paper."""

import math

import numpy as np
import pytest

from tests.fixtures.policies import dense_policy
from tests.importing.conftest import HEADER
from tests.importing.environments import tank
from whirlweb import Verifier, parse_spec
from whirlweb.core.environments.sources.loading import make_environment

SCIPY = HEADER + "from scipy.integrate import odeint, solve_ivp\n"
E = math.exp(-0.5)
# A step, and the level after one that has raised it from 0 to 1.
STEPS = {
    "odeint": ("self.level = odeint(lambda x, t: -x, self.level, np.linspace(0, 0.5, 5))[-1, 0]", E),
    "with the time first": ("self.level = odeint(lambda t, x: -x, [self.level], [0, 0.5], tfirst=True)[1][0]", E),
    "solve_ivp": ("self.level = solve_ivp(lambda t, x, k: -k * x, (0, 0.25), [self.level], args=(2,)).y[0, -1]", E),
    "a held copy": ("own = self.level; self.level = odeint(lambda x, t: -own, self.level, [0, 0.5])[-1, 0]", 0.5),
    "a rate of the time": (
        "self.level = odeint(lambda x, t: 2 * t, self.level, [self.steps, self.steps + 1])[1, 0]",
        4,
    ),
    "a span that varies": ("self.level = odeint(lambda x, t: -x, self.level, [0, 0.5 * self.steps])[1, 0]", E),
    "only at times": ("if self.steps % 2: self.level = odeint(lambda x, t: -x, self.level, [0, 0.5])[1, 0]", E),
    "two elements": ("self.level = odeint(lambda x, t: [x[1], -x[0]], [self.level, 0], [0, 1])[1, 0]", math.cos(1)),
    "clipped after": ("self.level = max(0.7, odeint(lambda x, t: -x, self.level, [0, 0.5])[1, 0])", 0.7),
}


@pytest.fixture
def up(tmp_path):
    return dense_policy(tmp_path / "up.onnx", [([[0, 0]], [0, 1])])[0]


@pytest.mark.parametrize(("step", "first"), STEPS.values(), ids=STEPS)
def test_the_flow_is_the_codes_solution(step, first, written, imported, up):
    source = written(tank(step), header=SCIPY)
    verifier, environment = Verifier(parse_spec(imported(source, network=up, steps=30).text)), make_environment(source)
    environment.reset()
    real = [environment.step(1)[0][0] for _ in range(4)]
    levels = [float(state["level"]) for state in verifier.system().simulate(steps=5, seed=0).states[1:5]]
    assert verifier.spec.document.flow and levels[0] == pytest.approx(first, rel=1e-6)
    assert np.allclose(levels, real, rtol=2e-3)


def test_an_imported_flow_is_proved_and_refuted(written, imported, up):
    step = "self.level = solve_ivp(lambda t, x: -x, (0, 0.5), [self.level]).y[0, -1]\ncrashed = self.level > self.most"
    found = imported(written(tank(step, init="self.most = 1.6", done="crashed"), header=SCIPY), network=up)
    verifier = Verifier(parse_spec(found.text))  # the level rises towards E / (1 - E), which is 1.54
    assert verifier.verify("never_fails", timeout=60).verdict == "proved"
    assert verifier.verify("never_fails", parameters={"most": 1.5}, timeout=60).verdict == "violated"


def test_the_error_of_a_rough_solver_is_stated_and_is_no_departure(written, imported, up):
    step = "self.level = solve_ivp(lambda t, x: -3 * x, (0, 1), [self.level]).y[0, -1]"
    source = written(tank(step), header=SCIPY)
    found = imported(source, network=up)
    assert "from which the code's solver strays" in found.notes[-1]
    assert Verifier(parse_spec(found.text)).system().conform(make_environment(source)).conforms
    other = make_environment(written(tank(step.replace("-3", "-3.1")), header=SCIPY))
    assert not Verifier(parse_spec(found.text)).system().conform(other, episodes=1).conforms

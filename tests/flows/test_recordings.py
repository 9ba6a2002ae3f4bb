"""`conform` holds a flow against episodes that SciPy has integrated."""

from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from scipy.integrate import solve_ivp

from whirlweb import Verifier

EXAMPLES = Path(__file__).parents[2] / "networks" / "examples"
PERIOD = 0.15


def exactly(rates, state):
    return solve_ivp(rates, (0, PERIOD), state, rtol=1e-10, atol=1e-12).y[:, -1]


def by_euler(rates, state):
    for _ in range(100):
        state = state + PERIOD / 100 * np.array(rates(0, state))
    return state


@pytest.mark.parametrize(
    ("step", "gravity", "tolerance", "conforms"),
    [(exactly, 10, 0, True), (exactly, 10.1, 0, False), (by_euler, 10, 0, False), (by_euler, 10, 0.02, True)],
)
def test_only_the_same_plant_conforms(step, gravity, tolerance, conforms, tmp_path):
    session, rows = onnxruntime.InferenceSession(EXAMPLES / "pendulum.onnx"), []
    for episode, state in enumerate(np.random.default_rng(0).uniform([-0.05, -1], [0.05, 1], (3, 2))):
        for _ in range(8):
            rows.append([episode, *state])
            output = session.run(None, {session.get_inputs()[0].name: state[None].astype(np.float32)})[0]
            torque = np.clip(output.item(), -1, 1)
            state = step(lambda _, x, torque=torque: [x[1], gravity * np.sin(x[0]) + 6 * torque], state)
    np.savetxt(tmp_path / "log.csv", rows, "%.9g", ",", header="episode,angle,speed", comments="")
    found = Verifier(EXAMPLES / "swing.yaml").system().conform(tmp_path / "log.csv", tolerance=tolerance)
    assert found.conforms == conforms and (not conforms or found.steps == 21)

import pytest

from tests.cli.conftest import verify as verify
from tests.fixtures.policies import dense_policy
from whirlweb import Verifier


@pytest.fixture(scope="session")
def idle(tmp_path_factory):
    """A policy whose action is always 0."""
    return dense_policy(tmp_path_factory.mktemp("idle") / "idle.onnx", [([[0.0]], [0.0])])[0]


@pytest.fixture(scope="session")
def homing(tmp_path_factory):
    """A policy that steps straight to 0, as far as it can tell where that is."""
    return dense_policy(tmp_path_factory.mktemp("homing") / "homing.onnx", [([[-1.0]], [0.0])])[0]


@pytest.fixture
def put(idle):
    """Puts one claim about `x`, the one observation, to a simulator."""

    def run(env, claim, *, policy=idle, spec=(), timeout=120, **settings):
        document = {"state": {"x": {"inputs": 0}}, "properties": {"claim": claim}, **dict(spec)}
        return Verifier(document, policy).verify(env=env, timeout=timeout, **settings)

    return run


@pytest.fixture
def short_tests(monkeypatch):
    """A claim without `probability` is tested on some hundreds of episodes, and a failure waits for no rate."""
    monkeypatch.setattr("whirlweb.core.environments.black_box.testing.RATE_EPISODES", 0)
    monkeypatch.setattr("whirlweb.core.environments.black_box.testing.ENOUGH_CHANCE", 0.05)

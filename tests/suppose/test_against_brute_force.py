"""`suppose` and further networks against an explicit search, and against dense sampling. WHIRL_SEEDS runs more."""

import os
import re

import numpy as np
import pytest

from tests.engine.explicit import FUNCTIONS, Explicit, compiled
from tests.engine.random_systems import FORMS, RandomSystem
from tests.fixtures.policies import dense_policy
from whirlweb import Verifier

SEEDS = int(os.environ.get("WHIRL_SEEDS", "2"))


class Supposing(RandomSystem):
    """Half of its comparisons are about other values or another network, in guards and claims alike."""

    def __init__(self, seed, folder):
        super().__init__(seed, folder)
        numbers = np.random.default_rng(self.random.getrandbits(32))
        layers = [(numbers.integers(-2, 3, shape), numbers.integers(-2, 3, shape[1])) for shape in ((3, 3), (3, 2))]
        path, self.other = dense_policy(folder / "other.onnx", layers)
        self.document["networks"] = {"other": str(path)}

    def comparison(self):
        choose, plain = self.random, super().comparison()
        change = choose.choice(["x=x + 1", "x=x + h", "x=h, h=x", "w=w[::-1]", "network=other", "x=0, network=other"])
        sign = choose.choice(["<", "<=", "==", "!=", ">="])
        options = [
            f"suppose({plain}, {change})",
            f"suppose(y, {change}) {sign} y",
            f"suppose(argmax(scores), {change}) {sign} argmax(scores)",
            f"suppose(suppose(y, x=2 * x), {change}) - y {sign} 1",
            f"[y, suppose(y, {change}), 1][argmax(scores) + (w[0] > 0)] {sign} 0",
            f"other([x, h, y])[1] {sign} x",
        ]
        return choose.choice([plain, choose.choice(options)])


class ExplicitSupposing(Explicit):
    """Python evaluates `suppose` too: its first argument is quoted, and then evaluated in the changed state."""

    other = None

    def holds(self, text, state, after=None):
        following = {f"next_{name}": value for name, value in self._names(after).items()}
        return self._value(_quoted(text), self._names(state) | following, self.policy)

    def _value(self, text, names, policy):
        def suppose(inner, network=policy, **changes):
            changed = names | changes
            scores = network([*changed["w"], changed["x"]])
            return self._value(inner, changed | {"scores": scores, "y": scores[0]}, network)

        return eval(compiled(text), FUNCTIONS | names | {"suppose": suppose, "other": self.other})


def _quoted(text):
    text = re.sub(r"suppose\(suppose\(y, x=2 \* x\),", "SUPPOSE(\"SUPPOSE('y', x=2 * x)\",", text)
    return re.sub(r"suppose\(([^,]+),", r"suppose('\1',", text).replace("SUPPOSE", "suppose")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_agrees_with_an_explicit_search(form, tmp_path):
    decided = 0
    for seed in range(SEEDS):
        system = Supposing(f"suppose {form} {seed}", tmp_path)
        truth = ExplicitSupposing(system.document, claim := system.claim(form), system.policy)
        truth.other, document = system.other, system.document | {"properties": {"claim": claim}}
        result = Verifier(document, system.network).verify(max_k=10, engine=("auto", "paper")[seed % 2])
        assert result.cleared < (truth.shortest or float("inf")), document
        assert not [warning for warning in result.warnings if "WRONG" in warning.message], document
        if result.limit == "max-k":
            assert not truth.shortest or truth.shortest > 10, document
            continue
        if result.limit == "range-check":  # a random condition is an equation on a network's output
            assert "its form hides" in result.reason and not truth.shortest, document
            continue
        assert truth.escapes() if result.limit == "range-escape" else result.verdict == truth.verdict(), document
        if result.trace:
            path = [tuple(map(int, (*state["w"], state["x"], state["h"]))) for state in result.trace.states]
            assert truth.is_counterexample(path, result.trace.loop_start), document
        decided += 1
    assert decided


@pytest.mark.parametrize(("activation", "solver"), [("Relu", "marabou"), ("Relu", "highs"), ("Tanh", "auto")])
def test_a_search_finds_the_largest_change_that_a_grid_shows(activation, solver, tmp_path):
    """On near inputs and near weights at once. The plain loop leaves it to the native solvers."""
    random = np.random.default_rng(3)
    layers = [(random.normal(size=shape), random.normal(size=shape[1])) for shape in [(1, 6), (6, 6), (6, 1)]]
    path, policy = dense_policy(tmp_path / "policy.onnx", layers, activation)
    rounded = [(matrix.round(2), bias) for matrix, bias in layers]
    other_path, other = dense_policy(tmp_path / "other.onnx", rounded, activation)
    x, error = (grid.reshape(-1, 1) for grid in np.meshgrid(np.linspace(-2, 2, 4001), np.linspace(-0.05, 0.05, 21)))
    largest = np.abs(other(x + error) - policy(x)).max()
    claim = {
        "always": "abs(suppose(y, x=x + error, network=other) - y) <= most",
        "search": {"parameter": "most", "between": [0, 5], "precision": 0.01},
    }
    state = {"x": {"inputs": 0, "range": [-2, 2]}, "error": {"range": [-0.05, 0.05]}}
    document = {"networks": {"other": str(other_path)}, "state": state, "outputs": {"y": 0}, "properties": {"p": claim}}
    result = Verifier(document, path).verify(solver=solver, engine="auto" if solver == "auto" else "paper")
    assert result.verdict == "proved" and not result.warnings
    assert largest <= result.search.proved_at <= largest + 0.02

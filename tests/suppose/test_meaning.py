"""What `suppose` and `networks` mean, on networks that can be worked by hand."""

import json
from pathlib import Path

import pytest

from tests.fixtures.policies import dense_policy
from whirlweb import SpecError, Verifier
from whirlweb.core.circuit.inline import Template
from whirlweb.core.spec.document import read_spec

SYSTEM = {
    "parameters": {"gain": 2, "none": 0, "width": 1},
    "state": {
        "a": {"inputs": "0:width", "shape": [], "range": [0, 1], "scale": "gain"},
        "b": {"inputs": 1, "range": [0, 1]},
        "error": {"range": ["-none", "none"]},
        "pick": {"range": [0, 2], "integer": True},
    },
    "observe": {"root": {"inputs": 2, "value": "sqrt(b)"}},
    "outputs": {"y": {"index": 0, "offset": "gain"}, "scores": ":"},
    "define": {"twice": "2 * y"},
}


@pytest.fixture
def verifier(cases, tmp_path):
    """The policy's y is gain × a + 2 b + 4 √b + gain. `minus` has -1 for each weight, and another output's name."""
    minus, _ = dense_policy(tmp_path / "minus.onnx", [([[-1] * 3] * 3, [0, 0, 0])])
    networks = {"minus": str(minus), "same": str(cases / "weights.onnx"), "toy": str(cases / "toy.onnx")}

    def make(always, **keys):
        document = SYSTEM | {"networks": networks, "properties": {"claim": {"always": always, **keys}}}
        return Verifier(document, cases / "weights.onnx")

    return make


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("suppose(y, a=5)", 10 + 6 + 2),
        ("suppose(twice, b=4)", 2 * (1 + 8 + 8 + 2)),
        ("suppose(y, gain=4)", 2 + 6 + 4),
        ("suppose(a - b, a=b, b=a)", 0.5),
        ("suppose(suppose(y, a=a + 1), a=2 * a)", 4 + 6 + 2),
        ("suppose(y, network=minus)", -3 + 2),
        ("suppose(suppose(y, b=0), network=minus)", -1 + 2),
        ("suppose(y, a=y)", 18 + 6 + 2),
        ("suppose(1 / none + a, none=2)", 1),
        ("suppose(toy([b - 1, 0])[0], b=2)", 9),
    ],
)
def test_a_value_is_computed_afresh_in_proofs_and_traces_alike(verifier, expression, value):
    start = "a == 0.5 and b == 1"
    assert verifier(f"abs({expression} - {value}) <= 0.001", assume=start).verify().verdict == "proved"
    result = verifier(f"{expression} > {value} + 0.001", assume=start).verify()
    assert result.verdict == "violated" and result.trace.states[0][expression] == pytest.approx(value)
    assert "<svg" in result.as_html()


@pytest.mark.parametrize("change", ["network=same", "a=a + error", "pick=0"])
def test_a_call_that_changes_nothing_is_the_same_call(verifier, change):
    claim = [f"abs(suppose(y, {change}) - y) <= 0", f"suppose(argmin(scores - b), {change}) == argmin(scores - b)"]
    result = verifier(claim).verify()
    assert (result.verdict, result.tolerance) == ("proved", 0)


def test_a_network_that_the_index_cannot_choose_is_never_copied(verifier, monkeypatch):
    copied, copy = [], Template.copy
    monkeypatch.setattr(Template, "copy", lambda self, *rest, **keys: copied.append(self) or copy(self, *rest, **keys))
    table = "[suppose(y, network=minus), toy([a, b])[0], 0][min(pick, none)] <= 2"
    assert verifier(table).verify().verdict == "proved" and len(set(copied)) <= 2
    assert all(template.is_linear for template in copied)  # which the toy network is not
    assert verifier(table).verify(parameters={"none": 1}).verdict == "violated"
    assert not all(template.is_linear for template in copied)


def test_a_call_may_read_the_next_state(verifier):
    result = verifier("suppose(y, a=next(a)) - y <= 1.5").verify()
    first, last = result.trace.states
    assert first["suppose(y, a=next(a))"] - first["y"] == pytest.approx(2 * (last["a"] - first["a"]))
    assert "<svg" in result.as_html() and result.trace.arrays["y"].shape == (2,)
    assert verifier("suppose(y, a=next(a)) - y <= 2.1").verify().verdict == "proved"


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("suppose(y) > 0", "Write suppose"),
        ("suppose(y, aa=1) > 0", "no variable or parameter 'aa'"),
        ("suppose(y, twice=1) > 0", "is a definition"),
        ("suppose(y, a=[1, 2]) > 0", "a single value"),
        ("suppose(y, width=2) > 0", "which inputs are which"),
        ("suppose(next(y), a=1) > 0", "Write next"),
        ("suppose(y, network=old) > 0", "not a name under 'networks'"),
        ("suppose(y, network=toy) > 0", "takes 2 inputs, and the policy 3"),
        ("toy(a) > 0", "takes 2 inputs"),
        ("toy > 0", "is a network"),
        ("suppose(y, b=b - 0.5) > -100", "outside the domain of sqrt"),
        ("suppose(" * 30 + "y" + ", a=a + 1)" * 30 + " > 0", "nested 8 deep"),
    ],
)
def test_a_mistake_is_named(verifier, claim, message):
    with pytest.raises(SpecError, match=message):
        verifier(claim).verify()


def test_a_supposed_input_is_held_to_the_networks_own_domain(cases):
    document = {"state": {"x": {"inputs": ":", "range": [1, 2]}}, "outputs": {"y": ":"}}
    network = cases.parent / "faults" / "zero_norm.onnx"
    with pytest.raises(SpecError, match=r"for 'suppose\(y, x=x - 1\)'"):
        Verifier(document | {"properties": {"p": {"always": "suppose(y, x=x - 1) <= 9"}}}, network).verify()


ROWS = json.loads((Path(__file__).parents[1] / "cases" / "suppose.json").read_text())


@pytest.mark.parametrize("row", [row for row in ROWS if row["spec"] != "vcas.yaml"])  # the benchmark has them all
def test_known_answers(request, cases, row):
    spec = read_spec(cases / row["spec"])

    def find(path):
        return request.getfixturevalue("shared") / path[3:] if path.startswith("../") else cases / path

    files = {key: entry.file for key, entry in spec.document.networks.items()} | row.get("with", {})
    verifier = Verifier(spec, find(spec.network), networks={key: find(path) for key, path in files.items()})
    result = verifier.verify(row["property"], parameters=row.get("set"))
    assert result.verdict == row["verdict"] and json.dumps(result.as_json(), allow_nan=False)

"""Each function against NumPy: in the evaluator, in the circuit on points, and in its enclosures on sets."""

import numpy as np
import pytest

from tests.language.helpers import IDENTITY, bound, refusal, verify
from whirlweb import Verifier
from whirlweb.core.circuit.tables import Staircase
from whirlweb.core.engine.step.enclosure import Enclosure
from whirlweb.core.engine.step.stage import Stage
from whirlweb.core.engine.step.zonotopes import Zonotopes
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.spec.expressions.evaluate import Evaluator

XS, YS = np.linspace(-6, 6, 301), np.random.default_rng(0).normal(size=301)
STATE = {
    "x": {"range": [-7, 7]},
    "y": {"range": [-2, 2]},
    "i": {"range": [-300, 300], "integer": True},
    "j": {"range": [1, 49], "integer": True},
    "value": {"range": [-1e4, 1e4]},
}
FUNCTIONS = {
    "floor(x)": lambda x, **_: np.floor(x),
    "floor(y)": lambda y, **_: np.floor(y),
    "ceil(x)": lambda x, **_: np.ceil(x),
    "trunc(x)": lambda x, **_: np.trunc(x),
    "sign(x) + 3 * sign(j - 2)": lambda x, j, **_: np.sign(x) + 3 * np.sign(j - 2),
    "x % 1.3": lambda x, **_: x % 1.3,
    "x % -1.3 + x // -0.7": lambda x, **_: x % -1.3 + x // -0.7,
    "x % (y + 3)": lambda x, y, **_: x % (y + 3),
    "i // 49 + i % 7": lambda i, **_: i // 49 + i % 7,
    "i // -j": lambda i, j, **_: i // -j,
    "i % j": lambda i, j, **_: i % j,
    "tan(y / 2)": lambda y, **_: np.tan(y / 2),
    "asin(y / 2)": lambda y, **_: np.arcsin(y / 2),
    "acos(y / 2)": lambda y, **_: np.arccos(y / 2),
    "atan(x)": lambda x, **_: np.arctan(x),
    "atan2(y, x)": lambda x, y, **_: np.arctan2(y, x),
    "atan2(x, y + 3)": lambda x, y, **_: np.arctan2(x, y + 3),
    "norm([x, y])": lambda x, y, **_: np.hypot(x, y),
    "interp(x, [-3, 0, 1, 5], [2, -1, 4, 4.5])": lambda x, **_: np.interp(x, [-3, 0, 1, 5], [2, -1, 4, 4.5]),
    "interp(x, xs, ys)": lambda x, **_: np.interp(x, XS, YS),
    "ys[i]": lambda i, **_: YS[i.astype(int)],
}


@pytest.mark.parametrize("text", FUNCTIONS)
def test_a_function_is_numpys_on_points_and_is_enclosed_on_sets(text):
    model, claim = bound({"always": f"{text} <= 0"}, STATE, assume=f"value == {text}", parameters={"xs": XS, "ys": YS})
    stage, random = Stage(Unrolling(model, from_initial=True)[0], {}), np.random.default_rng(0)

    def drawn(low, high):
        return np.where(stage.integer, np.rint(points := random.uniform(low, high)), points)

    def truth(points):
        return FUNCTIONS[text](**dict(zip("xyij", points.T, strict=True)))

    centres = drawn(np.tile(stage.low, (300, 1)), stage.high)
    evaluate = Evaluator(dict(zip("xyij", centres.T, strict=True)), batched=True)
    assert evaluate(claim.conditions[0].args[0]) == pytest.approx(truth(centres))
    assert stage.run(centres).state[:, -1] == pytest.approx(truth(centres))

    radii = (stage.high - stage.low) * 10 ** random.uniform(-5, -0.5, centres.shape)
    radii = np.where(stage.integer, np.floor(radii), radii)
    low, high = np.maximum(centres - radii, stage.low), np.minimum(centres + radii, stage.high)
    enclosure = Enclosure(stage, Zonotopes.of_boxes(low, high), 10**5)
    states, errors = enclosure.state_on(enclosure.domain)
    middle, reach = states.centre[:, -1], states.radius[:, -1] + np.abs(errors[:, :, -1]).sum(axis=1)
    assert np.median(reach) < 0.5 or "ys" in text or "j" in text
    for _ in range(20):
        is_inside = np.abs(truth(drawn(low, high))[enclosure.source] - middle) <= reach + 1e-9
        assert np.bincount(enclosure.source, is_inside, len(low)).all()


@pytest.mark.parametrize(
    ("holds", "fails"),
    [
        ("0 <= i % 7 <= 6 and 7 * (i // 7) + i % 7 == i", "i % 7 <= 5"),
        ("floor(x) <= x + 0.001", "floor(x) >= x - 0.9"),
        ("abs(atan2(y, x)) <= 3.15", "atan2(y, x) >= -3.1"),
        ("atan2(y, x + 8) <= 1.11", "atan2(y, x + 8) <= 1.1"),
        ("asin(y / 2) * y >= -0.01", "acos(y / 2) <= 3"),
        ("abs(interp(x, xs, ys)) <= 3.2", "interp(x, xs, ys) >= -3.05"),
        ("ys[i] + i / 1000 >= -3.2", "ys[i] >= -3.05"),
    ],
)
def test_the_solvers_decide_claims_on_the_functions(holds, fails):
    assert YS.min() == pytest.approx(-3.106, abs=1e-3)
    verdicts = [verify({"always": text}, STATE, parameters={"xs": XS, "ys": YS}).verdict for text in (holds, fails)]
    assert verdicts == ["proved", "violated"]


@pytest.mark.parametrize("claim", ["0.3 // 0.1 == 2", "0.3 % 0.1 >= 0.05", "floor(0.3 / 0.1) == 2"])
def test_a_step_that_only_rounding_decides_is_not_proved(claim):
    assert verify({"always": claim}, {}).verdict == "unknown"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x % y", "the divisor can be zero"),
        ("i // 0", "divides by zero"),
        ("asin(y)", "outside the domain of asin"),
        ("interp(x, [0, 0], [1, 2])", "must be above the one before"),
        ("interp(x, [0, 1], [1, y])", "fixed lists of the same length"),
    ],
)
def test_a_function_outside_its_domain_is_refused(text, message):
    assert message in refusal({"always": f"{text} <= 9"}, STATE)


@pytest.mark.parametrize("count", [1, 2, 7, 64, 101])
def test_a_staircase_knows_its_extremes_between_any_two_rows(count):
    rows = np.random.default_rng(count).normal(size=(count, 2))
    first, last = np.triu_indices(count)
    low, high = Staircase(np.arange(count - 1), rows).extremes(first, last, np.ones_like(first))
    assert low.tolist() == [rows[a : b + 1, 1].min() for a, b in zip(first, last, strict=True)]
    assert high.tolist() == [rows[a : b + 1, 1].max() for a, b in zip(first, last, strict=True)]


def test_a_year_of_quarter_hours_fits_in_a_file_and_is_decided(tmp_path):
    prices = np.random.default_rng(0).uniform(0, 1, 35_040)
    prices[31_000] = 3
    (tmp_path / "year.yaml").write_text(
        f"parameters: {{prices: '{prices.tolist()}'}}\n"
        "state: {x: {inputs: 0}, hour: {integer: true}}\n"
        "outputs: {seen: 0}\n"
        "initial: [x == 0, 0 <= hour <= 35039]\n"
        "transition: ['next(x) == x - 0.5 * seen + prices[hour]', next(hour) == (hour + 1) % 35040]\n"
        "properties: {loose: {always: x <= 6.1}, tight: {always: x <= 2.9}}\n"
    )
    verifier = Verifier(tmp_path / "year.yaml", IDENTITY)
    loose, tight = verifier.verify("loose"), verifier.verify("tight")
    assert (loose.verdict, tight.verdict) == ("proved", "violated") and 31_000 in tight.trace.arrays["hour"]


def test_many_substeps_that_share_their_definitions_are_within_the_limits():
    define = {"x0": "x"} | {f"x{n + 1}": f"x{n} - 0.01 * x{n} + 0.001 * sin(x{n})" for n in range(90)}
    keys = {"define": define, "initial": "x == 1", "transition": "next(x) == x90"}
    assert verify({"always": "x >= 0.5", "horizon": 2}, {"x": {"range": [-2, 2]}}, **keys).verdict == "violated"

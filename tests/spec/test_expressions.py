from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from tests.spec.helpers import bind, expression, refusal, texts
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.expressions.syntax import Constant
from whirlweb.core.spec.expressions.translation import FUNCTIONS

STATE = {
    "x": np.array(-1.5),
    "w": np.array([0.25, 1.0, 1.0]),
    "m": np.array([[1.0, -2.0, 3.0], [0.5, 4.0, -0.75]]),
    "n": np.array(1),
    "y": np.array(2.0),
    "scores": np.array([2.0, 7.0, 7.0]),
}
NUMPY = {
    **STATE,
    **{name: getattr(np, name) for name in FUNCTIONS if hasattr(np, name)},
    "np": np,
    "reduce": reduce,
    "softmax": softmax,
    "p": 2.0,
    "table": np.array([5.0, 7.0, 9.0]),
}


def assert_means(text, numpy_text):
    expected = np.asarray(eval(numpy_text, dict(NUMPY)))
    expr = expression(text)
    assert expr.shape == expected.shape
    assert (expr.kind == "truth") == (expected.dtype == bool)
    np.testing.assert_allclose(evaluate(expr, STATE).astype(float), expected.astype(float), rtol=1e-12, atol=1e-12)
    if expr.kind == "integer":
        assert (expected == np.rint(expected)).all()


@pytest.mark.parametrize(
    "text",
    [
        *("-x ** 2", "2 ** -p", "p ** 3 ** 0.5", "x - y - 1", "x / p / 4", "+x", "1e-05 * x + 1_000", "p ** x"),
        *("m @ w", "w @ w", "[1, 2] @ m", "m @ [[1], [2], [3]]", "m * w", "m[:, :1] + w"),
        *("w[-1]", "w[::-1]", "w[1:99]", "m[1]", "m[:, 1]", "m[..., -1]", "m[[1, 0], [0, 2]]", "m[:, None, 1:]"),
        *("m[n]", "m[:, n]", "m[n, n - 2]", "m[0, argmax(w)]", "m[n][n]", "table[argmin(scores)]", "table[-n]"),
        *("argmax(scores)", "argmin(m)", "sum(m)", "mean(m)", "abs(m)", "clip(m, -1, w)", "clip(x, 3, 1)"),
        *(
            "sin(x) + cos(w)",
            "tanh(m)",
            "round(3 * m)",
            "exp(x)",
            "log(w)",
            "sqrt(w)",
            "softmax(scores)",
            "sum(w >= 1)",
        ),
        *("all(w > 0)", "any(m > 9)", "m != 3", "(x < 0) * 5", "(x < 0) == (y < 0)"),
        " - ".join(["x", "y", "w"] * 20),
    ],
)
def test_an_expression_means_what_numpy_makes_of_the_same_text(text):
    assert_means(text, text)


@pytest.mark.parametrize(
    ("text", "numpy_text"),
    [
        ("max(m)", "m.max()"),
        ("min(m, w, 0.3)", "np.minimum(np.minimum(m, w), 0.3)"),
        ("max([x, y, 1])", "2.0"),
        ("0 < m <= w < 2", "(0 < m) & (m <= w)"),
        ("not m > 0 or w < 1 and x < 0", "~(m > 0) | (w < 1)"),
        ("m if m > 0 else w", "np.where(m > 0, m, w)"),
        ("implies(w >= 1, scores < 5)", "np.array([True, False, False])"),
        ("table[[n, 0]]", "np.array([7.0, 5.0])"),
        ("[[x, 1], [2, y]]", "np.array([[-1.5, 1], [2, 2]])"),
        ("x ≤ −1 ∧ y² ≥ 2 × p", "True"),
        ("010 + ½", "10.5"),
    ],
)
def test_logic_and_choices_are_elementwise(text, numpy_text):
    assert_means(text, numpy_text)


def combined(forms, *parts):
    """Pairs of our text and NumPy's, which differ where NumPy needs a function."""
    return st.builds(
        lambda form, *pairs: tuple(form[side].format(*(pair[side] for pair in pairs)) for side in (0, 1)),
        st.sampled_from([(form, form) if isinstance(form, str) else form for form in forms]),
        *parts,
    )


def numbers_from(inner):
    compared = combined([f"({{}} {sign} {{}})" for sign in ("<", "<=", "==", "!=", ">=", ">")], inner, inner)
    logic = [("({} and {})", "np.logical_and({}, {})"), ("({} or not {})", "np.logical_or({}, np.logical_not({}))")]
    truths = compared | combined(logic, compared, compared) | combined(["all({})", "any({})"], compared)
    extremes = [("min({}, {})", "np.minimum({}, {})"), ("max({}, {})", "np.maximum({}, {})")]
    return st.one_of(
        combined(["(-{})", "abs({})", "sum({})", "argmax({})", "argmin({})", "({} / 4)", "({} + m)[n, ::-1]"], inner),
        combined(["({} + {})", "({} - {})", "({} * {})", *extremes], inner, inner),
        combined([("({1} if {0} else {2})", "np.where({}, {}, {})")], truths, inner, inner),
        combined(["clip({}, {}, {})"], inner, inner, inner),
    )


LEAVES = st.sampled_from(["x", "w", "m", "n", "p", "table", "scores", "0.5", "3", "m[1]"]).map(
    lambda text: (text, text)
)


@settings(max_examples=200)
@given(st.recursive(LEAVES, numbers_from, max_leaves=8))
def test_random_expressions_agree_with_numpy(pair):
    assert_means(*pair)


def test_arithmetic_on_parameters_is_folded():
    folded = expression("sum(table[1:]) / p + max(1, p)")
    assert isinstance(folded, Constant)
    assert folded.value == 10


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        *((text, "integer") for text in ("n + 1", "argmax(w)", "table[n]", "max(n, p) * n", "n ** 2", "sum(w > 0)")),
        *((text, "real") for text in ("n / 1", "n + 0.5", "mean([n, n])", "n ** -1", "n if x > 0 else x", "y")),
        *((text, "truth") for text in ("x > 0", "not True", "x > 0 if n == 1 else y > 0")),
    ],
)
def test_whole_numbers_and_truths_are_told_from_reals(text, kind):
    assert expression(text).kind == kind


def test_next_reads_outputs_and_definitions_in_the_successor():
    (step,) = bind({"always": "next(gap) - gap == 3"}, define={"gap": "y - x"}).property.conditions
    assert evaluate(step, STATE, STATE | {"y": np.array(5.0)})
    assert not evaluate(step, STATE, STATE)


def test_a_users_name_hides_a_built_in():
    problem = bind({"always": "x <= mean + pi"}, parameters={"mean": 1, "pi": 3})
    assert problem.property.conditions[0].args[1].value == 4
    assert "Rename it" in refusal(bind, {"always": "mean(w) <= 1"}, parameters={"mean": 1})


def test_conditions_split_at_their_outermost_ands_whatever_the_shapes():
    system = bind(
        define={"calm": "w <= 0.5 and m[:, 0] == 0"}, assume=["calm and 0 <= x <= p", "x < 1 or y < 1"]
    ).system
    assert texts(system.assume) == ["w <= 0.5", "m[:, 0] == 0", "0 <= x", "x <= p", "x < 1 or y < 1"]


@pytest.mark.parametrize("key", ["never", "eventually", "repeatedly", "whenever", "terminal"])
def test_an_array_of_truths_needs_all_or_any_outside_the_splitting_keys(key):
    rest = {"whenever": {"eventually": "x > 0"}, "terminal": {"always": "x > 0"}}.get(key, {})
    assert "all(…) or any(…)" in refusal(bind, {key: "w > 0", **rest})
    assert bind({key: "any(w > 0)", **rest})


@pytest.mark.parametrize("key", ["initial", "assume", "terminal", "lemmas", "eventually", "repeatedly"])
def test_next_is_refused_where_there_is_no_step(key):
    rest = {} if key in ("eventually", "repeatedly") else {"always": "x > 0"}
    assert "uses next" in refusal(bind, {key: "moved", **rest}, define={"moved": "next(x) > x"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scroes[0] > 1", "Unknown name 'scroes'. Did you mean 'scores'?"),
        ("argmx(w) == 1", "Did you mean 'argmax'?"),
        ("x = 1", "Write '=='"),
        ("x > 0 && y > 0", "Write 'and'"),
        ("x^2 < 1", "Write '**'"),
        ("2x < 1", "Write '*'"),
        ("x' == x", "Write next(x)"),
        ("(x < 1", "brackets do not match"),
        ("np.abs(x) < 1", "no dots"),
        ("x + 1", "is a number, but a condition is needed"),
        ("x == 1 if y > 0 else 2", "binds more loosely"),
        ("w[3] > 0", "Index 3 is out of bounds"),
        ("w[5:] > 0", "selects nothing"),
        ("w[::0] > 0", "step of zero"),
        ("w[x] > 0", "must be a whole number"),
        ("w[:n] > 0", "fixed whole numbers"),
        ("x[0] > 0", "too many indexes"),
        ("w + [1, 2] > 0", "do not fit"),
        ("(w > 0 and m[:, 0] > 0) or x > 0", "different shapes"),
        ("x / (p - 2) > 0", "divides by zero"),
        ("x > log(0)", "outside the domain"),
        ("x > sqrt(-p)", "outside the domain"),
        ("x < 1e999", "not a finite number"),
        ("x < 9 ** 9 ** 9", "not a finite number"),
        ("next(next(x)) > 0", "two steps ahead"),
        ("clip(x, 1) > 0", "takes 3 arguments"),
        ("sum(m, axis=0) > 0", "no named arguments"),
        ("open('file')", "Unknown function"),
        ("(lambda: 1)()", "not something that an expression can contain"),
        ("x == 'a'", "not something that an expression can contain"),
    ],
)
def test_a_bad_expression_is_explained(text, message):
    error = refusal(bind, {"always": text})
    assert message in error
    assert error.startswith("properties.it.always: ")

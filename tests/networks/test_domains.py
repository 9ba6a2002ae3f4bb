"""Operators that are right only inside a domain: exact where we model them, and refused where a spec leaves it."""

import itertools
from pathlib import Path

import numpy as np
import onnx
import pytest

from whirlweb import SpecError
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.lowering.dataflow import RANDOM
from whirlweb.core.policies.lowering.operators import OPERATORS, fused
from whirlweb.core.policies.lowering.operators.signatures import ATTRIBUTES

FOLDER = Path(__file__).parents[1] / "faults"


def assert_like_onnxruntime(path, points, tolerance=1e-5):
    network = load_network(path)
    assert network.is_defined(points).all()
    np.testing.assert_allclose(
        *(run(points)[network.output] for run in (network.evaluate, network.reference)), tolerance, tolerance
    )


@pytest.mark.parametrize(
    "body",
    [
        "y = Div(x, k)",
        "y = Mod(x, k)",
        "y = Mod<fmod = 1>(x, k)",
        "y = ReduceMean<axes = [1]>(x)",
        "e = Constant<value = int32 {3}>() y = Pow(x, e)",
        "b = Constant<value = int32 {200}>() s = Cast<to = 3>(b) w = Cast<to = 6>(s) y = Add(x, w)",
        "b = Constant<value = int32 {100000}>() w = Mul(b, b) m = Mod(w, b) y = Add(x, m)",
        "f = Cast<to = 1>(x) t = Constant<value_float = 0.75>() g = Mul(f, t) y = Cast<to = 6>(g)",
    ],
)
def test_integer_arithmetic_is_that_of_onnxruntime(write, body):
    path = write(f"(int32[N, 2] x) => (int32[] y) <int32[2] k = {{3, -4}}> {{ {body} }}")
    assert_like_onnxruntime(path, list(itertools.product(range(-9, 10), repeat=2)))


@pytest.mark.parametrize(
    "body", ["y = Floor(x)", "y = Ceil(x)", "y = Round(x)", "t = Tanh(x) y = Round(t)", "y = Mod<fmod = 1>(x, k)"]
)
def test_a_rounding_is_that_of_onnxruntime_even_at_its_ties(write, body):
    path = write(f"(float[N, 1] x) => (float[] y) <float k = {{-1.5}}> {{ {body} }}")
    assert_like_onnxruntime(path, np.arange(-4, 4, 0.25)[:, None])


@pytest.mark.parametrize(
    ("kind", "body", "inside", "outside", "cause"),
    [
        ("float", "y = Reciprocal(x)", [0.5, 4], [-1, 3], "the divisor can be zero"),
        ("float", "e = Constant<value_float = -2.0>() y = Pow(x, e)", [0.5, 4], [0, 3], "base of a negative power"),
        ("float", "y = Sqrt(x)", [0, 4], [-0.001, 4], "the operand can be negative"),
        ("float", "l = Log(x) y = Tanh(l)", [0.001, 4], [0, 4], "the operand can be zero"),
        ("float", "i = Cast<to = 2>(x) y = Cast<to = 1>(i)", [0, 255], [0, 300], "range of uint8"),
        ("uint8", "y = Cast<to = 1>(x)", [0, 255], [-1, 9], "input 'x', the value can leave"),
        ("int8", "n = Neg(x) y = Cast<to = 1>(n)", [-127, 0], [-128, 0], "range of int8"),
        (
            "int64",
            "t = Constant<value = float[1, 2] {1, 2}>() y = GatherElements<axis = 1>(t, x)",
            [-2, 1],
            [-3, 1],
            "out of bounds",
        ),
    ],
)
def test_the_ranges_or_an_assumption_must_keep_the_network_in_its_domain(
    write, verify, kind, body, inside, outside, cause
):
    path, integer = write(f"({kind}[N, 1] x) => (float[] y) {{ {body} }}"), kind != "float"
    assert verify(path, inside, "y <= 300", integer=integer).verdict == "proved"
    assumed = "{} <= x <= {}".format(*inside)
    assert verify(path, outside, "y <= 300", integer=integer, assume=assumed).verdict == "proved"
    with pytest.raises(SpecError, match=cause):
        verify(path, outside, "y <= 300", integer=integer)


def test_a_normalisation_without_epsilon_divides_by_zero_on_equal_inputs(write, verify):
    path = write("(float[N, 2] x) => (float[] y) <float[2] s = {1, 1}> { y = LayerNormalization<epsilon = 0.0>(x, s) }")
    with pytest.raises(SpecError, match="the variance can be zero"):
        verify(path, [-1, 1], "abs(y) <= 2")


def test_an_assumption_about_the_output_does_not_vouch_for_the_network(write, verify):
    with pytest.raises(SpecError, match="can be negative"):
        verify(write("(float[N, 1] x) => (float[] y) { y = Sqrt(x) }"), [-1, 1], "y <= 1", assume="y >= 0.5")


def test_a_division_that_a_where_guards_is_no_hazard(write, verify):
    path = write("""(float[N, 1] x) => (float[] y) <float low = {0.5}>
                    { r = Reciprocal(x) big = Greater(x, low) y = Where(big, r, low) }""")
    assert_like_onnxruntime(path, [[0], [-1], [2]])
    assert verify(path, [0, 0], "y == 0.5").verdict == "proved"
    assert verify(path, [-1, 1], "y <= 1.5").verdict == "violated"


def test_a_guard_against_zero_itself_is_enough(write, verify):
    path = write("""(float[N, 1] x) => (float[] y) <float zero = {0}>
                    { r = Reciprocal(x) none = Equal(x, zero) s = Where(none, zero, r) y = Tanh(s) }""")
    assert verify(path, [-1, 1], "abs(y) <= 1.5").verdict == "proved"


def test_atan2_has_a_value_on_both_axes_and_at_the_origin(verify):
    path = FOLDER / "torch_atan2.onnx"
    assert_like_onnxruntime(path, list(itertools.product([-2, -0.5, 0, 1], [-1, 0, 0.7], [0.3])))
    assert verify(path, [-1, 1], "abs(y) <= 4.75").verdict == "proved"
    assert verify(path, [-1, 1], "y[0] <= 2").verdict == "violated"


MASKINGS = {
    "minus infinity": "off = Equal(mask, zero) m = Where(off, worst, s)",
    "lowest float": "off = Equal(mask, zero) m = Where(off, lowest, s)",
    "added": "off = Equal(mask, zero) p = Where(off, worst, zero) m = Add(s, p)",
    "multiplied": "one = Constant<value_float = 1.0>() off = Sub(one, mask) p = Mul(off, lowest) m = Add(s, p)",
    "log": "l = Log(mask) m = Add(s, l)",
    "clamped log": "l = Log(mask) c = Clip(l, lowest) m = Add(s, c)",
}


def masked(write, masking, ending):
    return write(f"""(float[N, 2] seen, float[N, 3] mask) => ({"int64" if "ArgMax" in ending else "float"}[] y)
        <float[2, 3] w = {{1, -1, 0.5, 0.25, 1, -1}}, float[3] b = {{0.1, 0.2, 0.3}}, float zero = {{0}},
         float worst = {{-inf}}, float lowest = {{-3.4e38}}, float two = {{2}}, int64[2] row = {{1, 3}}>
        {{ z = Gemm(seen, w, b) s = Relu(z) {MASKINGS[masking]} {ending} }}""")


@pytest.mark.parametrize("masking", MASKINGS)
@pytest.mark.parametrize(
    "ending",
    [
        "y = Identity(m)",
        "y = ArgMax<axis = 1>(m)",
        "h = Div(m, two) r = Reshape(h, row) y = Softmax(r)",
        "t = ReduceLogSumExp<axes = [1]>(m) d = Sub(m, t) y = Softmax(d)",
        "o = LogSoftmax(m) y = Exp(o)",
        "t = ReduceMax<axes = [1]>(m) y = Max(t, zero)",
        "t = ReduceLogSumExp<axes = [1]>(m) y = Max(t, zero)",
    ],
)
def test_masked_scores_go_on_as_in_onnxruntime(write, masking, ending):
    masks = list(itertools.product([0, 1], repeat=3))["Softmax" in ending :]
    points = [[*seen, *mask] for seen in ([0.9, -0.3], [-0.4, 0.7]) for mask in masks]
    assert_like_onnxruntime(masked(write, masking, ending), points)


@pytest.mark.parametrize("masking", ["minus infinity", "multiplied", "clamped log"])
@pytest.mark.parametrize(
    ("ending", "action"),
    [("y = Identity(m)", "argmax(y)"), ("y = ArgMax<axis = 1>(m)", "y[0]"), ("y = Softmax(m)", "argmax(y)")],
)
def test_a_masked_action_is_never_chosen_while_another_is_allowed(write, verify, masking, ending, action):
    state = {
        "seen": {"tensor": "seen", "inputs": ":", "range": [-1, 1]},
        "mask": {"tensor": "mask", "inputs": ":", "range": [0, 1], "integer": True},
    }
    path, keys = masked(write, masking, ending), {"state": state, "assume": "sum(mask) >= 1"}
    assert verify(path, None, f"mask[{action}] == 1", **keys).verdict == "proved"
    assert verify(path, None, f"implies(mask[2] == 1, {action} != 1)", **keys).verdict == "violated"


def test_a_softmax_of_nothing_but_minus_infinity_is_a_hazard(write, verify):
    with pytest.raises(SpecError, match="every score can be masked at once"):
        verify(masked(write, "minus infinity", "y = Softmax(m)"), [0, 1], "y <= 2", integer=True)


def test_a_score_that_is_always_masked_does_not_swallow_the_others(write, verify):
    path, ends = masked(write, "minus infinity", "y = Identity(m)"), [[0, 0, 1, 0, 1], [0.1, 0, 1, 0, 1]]
    assert verify(path, ends, "max(y) >= 0.29").verdict == "proved"
    assert verify(path, ends, "max(y) <= 0.2").verdict == "violated"


def test_quantised_activations_are_verified_with_their_rounding(verify):
    path = FOLDER / "int8_activations.onnx"
    points = np.random.default_rng(0).uniform(0.1, 0.3, (200, 4))
    assert_like_onnxruntime(path, points)
    most = load_network(path).reference(points)["y"][:, 0].max()
    proof = verify(path, [0.1, 0.3], f"y[0] <= {most + 0.3}")
    assert (proof.verdict, [warning.kind for warning in proof.warnings]) == ("proved", [])
    assert "int8" in proof.allowance
    assert verify(path, [0.1, 0.3], f"y[0] <= {most - 0.01}").verdict == "violated"
    assert "int8" in verify(FOLDER / "int8_weights.onnx", [0.1, 0.3], "y <= 9").allowance


def test_a_dynamically_quantised_layer_is_that_of_onnxruntime(write):
    path = write("""(float[N, 3] x) => (float[] y) <int8[3, 2] w = {120, -20, 127, 127, -128, 5}, int8 zero = {3}>
        { q, scale, point = DynamicQuantizeLinear(x) p = MatMulInteger(q, w, point, zero)
          f = Cast<to = 1>(p) y = Mul(f, scale) }""")
    assert_like_onnxruntime(path, [[0, 0, 0], *np.random.default_rng(0).normal(size=(30, 3))], 1e-4)


@pytest.mark.parametrize(
    "node",
    [
        'FusedGemm<activation = "LeakyRelu", activation_alpha = 0.3, transB = 1, alpha = 2.0>(flat, w, b)',
        'FusedGemm<activation = "HardSigmoid", activation_alpha = 0.3, activation_beta = 0.4>(flat, w, b)',
        "FusedMatMul<transA = 1, transB = 1, alpha = 0.5>(x, one)",
        'FusedConv<activation = "Clip", activation_params = [-0.5, 0.7]>(image, kernel, b)',
        'FusedConv<activation = "LeakyRelu", activation_params = [0.3]>(image, kernel)',
        "QuickGelu<alpha = 1.5>(x)",
    ],
)
def test_a_fused_operator_is_that_of_onnxruntime(write, node):
    path = write(f"""(float[1, 1, 2] x) => (float[] y) <float[2, 2] w = {{1, -2, 3, 0.5}}, float[2] b = {{0.1, -0.2}},
        float[2, 1] one = {{2, 3}}, float[2, 1, 1, 1] kernel = {{1, -2}}, int64[1] axis = {{0}}>
        {{ flat = Flatten(x) image = Unsqueeze(x, axis) y = com.microsoft.{node} }}""")
    assert_like_onnxruntime(path, np.random.default_rng(0).normal(size=(20, 2)))


@pytest.mark.parametrize(
    "body",
    [
        "y = com.microsoft.DynamicQuantizeMatMul(x, w, scales, zero, bias)",
        """q = QuantizeLinear(x, step, middle)
           y = com.microsoft.MatMulIntegerToFloat(q, w, step, scales, middle, zero, bias)""",
        """q = QuantizeLinear(x, step, middle) r = com.microsoft.QGemm<transB = 1, alpha = 0.5>
           (q, step, middle, w, scales, zeros, whole, step, middle) y = DequantizeLinear(r, step, middle)""",
    ],
)
def test_a_fused_quantised_layer_is_that_of_onnxruntime(write, body):
    path = write(f"""(float[N, 2] x) => (float[] y)
        <int8[2, 2] w = {{10, -20, 30, 57}}, float[2] scales = {{0.0137, 0.0219}},
        int8 zero = {{3}}, int8[2] zeros = {{3, -2}}, float[2] bias = {{0.1, 0.2}}, int32[2] whole = {{70, -9}},
        float step = {{0.03}}, uint8 middle = {{120}}> {{ {body} }}""")
    assert_like_onnxruntime(path, np.random.default_rng(0).normal(size=(20, 2)), 1e-4)


def test_before_opset_7_a_prelu_has_a_slope_for_each_channel(write):
    path = write("(float[1, 2, 2] x) => (float[1, 2, 2] y) <float[2] s = {0.5, 0.25}> { y = PRelu(x, s) }", opset=6)
    assert load_network(path).evaluate([[-4] * 4])["y"].tolist() == [[[-2, -2], [-1, -1]]]


def test_every_attribute_that_onnx_defines_for_our_operators_is_listed_or_known_to_be_refused():
    names = OPERATORS.keys() - RANDOM - fused.OPERATORS.keys()
    versions = [(name, opset) for name in names for opset in range(7, 25) if onnx.defs.has(name, opset)]
    defined = {(name, key) for name, opset in versions for key in onnx.defs.get_schema(name, opset).attributes}
    unlisted = {(name, key) for name, key in defined if key not in ATTRIBUTES.get(name, ())}
    assert unlisted == {
        ("QuantizeLinear", "precision"),
        *(("Constant", key) for key in ("sparse_value", "value_string", "value_strings")),
    }

import math
import warnings

import numpy as np
import onnx
import pytest
from onnx import numpy_helper

from whirlweb.core.circuit.nodes import Relu, Smooth
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.lowering.dataflow import RANDOM
from whirlweb.core.policies.lowering.operators import OPERATORS, fused

# Their conformance cases are huge, outside the reals, or vary what must be constant. They are tested further down.
NOT_BY_CONFORMANCE = {"Ceil", "Constant", "ConstantOfShape", "Floor", "IsInf", "IsNaN", "Log", "Mod", "Range"}
NOT_BY_CONFORMANCE |= {"Cast", "CastLike", "Erf", "Mish", "Shape", "Size", "Sqrt", *RANDOM, *fused.OPERATORS}
CASES_FOR_EACH = 12


@pytest.fixture(scope="module")
def conformance():
    """ONNX's own test cases of one node, by operator."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from onnx.backend.test.case.node import collect_testcases

        cases = collect_testcases(None)
    found = {}
    for case in cases:
        if case.model.graph.node[1:] or case.model.graph.node[0].op_type not in OPERATORS:
            continue
        inputs, outputs = case.data_sets[0]
        arrays = [*inputs, outputs[0]]
        plain = all(isinstance(array, np.ndarray | np.generic) and array.dtype.kind in "fibu" for array in arrays)
        if plain and inputs and all(np.isfinite(array).all() for array in arrays) and 0 < inputs[0].size < 2000:
            found.setdefault(case.model.graph.node[0].op_type, []).append(case)
    return found


def nodes_of(network):
    return network.circuit.cone([network.circuit.linear(network.tensors[network.output])])


@pytest.mark.parametrize("operator", sorted(OPERATORS.keys() - NOT_BY_CONFORMANCE))
def test_an_operator_gives_the_answers_of_the_onnx_standard_or_is_refused(operator, conformance, tmp_path):
    matched, cases = 0, conformance[operator]
    for case in cases[:: len(cases) // CASES_FOR_EACH + 1]:
        (first, *others), (expected, *_) = case.data_sets[0]
        model = onnx.ModelProto.FromString(case.model.SerializeToString())
        for entry, value in zip(model.graph.input[1:], others, strict=True):
            model.graph.initializer.append(numpy_helper.from_array(np.asarray(value), entry.name))
        model.opset_import[0].version = min(model.opset_import[0].version, 24)
        del model.graph.node[0].output[1 if operator == "LayerNormalization" else 99 :]
        onnx.save(model, tmp_path / "case.onnx")
        try:
            network = load_network(tmp_path / "case.onnx", output=model.graph.output[0].name)
        except NetworkError as error:
            assert "differs from onnxruntime" not in str(error), case.name
            continue
        found = network.evaluate([first.ravel()])[network.output]
        tolerance = 1e-2 if expected.dtype == np.float16 else 1e-4
        steps = 1 if operator == "DynamicQuantizeLinear" else tolerance  # its cases have ties, which float32 decides
        np.testing.assert_allclose(found.ravel(), expected.ravel(), tolerance, steps, err_msg=case.name)
        matched += 1
    assert matched


def softmax(x):
    return np.exp(x) / np.exp(x).sum()


@pytest.mark.parametrize(
    ("opset", "body", "meaning"),
    [
        (6, "y = Clip<min = -0.5, max = 0.25>(x)", lambda x: x.clip(-0.5, 0.25)),
        (9, "y = Clip<max = 0.25>(x)", lambda x: np.minimum(x, 0.25)),
        (9, "y = Slice<axes = [2], starts = [1], ends = [9]>(x)", lambda x: x[:, 1:]),
        (9, "y = Pad<pads = [0, 0, 1, 0, 0, -1], value = 7.0>(x)", lambda x: np.c_[[7, 7], x[:, :-1]]),
        (11, "y = Softmax(x)", softmax),
        (11, "y = ReduceSum<axes = [1], keepdims = 0>(x)", lambda x: x.sum(axis=0)),
        (13, "p = Softmax(x) y = Log(p)", lambda x: np.log([softmax(row) for row in x])),
        (13, "a = Abs(x) y = Sqrt(a)", lambda x: np.sqrt(abs(x))),
        (13, "e = Exp(x) a = Add(e, e) y = Log(a)", lambda x: x + np.log(2)),
        (13, "t = Transpose<perm = [0, 2, 1]>(x) y = MatMul(x, t)", lambda x: x @ x.T),
        (13, "n = Neg(x) c = Less(x, n) y = Where(c, n, x)", abs),
        (18, "y = Mish(x)", lambda x: x * np.tanh(np.log1p(np.exp(x)))),
        (13, "y = Erf(x)", np.vectorize(math.erf)),
        (15, "r = Relu(x) b = Cast<to = 9>(r) y = CastLike(b, x)", lambda x: x > 0),
        (13, "e = Exp(x) y = Div(x, e)", lambda x: x / np.exp(x)),
        (13, "s = Sigmoid(x) n = Neg(x) y = Mul(n, s)", lambda x: -x / (1 + np.exp(-x))),
        (13, "s = Sigmoid(x) t = Tanh(x) y = Mul(t, s)", lambda x: np.tanh(x) / (1 + np.exp(-x))),
        (13, "a = IsNaN(x) b = IsInf(x) c = Or(a, b) n = Neg(x) y = Where(c, n, x)", lambda x: x),
        (13, "far = Constant<value_float = -1e30>() y = Max(x, far)", lambda x: x),
        (13, "r = RandomNormalLike(x) s = Shape(r) z = ConstantOfShape(s) y = Add(x, z)", lambda x: x),
        (
            13,
            "i = ArgMax<axis = 2, keepdims = 0>(x) t = Constant<value_floats = [5.0, 7.0, 11.0]>() y = Gather(t, i)",
            lambda x: np.array([5, 7, 11])[x.argmax(axis=1)],
        ),
        (
            13,
            """n = Size(x) four = Constant<value_int = 4>() two = Mod(n, four) one = Div(n, four)
            i = Range(one, four, two) f = Cast<to = 1>(i) h = Constant<value_float = 0.5>() g = Mul(f, h)
            a = Floor(g) b = Ceil(g) c = Add(a, b) t = Transpose<perm = [0, 2, 1]>(x) y = Mul(t, c)""",
            lambda x: x.T * [1, 3],
        ),
        (
            13,
            """n = Size(x) six = Constant<value_int = 6>() same = Equal(n, six) r = Relu(x)
            y = If(same) <then_branch = a () => (float[] u) { u = Neg(r) },
                          else_branch = b () => (float[] v) { v = Tanh(x) }>""",
            lambda x: -np.maximum(x, 0),
        ),
    ],
)
def test_old_opsets_and_compositions_mean_what_numpy_computes(write, opset, body, meaning):
    network = load_network(write(f"(float[N, 2, 3] x) => (float[] y) {{ {body} }}", opset))
    points = np.random.default_rng(0).normal(size=(20, 2, 3))
    expected = np.array([meaning(point) for point in points])
    np.testing.assert_allclose(network.evaluate(points)["y"], expected, atol=1e-9)


@pytest.mark.parametrize("gate", ["s = Sigmoid(x)", "b = Constant<value_float = 1.702>() z = Mul(x, b) s = Sigmoid(z)"])
def test_an_input_times_its_own_sigmoid_is_one_swish(write, gate):
    network = load_network(write(f"(float[N, 3] x) => (float[] y) {{ {gate} t = Identity(s) y = Mul(t, x) }}"))
    assert [(type(node), node.name) for node in nodes_of(network)] == [(Smooth, "swish")]


def test_a_leaky_relu_stays_piecewise_linear_with_one_relu_for_each_unit(write):
    network = load_network(write("(float[N, 3] x) => (float[] y) { y = LeakyRelu(x) }"))
    assert [(type(node), node.size) for node in nodes_of(network)] == [(Relu, 3)]


def test_an_integer_input_picks_a_row_of_an_embedding(write):
    graph = "(int64[N] state) => (float[] y) <float[3, 2] rows = {1, 2, 3, 4, 5, 6}> { y = Gather(rows, state) }"
    network = load_network(write(graph))
    assert network.evaluate([[0], [2], [-2]])["y"].tolist() == [[1, 2], [5, 6], [3, 4]]
    assert network.reference([[0], [2], [-2]])["y"].tolist() == [[1, 2], [5, 6], [3, 4]]


def test_the_first_of_equal_scores_wins(write):
    network = load_network(write("(float[N, 3] x) => (int64[] y) { y = ArgMax<axis = 1>(x) }"))
    assert network.integer_tensors == {"y"}
    assert network.evaluate([[1, 2, 2], [0, 0, 0]])["y"].tolist() == [[1], [0]]

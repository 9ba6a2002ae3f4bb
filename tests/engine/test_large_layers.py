"""Small layers are taken for large ones here, and held against the same networks written out."""

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from whirlweb import Verifier
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.inline import Template
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.lowering.operators import layers
from whirlweb.core.runtime.tasks import finished
from whirlweb.core.solvers.bounds import propagation
from whirlweb.core.solvers.bounds.margins import Margins
from whirlweb.core.solvers.bounds.propagation import LONG_LOOKBACK, Bounds
from whirlweb.core.solvers.target import Target

# An operator, the shape of its weights, and its attributes. The input is [1, 2, 5, 5].
FLAT, RELU = ("Flatten", None, {}), ("Relu", None, {})
NETWORKS = {
    "dense": [FLAT, ("MatMul", (50, 60), {}), RELU, ("Gemm", (9, 60), {"transB": 1}), RELU, ("MatMul", (9, 2), {})],
    "smooth": [FLAT, ("MatMul", (50, 60), {}), ("Tanh", None, {}), ("MatMul", (60, 2), {})],
    "leaky": [FLAT, ("MatMul", (50, 8), {}), ("LeakyRelu", None, {}), ("MatMul", (8, 8), {}), ("MatMul", (8, 2), {})],
    "padded": [
        ("Conv", (4, 2, 3, 3), {"pads": [1, 1, 0, 2], "strides": [2, 1]}),
        RELU,
        ("Conv", (6, 2, 2, 2), {"group": 2, "dilations": [1, 2]}),
        RELU,
        FLAT,
        ("MatMul", (24, 2), {}),
    ],
    "pooled": [
        ("Mul", (2, 1, 1), {}),
        ("Conv", (3, 2, 2, 2), {}),
        ("MaxPool", None, {"kernel_shape": [2, 2], "strides": [2, 2]}),
        ("Transpose", None, {"perm": [0, 2, 3, 1]}),
        FLAT,
        ("MatMul", (12, 2), {}),
    ],
}


@pytest.fixture(params=NETWORKS)
def path(request, tmp_path):
    random, nodes, weights = np.random.default_rng(0), [], []
    for place, (operator, shape, attributes) in enumerate(NETWORKS[request.param]):
        if shape:
            weights.append(numpy_helper.from_array(random.normal(0, 0.4, shape).astype("f"), f"w{place}"))
        inputs = [f"t{place}", *[f"w{place}"] * bool(shape)]
        nodes.append(helper.make_node(operator, inputs, [f"t{place + 1}"], **attributes))
    ends = [("t0", [1, 2, 5, 5]), (f"t{len(nodes)}", [1, 2])]
    first, last = ([helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)] for name, shape in ends)
    graph = helper.make_graph(nodes, "policy", first, last, weights)
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), tmp_path / "a.onnx")
    return tmp_path / "a.onnx"


def margins_of(network, radius):
    circuit = Circuit()
    inputs = circuit.variables(np.full(50, 0.3 - radius), 0.3 + radius)
    outputs = Template(network.circuit, network.tensors).inline(circuit, inputs)[network.output]
    centre = circuit.evaluate(outputs, np.full((1, 50), 0.3))[0]
    target = Target(circuit, list(circuit.compare(outputs, centre)))
    bounds = Bounds(circuit, target.low[None], target.high[None], LONG_LOOKBACK)
    finished(bounds.extend(target.nodes))
    return target, Margins(target, bounds)


@pytest.mark.parametrize("forward", [True, False])
@pytest.mark.parametrize("radius", [1e-7, 0.02, 1])
def test_the_bounds_hold_every_point_and_are_as_tight_as_those_written_out(path, radius, forward, monkeypatch):
    plain, plain_margins = margins_of(load_network(path), radius)
    monkeypatch.setattr(layers, "LARGE_LAYER", 0)
    monkeypatch.setattr(propagation, "FORWARD_CELLS", 10**6 * forward)
    target, margins = margins_of(load_network(path), radius)
    assert target.layer_weights and not plain.layer_weights
    points = 0.3 + radius * np.random.default_rng(0).uniform(-3, 3, (500, 50)).clip(-1, 1)
    seen = target.evaluate(points)
    assert seen.margins == pytest.approx(plain.evaluate(points).margins, abs=1e-12)
    assert ((margins.low <= seen.margins) & (seen.margins <= margins.high)).all()
    for node in target.nodes:
        low, high = margins.bounds.operands[node.index][0]
        assert ((low <= seen.trace.operands[node.index][0]) & (seen.trace.operands[node.index][0] <= high)).all()
    widths, plain_widths = margins.high - margins.low, plain_margins.high - plain_margins.low
    assert (widths <= (1.1 if radius < 1 else 2) * plain_widths + 1e-8).all()


def test_a_search_finds_the_same_limit(path, monkeypatch):
    spec = {
        "state": {"x": {"inputs": ":", "range": [0.29, 0.31]}},
        "outputs": {"y": 0},
        "properties": {
            "p": {"always": "y <= top", "search": {"parameter": "top", "between": [-9, 9], "precision": 0.01}}
        },
    }
    plain = Verifier(spec, path).verify().search
    monkeypatch.setattr(layers, "LARGE_LAYER", 0)
    result = Verifier(spec, path).verify()
    assert result.verdict == "proved"
    assert result.search.violated_at < plain.proved_at and plain.violated_at < result.search.proved_at

"""The bound on a file's rounding error, against onnxruntime at many more points than the bound has seen."""

import os
from itertools import pairwise
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.lowering.reference import Reference
from whirlweb.core.policies.lowering.rounding.allowance import with_errors
from whirlweb.core.policies.lowering.rounding.measuring import Gauge

SEEDS = range(int(os.environ.get("WHIRL_SEEDS", 4)))
EXPORTED = sorted((Path(__file__).parent / "exported").glob("*_traced.onnx"))


@pytest.fixture(autouse=True)
def _unaided(monkeypatch):
    """The bound may not ask onnxruntime itself, or it could not fail."""
    monkeypatch.setattr(Reference, "is_narrowed", True)


def random_layers(random):
    sizes = [random.integers(1, 40), *random.integers(4, 64, random.integers(1, 5)), random.integers(1, 4)]
    shapes = pairwise(sizes)
    return [(random.normal(size=shape) * (2 / shape[0]) ** 0.5, random.normal(size=shape[1]) / 2) for shape in shapes]


def saved(path, layers, activation, dtype, mean=0.0):
    nodes, constants = [helper.make_node("Sub", ["x", "mean"], ["h0"])], {"mean": np.array(mean)}
    for at, (weights, bias) in enumerate(layers):
        constants |= {f"w{at}": weights, f"b{at}": bias}
        nodes.append(helper.make_node("MatMul", [f"h{at}", f"w{at}"], [f"p{at}"]))
        nodes.append(helper.make_node("Add", [f"p{at}", f"b{at}"], [f"s{at}"]))
        is_last = at == len(layers) - 1
        nodes.append(
            helper.make_node("Identity" if is_last else activation, [f"s{at}"], ["y" if is_last else f"h{at + 1}"])
        )
    code = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
    ports = [
        [helper.make_tensor_value_info(name, code, [1, size])] for name, size in (("x", len(layers[0][0])), ("y", None))
    ]
    weights = [numpy_helper.from_array(value.astype(dtype), name) for name, value in constants.items()]
    graph = helper.make_graph(nodes, "policy", *ports, weights)
    onnx.save(helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)]), path)
    return path


def points_of(random, count, size, low, high):
    """Corners and random points in turn."""
    shares = random.random((count, size))
    shares[::2] = np.rint(shares[::2])
    return low + shares * (high - low)


def bound_of(network, random, low, high):
    errors = Gauge(network).measure(points_of(random, 64, network.input_size, low, high))
    return errors.bounds[network.output].max(axis=0)


def assert_bounds(bound, errors, looseness):
    assert (errors.max(axis=0) <= bound).all()
    assert bound.max() <= looseness * errors.max()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("dtype", "mean"), [("float32", 0), ("float32", 1e5), ("float16", 0), ("float16", 30)])
def test_the_bound_holds_onnxruntime_and_is_not_far_above_it(tmp_path, dtype, mean, seed):
    random = np.random.default_rng(seed)
    layers, activation = random_layers(random), ["Relu", "Tanh", "Elu", "Sigmoid"][seed % 4]
    network = load_network(saved(tmp_path / "policy.onnx", layers, activation, dtype, mean))
    low, high = mean - random.uniform(0, 5), mean + random.uniform(0.5, 5)
    points = points_of(random, 600, network.input_size, low, high)
    aligned = np.where(layers[0][0].T > 0, high, low)  # the corners that drive each first neuron furthest
    points = np.vstack([points, aligned, low + high - aligned])
    errors = np.abs(network.reference(points)["y"] - network.evaluate(points)["y"])
    assert_bounds(bound_of(network, random, low, high), errors, looseness=300)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("name", "digits"), [("float16", 11), ("bfloat16", 8)])
def test_the_bound_holds_a_runtime_that_rounds_its_weights_and_every_partial_sum(tmp_path, name, digits, seed):
    def rounded(values):
        significand, exponent = np.frexp(values)
        return np.ldexp(np.rint(np.ldexp(significand, digits)), exponent - digits)

    random = np.random.default_rng(seed)
    layers = random_layers(random)
    model = onnx.load(path := saved(tmp_path / "policy.onnx", layers, "Relu", "float32"))
    helper.set_model_props(model, {"whirlweb.low_precision": name})  # as a converted Keras model has it
    onnx.save(model, path)
    network = load_network(path)
    points = points_of(random, 2000, network.input_size, -1.3, 2.1)
    hidden = rounded(points)
    for weights, bias in layers:
        total = np.zeros((len(points), len(bias)))
        for column, row in zip(hidden.T, rounded(weights), strict=True):
            total = rounded(total + rounded(np.outer(column, row)))
        hidden = np.maximum(total := rounded(total + rounded(bias)), 0)
    assert_bounds(bound_of(network, random, -1.3, 2.1), np.abs(total - network.evaluate(points)["y"]), looseness=40)


@pytest.mark.parametrize("path", EXPORTED, ids=lambda path: path.stem)
def test_every_kind_of_layer_has_a_small_bound_that_holds(path):
    network, random = load_network(path), np.random.default_rng(0)
    points = random.uniform(-1, 1, (200, network.input_size))
    points = points if network.is_defined(points).all() else np.rint(np.abs(points) + 0.3)
    points = points[network.is_defined(points)]
    found = Gauge(network).measure(points[:64]).bounds[network.output]
    errors = np.abs(network.reference(points)[network.output] - network.evaluate(points)[network.output])
    if "double" not in path.name:  # which onnxruntime runs in float32
        assert (errors.reshape(len(points), -1).max(axis=0) <= found.max(axis=0)).all()
    assert found.max() < 1e-3


def test_the_bound_finds_the_narrow_band_in_which_a_saturated_network_passes_errors_on(write):
    path = write(
        """(float[N, 2] x) => (float[N, 1] y) <float[2, 1] w = {1, -1}> { age = MatMul(x, w) y = Tanh(age) }"""
    )
    network = load_network(path)
    band = np.array([[1e6 + 0.03, 1e6 - 0.03]])
    error = np.abs(network.reference(band)["y"] - network.evaluate(band)["y"]).max()
    points = np.random.default_rng(0).uniform(0, 2e6, (64, 2))
    assert Gauge(network).measure(points, between=False).bounds["y"].max() < 1e-5 < 0.05 < error
    assert Gauge(network).measure(points).bounds["y"].max() > error


def test_a_network_with_errors_adds_them_where_it_is_told_to(write):
    network = load_network(write("(float[N, 2] x) => (float[N, 2] y) { h = Relu(x) y = Add(h, h) }"))
    moved = with_errors(network, {"x": np.array([False, True]), "y": np.array([True, False])})
    assert moved.evaluate([[1, -2, 3, 0.5]])["y"].tolist() == [[2.5, 2]]

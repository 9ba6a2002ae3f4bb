"""The difference of two near calls: its bounds against sampled points, and its circuit against the plain one."""

import numpy as np
import pytest

from tests.fixtures.policies import dense_policy
from whirlweb.core.circuit import pairing
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.functions.differences import CURVES, RELU
from whirlweb.core.circuit.inline import Template
from whirlweb.core.circuit.nodes import Difference, Relu, Smooth
from whirlweb.core.policies.loading import load_network
from whirlweb.core.solvers.bounds.propagation import SHORT_LOOKBACK, Bounds


@pytest.mark.parametrize("name", CURVES)
def test_every_bound_holds_at_every_point_and_closes_in_on_a_small_box(name):
    random, count = np.random.default_rng(0), 2000
    node = Difference((), count, name, Relu((), count) if name == RELU else Smooth((), count, name), np.arange(count))
    centres = [random.normal(size=count) * 10 ** random.uniform(-2, 1, count) for _ in range(2)]
    radii = [10 ** random.uniform(-4, 1, count) * (random.random(count) < 0.9) for _ in range(2)]
    boxes = [(centre - radius, centre + radius) for centre, radius in zip(centres, radii, strict=True)]
    offsets = [np.clip(random.uniform(-1.3, 1.3, (100, count)), -1, 1) * radius for radius in radii]
    x, step = (centre + offset for centre, offset in zip(centres, offsets, strict=True))
    value, (low, high) = node.value(x, step), node.interval(*boxes)
    below, above = (plane.slopes[0] * x + plane.slopes[1] * step + plane.intercept for plane in node.planes(*boxes))
    assert (below <= value).all() and (value <= above).all()
    assert (low - 1e-14 <= value).all() and (value <= high + 1e-14).all()
    band = node.band(centres, radii)
    assert (
        np.abs(band.value + band.slopes[0] * offsets[0] + band.slopes[1] * offsets[1] - value) <= band.residual
    ).all()
    is_small = np.maximum(*radii) < 1e-3
    assert (above - below)[:, is_small].max() < 1e-2


@pytest.mark.parametrize("activation", ["Relu", "Tanh", "Elu"])
def test_a_paired_call_has_the_same_values_and_a_far_tighter_difference(activation, tmp_path):
    random = np.random.default_rng(1)
    layers = [(random.normal(size=shape) / 2, random.normal(size=shape[1])) for shape in [(2, 12), (12, 12), (12, 1)]]
    path, policy = dense_policy(tmp_path / "policy.onnx", layers, activation)
    network, circuit = load_network(path), Circuit()
    template, angle, error = (
        Template(network.circuit, network.tensors),
        *(circuit.variables([-r, -r], r) for r in (2, 1e-3)),
    )
    first = template.copy(circuit, circuit.function("sin", angle))
    moved = circuit.function("sin", angle + error)
    paired = template.copy(circuit, pairing.related(circuit, moved, first.inputs), near=first)
    real, near, apart = (copy.results[network.output] for copy in (first, paired, template.copy(circuit, moved)))
    points = random.uniform(*circuit.box, (200, 4))
    assert np.allclose(circuit.evaluate(near, points), policy(np.sin(points[:, :2] + points[:, 2:])), atol=1e-12)

    def least(difference):
        bounds, linear = (
            Bounds(circuit, *(end[None] for end in circuit.box), SHORT_LOOKBACK),
            circuit.linear(difference),
        )
        list(bounds.extend(circuit.cone([linear])))
        return bounds.below(linear, np.zeros(1, int), np.zeros(1, int), np.ones(1)).least[0]

    assert least(apart - real) / 20 < least(near - real) <= circuit.evaluate(near - real, points).min()

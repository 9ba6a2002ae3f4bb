"""Each function lies inside what is claimed for it: on tiny intervals, huge ones, and across its bends."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from whirlweb.core.circuit.functions import FUNCTIONS, function_named
from whirlweb.core.circuit.nodes import Product

POWERS = [3.0, 4.0, 5.0, -2.0, -3.0, 1.5, 0.25, -0.5]
BENDS = [0, 2.399357280515468, -2.399357280515468, -1.278464542761074, np.pi / 2, -np.pi, 1]
sizes = st.builds(
    lambda digits, power: digits * 10.0**power, st.floats(1, 10), st.integers(-12, 5) | st.integers(-1, 1)
)
centres = st.sampled_from(BENDS) | sizes | sizes.map(np.negative)
intervals = st.builds(lambda at, left, right: (at - left, at + right), centres, st.just(0) | sizes, st.just(0) | sizes)


def points_in(low, high):
    near_bends = np.add.outer(BENDS, np.linspace(-8, 8, 161)).ravel()
    return np.concatenate([np.linspace(low, high, 501), near_bends]).clip(low, high)


@pytest.mark.parametrize("name", [*FUNCTIONS, *POWERS])
@settings(max_examples=80)
@given(interval=intervals)
def test_a_function_stays_between_its_lines_and_inside_its_interval(name, interval):
    function, (low, high) = function_named(name), np.array(interval, dtype=float)[:, None]
    x = points_in(low[0], high[0])
    with np.errstate(all="ignore"):
        x = x[(function.domain[0] <= x) & (x <= function.domain[1])]
        x = x[np.isfinite(function.value(x))]
        values = function.value(x)
        least, most = function.interval(low, high)
        assert ((least <= values) & (values <= most)).all()
        under_slope, under, over_slope, over = function.lines(low, high)
        assert not (under_slope * x + under > values).any()
        assert not (over_slope * x + over < values).any()
        bands = function.bands(low, high), function.outer_bands(low, high)
        for slope, below, above in (band for kind in bands for band in zip(*kind, strict=True)):
            assert not ((slope * x + below > values) | (slope * x + above < values)).any()


@pytest.mark.parametrize("name", ["floor", "round"])
def test_a_rounding_lies_in_a_band_one_step_high_and_is_constant_within_a_step(name):
    function = function_named(name)
    slopes, below, above = function.bands(np.array([-40.2]), np.array([7.7]))
    assert (above - below)[slopes == 1].min() == pytest.approx(1)
    assert function.interval(np.array([3.1]), np.array([3.4])) == (3, 3)


@pytest.mark.parametrize("name", [*FUNCTIONS, *POWERS])
def test_the_lines_close_in_with_the_square_of_the_width(name):
    function, start = function_named(name), np.array([-0.8 if name == "probability" else 0.7])
    under_slope, under, over_slope, over = function.lines(start, start + 1e-3)
    assert 0 <= ((over_slope - under_slope) * start + over - under).item() < 1e-4


@given(first=intervals, second=intervals)
def test_a_product_stays_between_its_planes(first, second):
    operands = [tuple(np.array(ends, dtype=float)[:, None, None]) for ends in (first, second)]
    a, b = np.linspace(*first, 21).clip(*first)[:, None], np.linspace(*second, 21).clip(*second)
    node = Product((), 1)
    least, most = node.interval(*operands)
    assert ((least <= a * b) & (a * b <= most)).all()
    below, above = (plane.slopes[0] * a + plane.slopes[1] * b + plane.intercept for plane in node.planes(*operands))
    rounding = 1e-14 * np.abs(a * b).max()  # of this very sum
    assert ((below - rounding <= a * b) & (a * b <= above + rounding)).all()
    for side, planes in zip((1, -1), node.other_planes(*operands), strict=True):
        for plane in planes:
            assert (side * (a * b - plane.slopes[0] * a - plane.slopes[1] * b - plane.intercept) >= -rounding).all()

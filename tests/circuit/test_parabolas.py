"""The second-order bounds on smooth activations, against the functions' own values."""

import numpy as np
import pytest

from whirlweb.core.circuit.functions import FUNCTIONS


@pytest.mark.parametrize("name", [name for name, function in FUNCTIONS.items() if function.parabola])
def test_a_parabola_holds_its_function_and_is_of_third_order(name):
    function, random = FUNCTIONS[name], np.random.default_rng(0)
    centre = random.normal(size=(1, 4000)) * random.choice([0.3, 2, 20], 4000)
    radius = 10 ** random.uniform(-6, 1.3, centre.shape)
    (slope,), parabola = function.band(centre, radius).slopes, function.parabola(centre, radius)
    shares = np.linspace(-1, 1, 201)[:, None]
    guess = parabola.value + slope * shares * radius + parabola.height * shares**2
    assert (np.abs(function.value(centre + shares * radius) - guess) <= parabola.residual).all()
    assert (parabola.residual <= 0.13 * radius**3 + 1e-9).all()

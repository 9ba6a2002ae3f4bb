"""Sets and simulation against closed forms and a tight `solve_ivp`, in the states and between them."""

import os

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import linprog

from tests.flows.plants import IDENTITY, RandomPlant, plant
from tests.loop.loops import loop_of
from whirlweb.core.circuit.flows.enclosing import enclose
from whirlweb.core.circuit.flows.integration import integrate
from whirlweb.core.engine.step.pieces import first_pieces, stepped
from whirlweb.core.engine.step.zonotopes import Zonotopes
from whirlweb.core.engine.unrolling.lowering import flow_fields
from whirlweb.core.spec.expressions.evaluate import field_of

SEEDS = range(12 * int(os.environ.get("WHIRL_SEEDS", 1)))
PERIODS = 3


def fields(rates, period, claim="x <= 1000"):
    model = loop_of(plant(rates, "True", period), IDENTITY, {"always": claim}).model
    return (*flow_fields(model, model.system.watched), field_of(model.system.watched.motion))


def holds(sets, point):
    """Whether some piece has the point, to within SciPy's own error."""
    for centre, generators in zip(sets.centre, sets.generators, strict=True):
        rows = np.vstack([generators, 1e-8 * np.eye(len(point))]).T * 1e3
        if linprog(np.zeros(rows.shape[1]), A_eq=rows, b_eq=(point - centre) * 1e3, bounds=(-1, 1)).status == 0:
            return True
    return False


@pytest.mark.parametrize("seed", SEEDS)
def test_sets_hold_every_solution_and_never_clear_a_claim_that_an_instant_breaks(seed, tmp_path):
    system, episodes = RandomPlant(seed, tmp_path), []
    for _ in range(3):
        episodes.append([(system.start(), None)])
        for _ in range(PERIODS):
            episodes[-1].append(system.step(episodes[-1][-1][0]))
    period = seed % PERIODS + 1
    least = float(min(episode[period][1].min() for episode in episodes))
    loop = loop_of(system.document, system.network, {"always": f"{system.margin} >= {least + 1e-7}"})
    box, scale = Zonotopes.of_boxes(loop.start.low[None], loop.start.high[None]), np.ones(4)
    pieces = first_pieces(loop, np.zeros(1, dtype=int), box, scale, 100)
    for count in range(1, PERIODS + 1):
        step = stepped(loop, pieces, scale, 100)
        pieces = step.successors
        assert count != period or step.bad_step.any()
        if not (pieces.sets.radius < 10).all():
            assert count > 1
            return
        assert all(holds(pieces.sets, episode[count][0]) for episode in episodes)


@pytest.mark.parametrize("seed", SEEDS)
def test_simulation_finds_scipys_next_state_and_least_margin(seed, tmp_path):
    system = RandomPlant(seed, tmp_path)
    loop = loop_of(system.document, system.network, {"always": f"{system.margin} >= 5"})
    starts = np.array([system.start() for _ in range(3)])
    ends, margins = zip(*map(system.step, starts), strict=True)
    assert np.allclose(loop.step.run(starts).state, ends, rtol=0, atol=1e-4)  # a kink in a rate costs most
    for start, seen in zip(starts, margins, strict=True):
        for limit, fails in ((seen.min() + 1e-4, True), (seen.min() - 0.05 - np.ptp(seen) / 20, False)):
            own = loop_of(system.document, system.network, {"always": f"{system.margin} >= {limit}"})
            assert own.step.run(start[None]).holds("bad_step")[0] == fails


@pytest.mark.parametrize(
    "matrix", [[[0, 1], [-1, 0]], [[0, 40], [-40, -0.1]], [[-1, 1], [1e5, -1e5]], [[2, 0], [1, 3]]]
)
def test_a_linear_plant_is_enclosed_to_within_rounding(matrix):
    rates = {name: f"{row[0]} * x + {row[1]} * v" for name, row in zip("xv", matrix, strict=True)}
    centre, exact = np.array([[0.3, -0.2]]), expm(2 * np.array(matrix, dtype=float))
    band = enclose(fields(rates, 2)[1], centre, 0.1 * np.eye(2)[None], 2.0)
    miss = np.abs(band.value - centre @ exact.T) + 0.1 * np.abs(band.slopes[0] - exact.T).sum(axis=0)
    assert (miss <= band.residual).all() and (band.residual < 1e-5).all()


@pytest.mark.parametrize(
    ("rate", "exact"),
    [
        ("x * (1 - x)", lambda x: x * np.e / (1 - x + x * np.e)),
        ("x**2", lambda x: x / (1 - x)),
        ("-sqrt(x)", lambda x: (np.sqrt(x) - 0.5) ** 2),
        ("exp(-x)", lambda x: np.log(np.exp(x) + 1)),
        ("1 if x < 0.9 else 3", lambda x: 0.9 + 3 * (x + 0.1)),
    ],
)
def test_the_band_holds_the_closed_form_and_narrows_with_the_set(rate, exact):
    radii = np.array([0.02, 0.002, 0])
    band = enclose(fields({"x": rate}, 1)[1], np.full((3, 1), 0.5), radii[:, None, None], 1.0)
    moves = np.linspace(-1, 1, 41) * radii[:, None]
    assert (np.abs(band.value + band.slopes[:, 0] * moves - exact(0.5 + moves)) <= band.residual).all()
    assert band.residual[1] < band.residual[0] / 5 and band.residual[2] < 1e-4


def test_a_slide_along_a_jump_is_enclosed():
    band = enclose(fields({"x": "-sign(x)"}, 1)[1], np.array([[0.3]]), np.zeros((1, 0, 1)), 1.0)
    assert abs(band.value[0, 0]) <= band.residual[0, 0] < np.inf


@pytest.mark.parametrize("rate", ["x**2 + 9", "-3 * sqrt(x)", "-1 / x", "log(x) - 1"])
def test_a_solution_that_ends_within_the_period_has_neither_band_nor_value(rate):
    on_points, on_sets, plain = fields({"x": rate}, 1)
    start = np.array([[0.5]])
    assert enclose(on_sets, start, np.zeros((1, 0, 1)), 1.0).residual[0, 0] == np.inf
    assert all(np.isnan(integrate(field, start, 1.0, 1e-6).ends(1)).all() for field in (on_points, plain))


def test_a_stiff_plant_takes_few_steps():
    """Robertson's reactions. Explicit steps would number in the tens of thousands."""
    rates = {"x": "-0.04 * x + 1e4 * v * z", "v": "0.04 * x - 1e4 * v * z - 3e7 * v**2", "z": "3e7 * v**2"}
    starts = np.array([[1, 0, 0], [0.5, 0, 0.5]])

    def right(_, y):
        return [eval(rate, dict(zip("xvz", y, strict=True))) for rate in rates.values()]

    exact = [solve_ivp(right, (0, 40), start, "Radau", rtol=1e-10, atol=1e-14).y[:, -1] for start in starts]
    assert np.allclose(integrate(fields(rates, 40)[0], starts, 40.0, 1e-6).ends(3), exact, rtol=1e-4, atol=0)

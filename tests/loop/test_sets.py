"""Every set holds all that it should: bands against their functions, and carried sets against plain simulation."""

import os

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.loop.loops import RandomLoop, loop_of
from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.formula import Clause
from whirlweb.core.circuit.functions import FUNCTIONS
from whirlweb.core.circuit.nodes import Relu, Smooth
from whirlweb.core.engine.reachability.merging import merged
from whirlweb.core.engine.step.pieces import first_pieces, stepped
from whirlweb.core.engine.step.zonotopes import Zonotopes, limits_where, thinned, wrapped

SEEDS = int(os.environ.get("WHIRL_SEEDS", "6"))


@pytest.mark.parametrize("name", ["relu", 3.0, -2.0, *FUNCTIONS])
def test_a_band_holds_its_function(name):
    random = np.random.default_rng(0)
    node = Relu((Affine.of(0),), 1) if name == "relu" else Smooth((Affine.of(0),), 1, name)
    centre = random.normal(size=(3000, 1)) * 10 ** random.uniform(-3, 1.5, (3000, 1))
    radius = 10 ** random.uniform(-12, 1, (3000, 1)) * (random.random((3000, 1)) > 0.02)
    points = centre + radius * np.linspace(-1, 1, 41)
    with np.errstate(all="ignore"):
        band, values = node.band([centre], [radius]), node.value(points)
        miss = np.abs(values - band.value - band.slopes[0] * (points - centre))
    low, high = (-np.inf, np.inf) if name == "relu" else node.function.domain
    counts = (low <= points) & (points <= high) & np.isfinite(values) & np.isfinite(band.residual)
    assert counts.mean() > 0.3
    assert (miss <= band.residual + 1e-14 * np.abs(points))[counts].all()


@pytest.mark.parametrize("elements", [1, 2, 4])
@pytest.mark.parametrize("fewer", [wrapped, lambda generators, scale: thinned(generators, 2 * len(scale), scale)])
def test_fewer_generators_reach_at_least_as_far_in_every_direction(fewer, elements):
    random = np.random.default_rng(elements)
    scale = 10 ** random.uniform(-6, 6, elements)
    generators = random.normal(size=(200, 24, elements)) * 10 ** random.uniform(-4, 0, (200, 24, 1))
    generators[:50] = generators[:50, :, :1] * random.normal(size=(50, 1, elements))  # flat
    generators[50:60] = 0
    generators *= scale
    thin_sides = np.linalg.svd(generators / scale, full_matrices=False)[2].transpose(0, 2, 1)
    directions = np.concatenate([random.normal(size=(200, elements, 50)), thin_sides], axis=2) / scale[:, None]
    before, after = (np.abs(each @ directions).sum(axis=1) for each in (generators, fewer(generators, scale)))
    assert (after >= before).all()
    assert np.median(after[60:] / before[60:]) < 2


def test_cutting_a_set_to_a_condition_keeps_every_point_that_meets_it():
    random = np.random.default_rng(0)
    either = Clause(False, np.array([1, 2]), (Clause(True, np.array([3, 4]), ()),))
    clause = Clause(True, np.array([0]), (either,))
    values, slopes = (
        random.normal(size=(500, 5)) - 0.8,
        random.normal(size=(500, 3, 5)) * random.integers(2, size=(500, 3, 5)),
    )
    with np.errstate(all="ignore"):
        possible, (low, high) = limits_where(clause, values, slopes)
    weights = random.uniform(-1.2, 1.2, (500, 300, 3)).clip(-1, 1)
    meets = clause.holds((values[:, None] + weights @ slopes >= 0).reshape(-1, 5)).reshape(500, 300)
    is_kept = possible[:, None] & ((low[:, None] <= weights) & (weights <= high[:, None])).all(axis=2)
    assert is_kept[meets].all()
    assert meets.any() and is_kept.mean() < 0.7


def holds(sets, point):
    """Exactly, by a linear program for each piece whose box has the point."""
    low, high = sets.box
    for piece in np.flatnonzero(((low <= point) & (point <= high)).all(axis=1)):
        size = sets.radius[piece]
        rows, wanted = (sets.generators[piece] / size).T, (point - sets.centre[piece]) / size
        limits = np.vstack([rows, -rows]), np.concatenate([wanted, -wanted]) + 1e-6
        if linprog(np.zeros(rows.shape[1]), *limits, bounds=(-1, 1)).success:
            return True
    return False


@pytest.mark.parametrize("seed", range(3 * SEEDS))
def test_every_simulated_state_lies_in_its_steps_sets(seed, tmp_path):
    system = RandomLoop(seed, tmp_path)
    loop = loop_of(system.document, system.network, {"always": "x < 40"})
    episodes = np.array([system.episode(14) for _ in range(5)])[:, :, loop.varying]
    scale, box = np.ones(len(loop.varying)), Zonotopes.of_boxes(loop.start.low[None], loop.start.high[None])
    pieces = first_pieces(loop, np.zeros(1, dtype=int), box, scale, 10**5)
    for count in range(episodes.shape[1]):
        assert all(holds(pieces.sets, state) for state in episodes[:, count]), (count, system.document)
        assert count > 3 or pieces.sets.radius[:, :2].max() < 0.5, "so loose that it tests nothing"
        step = stepped(loop, pieces, scale, 10**5)
        pieces = merged(step.successors[step.goes_on], 12, scale, len(loop.start.low))

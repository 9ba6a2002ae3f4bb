"""The state graph on its own: against a search of every state, against plain simulation, and on planted failures."""

import numpy as np
import pytest

from tests.engine.explicit import Explicit
from tests.engine.random_systems import FORMS
from tests.loop.loops import RandomLoop, any_may_escape, finish, loop_of
from tests.loop.test_against_brute_force import loops
from tests.loop.test_episodes import IDENTITY, moving, verifier
from tests.loop.test_sets import SEEDS
from whirlweb.core.engine import shares
from whirlweb.core.engine.reachability import state_graph, tiling
from whirlweb.core.engine.reachability.paths import Edges
from whirlweb.core.engine.reachability.state_graph import StateGraph
from whirlweb.core.engine.reachability.tiling import LEAF, Footprints, Tiling
from whirlweb.core.engine.step.zonotopes import Zonotopes

GUST = {"w": {"range": [-1, 1]}}


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(state_graph, "LEAST_PATIENCE_STEPS", 300)
    monkeypatch.setattr(tiling, "FINEST_SHARE", 1e-3)


def proof_of(document, claim, network=IDENTITY):
    loop = loop_of(document, network, claim)
    assert StateGraph.suits(loop)
    return finish(StateGraph(loop, np.ones(len(loop.varying)), any_may_escape).run())


@pytest.mark.parametrize("elements", [1, 2, 3])
def test_every_point_of_a_set_is_in_a_tile_that_it_is_said_to_touch(elements):
    random = np.random.default_rng(elements)
    scale, middle = 10 ** random.uniform(-4, 4, elements), random.choice([0, 1e3], elements)
    tiles = Tiling((middle - 1) * scale, (middle + 1) * scale, np.zeros(elements, dtype=bool), scale)
    generators = random.normal(size=(60, 3, elements)) * 10 ** random.uniform(-9, -1.3, (60, 3, 1))
    centres = np.round(random.uniform(-0.5, 0.5, (60, elements)) * 16) / 16  # many are on an edge
    sets = Zonotopes((middle + centres) * scale, generators * scale)
    rows, leaves = tiles.touched(Footprints.of(sets, scale), np.arange(60), np.zeros(60, dtype=int), 10**6)
    assert (tiles.first_child[leaves] == LEAF).all() and len(rows) < 60 * 3**elements
    points = sets.centre[:, None] + random.uniform(-2, 2, (60, 50, 3)).clip(-1, 1) @ sets.generators
    for row, own in enumerate(points):
        low, high = tiles.low[leaves[rows == row]], tiles.high[leaves[rows == row]]
        assert ((low <= own[:, None]) & (own[:, None] <= high)).all(axis=2).any(axis=1).all()


@pytest.mark.parametrize("seed", range(5))
def test_paths_are_those_that_trying_every_middle_node_gives(seed):
    random = np.random.default_rng(seed)
    source, target, steps = random.integers(12, size=(3, 18))
    for edges in (whole := Edges(12, source, target, steps + 1), whole[source < target]):
        least, most = np.full((12, 12), np.inf), np.full((12, 12), -np.inf)
        np.minimum.at(least, (edges.source, edges.target), edges.steps)
        np.maximum.at(most, (edges.source, edges.target), edges.steps)
        for node in range(12):
            least = np.minimum(least, least[:, [node]] + least[node])
            most = np.fmax(most, most[:, [node]] + most[node])
        is_first = np.arange(12) == edges.source[0]
        assert (edges.on_cycles() == np.isfinite(least.diagonal())).all()
        assert (edges.reached_from(is_first) == is_first | np.isfinite(least[is_first][0])).all()
        assert (finish(edges.shortest(np.where(is_first, 0, np.inf))) == np.where(is_first, 0, least[is_first])).all()
    assert (finish(edges.longest(np.where(is_first, 0, -np.inf))) == np.where(is_first, 0, most[is_first])).all()


def test_no_claim_that_the_graph_proves_has_a_counterexample_or_leaves_a_range_in_time(tmp_path):
    proved = refused = 0
    for form in FORMS:
        for system, claim, loop in loops("graph", form, tmp_path):
            if StateGraph.suits(loop):
                truth = Explicit(system.document, claim, system.policy)
                is_true = not truth.shortest and not truth.escapes(while_undecided=True)
                is_proved = bool(finish(StateGraph(loop, np.full(len(loop.varying), 4.0), any_may_escape).run()))
                assert is_true or not is_proved, (claim, system.document)
                proved, refused = proved + is_proved, refused + (not is_true)
    assert proved and refused


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_the_tube_of_a_proof_holds_plain_episodes_and_a_limit_that_they_pass_is_not_proved(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(tiling, "FINEST_SHARE", 0.02)
    system = RandomLoop(seed, tmp_path)
    episodes = np.array([system.episode(25) for _ in range(20)])
    highest = episodes[:, :, 0].max()
    proof = proof_of(system.document, {"always": f"x < {highest + 1}", "horizon": 25}, system.network)
    states = episodes[:, :, loop_of(system.document, system.network, {"always": "x < 40"}).varying]
    assert ((proof.tube.low <= states) & (states <= proof.tube.high)).all()
    assert not proof_of(system.document, {"always": f"x < {highest - 1e-9}", "horizon": 25}, system.network)


@pytest.mark.parametrize(("within", "is_true"), [(27, False), (30, True)])
def test_a_wait_is_proved_only_if_the_worst_noise_leaves_it_time(within, is_true):
    """Against the wind it makes 0.075 a step, so from 0 it has not got to 2 in the first 27 states."""
    document = moving("next(x) == y + 0.1 + 0.025 * w", "0 <= x <= 1", **GUST)
    proof = proof_of(document, {"eventually": "x >= 2", "within": within})
    assert bool(proof) == is_true
    for pace in (0.075, 0.125) if proof else ():
        x = pace * np.arange(1 + np.ceil(2 / pace))
        assert ((proof.tube.low[: len(x), 0] <= x) & (x <= proof.tube.high[: len(x), 0])).all()


@pytest.mark.parametrize(("horizon", "is_true"), [(16, True), (17, False), (18, False)])
def test_a_failure_counts_up_to_the_horizons_last_state_and_no_further(horizon, is_true):
    document = moving("next(x) == y + 0.1 + 0.025 * w", "0 <= x <= 0.01", **GUST)  # state 17 may be at 2.01
    assert bool(proof_of(document, {"always": "x <= 2.005", "horizon": horizon})) == is_true


@pytest.mark.parametrize("place", [1.234567, 1.5, 1.9999])
@pytest.mark.parametrize(
    ("trouble", "claim"),
    [
        ("y", {"eventually": "x >= 2"}),  # it stays for ever
        ("-3", {"eventually": "x >= 2", "within": 50}),  # it starts again from far back
        ("6", {"eventually": "x >= 2 and x <= 3"}),  # it leaves its range
        ("4", {"always": "x <= 3"}),
    ],
)
def test_a_failure_that_needs_one_state_in_a_billion_and_the_noise_at_its_end_is_never_proved_away(
    place, trouble, claim
):
    def document(gust):
        step = f"{trouble} if abs(x - {place}) <= 1e-9 and w >= {gust} else min(y + 0.1 + 0.025 * w, 2.5)"
        return moving(f"next(x) == ({step})", "0 <= x <= 1", **GUST)

    assert not proof_of(document(1 - 1e-9), claim)
    assert place != 1.5 or proof_of(document(1.001), claim)


def test_a_ring_that_no_convex_set_holds_is_proved_for_ever(monkeypatch):
    """It circles at a radius of 1, and the claim is that it never comes near the middle."""
    monkeypatch.setattr(shares, "GRAPH_DELAY_SECONDS", 0)
    pull = "(1.3 - 0.3 * (x**2 + z**2))"
    steps = [f"next(x) == {pull} * (0.8 * y - 0.6 * z) + 0.02 * w", f"next(z) == {pull} * (0.6 * y + 0.8 * z)"]
    document = moving(steps, ["0.9 <= x <= 1", "z == 0"], z={"range": [-5, 5]}, **GUST)
    result = verifier(document, always="x**2 + z**2 >= 0.5").verify(timeout=60)
    assert (result.verdict, result.method, result.warnings) == ("proved", "reachability", ())

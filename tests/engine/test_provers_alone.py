"""Each prover runs with no other beside it, and what it returns holds evidence that can be checked by hand."""

import numpy as np
import pytest

from tests.fixtures.solving import new_solver, progress_on, run
from tests.loop.test_episodes import IDENTITY, WALK, moving
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.options import Options
from whirlweb.core.engine.proofs import BoundedProof, Counterexample, InductionProof, RankingProof, SetProof
from whirlweb.core.engine.provers.bmc import bounded_model_checking
from whirlweb.core.engine.provers.horizon import whole_horizon
from whirlweb.core.engine.provers.paper import plain_loop
from whirlweb.core.engine.provers.ranking import find_ranking
from whirlweb.core.engine.provers.sets import carry_sets
from whirlweb.core.engine.provers.simulation import simulate_episodes
from whirlweb.core.engine.provers.strengthening import prove_inductively
from whirlweb.core.engine.step.zonotopes import Zonotopes
from whirlweb.core.runtime.tasks import Budget, within

CLIMB = moving("next(x) == y + 0.5", "0 <= x <= 1")
DECAY = moving("next(x) == 0.5 * y", "-1 <= x <= 1")


def alone(prover, document, *, cleared=0, **claim):
    solver, progress, budget = new_solver(), progress_on(document, IDENTITY, claim), Budget.of(120)
    progress.clear(cleared)
    return run(solver, within(budget, prover(Context(solver, budget, Options()), progress, ())))


@pytest.mark.parametrize("prover", [bounded_model_checking, plain_loop, simulate_episodes, carry_sets])
def test_a_prover_returns_the_counterexample_that_it_finds(prover):
    found = alone(prover, CLIMB, always="x <= 2.75", horizon=6)
    assert isinstance(found, Counterexample) and found.result().verdict == "violated"
    assert found.trace.arrays["x"][-1] > 2.75 and np.allclose(np.diff(found.trace.arrays["x"]), 0.5)


@pytest.mark.parametrize("prover", [bounded_model_checking, whole_horizon])
def test_a_bounded_proof_reaches_the_horizon_and_leaves_the_ranges_open(prover):
    proof = alone(prover, CLIMB, always="x * (1 - x) <= 0.3", horizon=6)
    assert isinstance(proof, BoundedProof) and proof.k == 6 and not proof.settles_ranges


def test_induction_gives_its_k_once_it_has_a_base_case():
    proof = alone(prove_inductively, DECAY, cleared=1, always="x <= 2")
    assert isinstance(proof, InductionProof) and proof.k == 2


def test_a_ranking_proof_holds_a_function_that_falls_by_what_it_says():
    proof = alone(find_ranking, CLIMB, eventually="x >= 3")
    assert isinstance(proof, RankingProof) and proof.elements.tolist() == [0]
    assert -0.5 * proof.weights[0] > proof.fall > 0


def test_a_proof_by_sets_holds_a_tube_round_the_episodes():
    proof = alone(carry_sets, WALK, always="x <= 2.5", horizon=101)
    assert isinstance(proof, SetProof) and proof.settles_ranges and proof.method == "reachability"
    assert proof.tube.low[100, 0] == pytest.approx(1) and proof.tube.high[100, 0] == pytest.approx(2)


def test_a_proof_for_any_length_holds_an_invariant_set_without_the_unsafe_states():
    proof = alone(carry_sets, DECAY, always="x <= 2")
    points = np.array([[0.0], [2.01]])
    assert proof.method == "invariant"
    assert proof.invariant_set.contains(Zonotopes.of_boxes(points, points), np.ones(2)).tolist() == [True, False]

"""The engine against an explicit search of small integer and decimal systems. WHIRL_SEEDS runs more of them."""

import os
import random
import re
from decimal import Decimal

import numpy as np
import pytest

from tests.engine.decimal_systems import WAYS, DecimalSystem, Exact
from tests.engine.explicit import Explicit
from tests.engine.random_systems import FORMS, RandomSystem
from tests.fixtures.solving import new_solver, progress_on, run
from whirlweb import Verifier
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.options import Options
from whirlweb.core.engine.provers.interval_invariants import infer_invariants
from whirlweb.core.engine.provers.ranking import find_ranking
from whirlweb.core.runtime.tasks import Budget

SEEDS = int(os.environ.get("WHIRL_SEEDS", "6"))
RANDOM_EQUATION = re.compile(r"(?<!next\()(?<!scores)(?<!next\([xh])[\])xyh] [=!]= \d")
each_form = pytest.mark.parametrize("form", FORMS)


def compare(system, claim, aids=None, **settings):
    """Fails on any disagreement, and says whether the engine decided."""
    truth = Explicit(system.document, claim, system.policy, system.tie)
    document = system.document | {"properties": {"claim": claim | (aids or {})}}
    result = Verifier(document, system.network).verify(max_k=10, **settings)
    assert result.cleared < (truth.shortest or float("inf")), document
    is_about_ranges = result.limit in ("range-escape", "range-check")
    if is_about_ranges and not truth.escapes(while_undecided=True):
        # A random condition may hold an equation too, which the oracle does not follow.
        conditions = [text for key in ("initial", "assume", "transition") for text in document[key]]
        assert any(RANDOM_EQUATION.search(text) for text in conditions if text != (system.tie or "  ")[1]), document
    if result.verdict == "unknown":
        assert is_about_ranges or result.limit == "max-k", (result.reason, document)
        assert is_about_ranges or not truth.shortest or truth.shortest > 10, document
        return truth.verdict() == "unknown"
    assert result.verdict == truth.verdict(), document
    if result.trace:
        path = [tuple(map(int, (*state["w"], state["x"], state["h"]))) for state in result.trace.states]
        assert truth.is_counterexample(path, result.trace.loop_start), document
        assert settings.get("engine") != "paper" or result.k == truth.shortest, document
    return True


def systems(purpose, form, folder, count=SEEDS):
    for seed in range(count):
        system = RandomSystem(f"{purpose} {form} {seed}", folder)
        yield system, system.claim(form)


@each_form
def test_the_default_engine_agrees(form, tmp_path):
    decided = [compare(system, claim) for system, claim in systems("default", form, tmp_path)]
    assert sum(decided) > len(decided) / 2


@each_form
def test_the_plain_loop_agrees_and_its_counterexamples_are_the_shortest(form, tmp_path):
    decided = [compare(system, claim, engine="paper") for system, claim in systems("plain", form, tmp_path)]
    assert sum(decided) > len(decided) / 2


@pytest.mark.parametrize("key", ["initial", "assume", "present"])
def test_an_equation_under_any_key_hides_no_execution(key, tmp_path):
    """`present` is an equation in `transition` that does not use `next`."""
    escapes = proofs = 0
    for seed in range(4 * SEEDS):
        system = RandomSystem(f"tied {key} {seed}", tmp_path)
        system.tie_h(key)
        claim = system.claim(system.random.choice(FORMS)) if seed % 2 else {"always": "h >= 0"}
        if compare(system, claim):
            verdict = Explicit(system.document, claim, system.policy, system.tie).verdict()
            escapes, proofs = escapes + (verdict == "unknown"), proofs + (verdict == "proved")
    assert escapes and proofs


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_claim_on_its_own_boundary_is_loosened_only_where_every_state_needs_it(seed, cases):
    """In exact decimals `factor * x` reaches `limit` at the top of x's range, and there z can be anything."""
    choose = random.Random(seed)
    top, factor = Decimal(choose.randint(1, 99)) / 100, choose.choice([3, 7, 11, Decimal("0.3")])
    term, limit = f"{factor} * x", factor * top
    claims = {
        "reached": {"always": f"{term} <= {limit}"},
        "strict": {"always": f"{term} < {limit}"},
        "denied": {"never": f"{term} >= {limit}"},
        "alternative": {"always": f"{term} < {limit} or z > 0"},
        "closed_alternative": {"always": f"{term} <= {limit - Decimal('1e-13')} or z > 0"},
        "premise": {"always": f"implies({term} >= {limit}, z > 0)"},
        "trigger": {"whenever": f"{term} >= {limit}", "eventually": "z > 0", "within": 2},
        "goal": {"eventually": f"{term} < {limit}", "within": 2},
        "settled": {"settles": f"{term} <= {limit - Decimal('1e-13')}", "within": 2},
    }
    state = {"x": {"inputs": 0, "range": [0, float(top)]}, "z": {"range": [-1, 1]}}
    verifier = Verifier({"state": state, "outputs": {"y": 0}, "properties": claims}, cases / "identity.onnx")
    results = {name: verifier.verify(name, max_k=3) for name in claims}
    assert [name for name, result in results.items() if result.verdict == "proved"] == ["reached"]
    assert not [name for name, result in results.items() if result.limit == "timeout"]


@each_form
def test_lemmas_and_abstraction_change_no_verdict(form, tmp_path):
    decided = [compare(system, claim, system.aids()) for system, claim in systems("aided", form, tmp_path)]
    assert sum(decided) > len(decided) / 2


@pytest.mark.parametrize("form", ["eventually", "repeatedly", "whenever"])
def test_a_ranking_function_proves_nothing_that_has_a_lasso_and_its_bound_holds(form, tmp_path):
    """On its own, so that no faster counterexample hides a false proof."""
    proofs = 0
    for system, claim in systems("ranking", form, tmp_path, 4 * SEEDS):
        solver = new_solver()
        context = Context(solver, Budget.of(120), Options())
        if result := run(solver, find_ranking(context, progress_on(system.document, system.network, claim), ())):
            assert not Explicit(system.document, claim, system.policy).shortest, (claim, system.document)
            too_long = claim | {"within": result.ranking.steps + 1}
            assert not Explicit(system.document, too_long, system.policy).shortest, (too_long, system.document)
            proofs += 1
    assert proofs


def test_inferred_invariants_hold_in_every_reachable_state(tmp_path):
    found = 0
    for system, claim in systems("invariants", "always", tmp_path, 4 * SEEDS):
        solver, truth = new_solver(), Explicit(system.document, claim, system.policy)
        for invariant in run(solver, infer_invariants(solver, progress_on(system.document, system.network, claim), ())):
            text = invariant.condition.text
            assert all(np.all(truth.holds(text, state)) for state in truth.reached), (text, system.document)
            found += 1
    assert found


def compare_exactly(system, network):
    """Like `compare`. Only where x lands on a tie may float64 show a violation or an escape that decimals lack."""
    truth = Exact(system, claim := system.claim())
    document = system.document | {"properties": {"claim": claim}}
    result = Verifier(document, network).verify(max_k=10)
    guard_ties = system.way != "either" and truth.meets_a_tie(system.guard)
    any_ties = guard_ties or truth.meets_a_tie(str(claim))
    assert result.limit != "timeout" and result.cleared < (truth.shortest or float("inf")), document
    assert not [warning for warning in result.warnings if "WRONG" in warning.message], document
    if result.verdict == "violated":
        assert any_ties or truth.is_counterexample(truth.path_of(result.trace), None), document
    elif result.limit == "range-escape":
        assert guard_ties or truth.escapes(), document
    elif result.verdict == "unknown":
        assert any_ties, (result.reason, document)
    else:
        assert result.verdict == truth.verdict(), document
    return result.verdict != "unknown" or result.limit == "range-escape"


@pytest.mark.parametrize("way", WAYS)
def test_decimal_steps_at_any_scale_agree_with_exact_fractions(way, cases):
    decided = [compare_exactly(DecimalSystem(f"{way} {seed}", way), cases / "identity.onnx") for seed in range(SEEDS)]
    assert sum(decided) > len(decided) / 2

"""The statistical test on a spec's own episodes, against chances that are known exactly."""

import json
import time

import numpy as np
import onnx
import psutil
import pytest
from scipy import stats

from benchmarks.chance import holds_the_truth
from tests.chance.systems import CASES, drawn_once, sampled, verifier, walk
from tests.fixtures.policies import dense_policy
from whirlweb import Estimated, Finished, SpecError, Verifier
from whirlweb.core.engine.chance.progress import Bound, ChanceProgress
from whirlweb.core.engine.chance.sampling import sample_until_decided
from whirlweb.core.engine.chance.verdicts import result_of
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.options import Options
from whirlweb.core.engine.simulation.abreast import run_abreast
from whirlweb.core.engine.simulation.drawing import DrawnLoop, DrawnSimulator
from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.lowering.batching import BatchedFile
from whirlweb.core.results.result import as_json
from whirlweb.core.results.stored import result_from_json
from whirlweb.core.runtime.tasks import finished
from whirlweb.core.system.binder import Binder

ROWS = json.loads((CASES / "chance" / "expected.json").read_text())
QUICK = [row for row in ROWS if row.get("fails", row.get("simulated", 0)) > 1e-3]


def loop_of(own):
    model, claim = Binder(own.spec, own._network, "claim", {}).at({})
    return DrawnLoop(goal_of(model, claim), claim.claimed)


@pytest.mark.parametrize("row", QUICK, ids=lambda row: f"{row['spec']} {row['set']}")
def test_a_known_chance_gets_its_verdict_and_lies_within_the_bounds(row):
    result = sampled(Verifier(CASES / "chance" / row["spec"]), name=row["property"], parameters=row["set"])
    assert result.verdict in row["right"] and holds_the_truth(row, result.as_json())
    assert (result.trace is not None) == (result.verdict == "violated") and not result.warnings
    assert as_json(result_from_json(result.as_json()).chance) == as_json(result.chance)


@pytest.mark.parametrize(
    ("text", "theirs"),
    [
        ("uniform(-1, 3)", stats.uniform(-1, 4)),
        ("normal(2, 0.5)", stats.norm(2, 0.5)),
        ("lognormal(0.3, 0.7)", stats.lognorm(0.7, scale=np.exp(0.3))),
        ("exponential(4)", stats.expon(scale=4)),
        ("integers(-2, 5)", stats.randint(-2, 6)),
        ("bernoulli(0.3)", stats.bernoulli(0.3)),
        ("binomial(20, 0.15)", stats.binom(20, 0.15)),
        ("poisson(5)", stats.poisson(5)),
        ("poisson(400)", stats.poisson(400)),
        ("categorical([2, 0, 5, 3])", stats.rv_discrete(values=([0, 2, 3], [0.2, 0.5, 0.3]))),
    ],
)
def test_each_distribution_is_drawn_as_scipy_has_it(text, theirs):
    loop, count = loop_of(drawn_once(text, {"always": "x > -100", "probability": 0.9})), 20_000
    source, random = DrawnSimulator(loop, 2), np.random.default_rng(0)
    first, second = source.reset(count, 0).states, source.step(np.arange(count)).states
    for_splitting = loop.start.run(loop.start_laws.from_normal(random.standard_normal((count, 1)))).state
    points = theirs.ppf(np.linspace(0.001, 0.999, 200))
    for states in (first, second, for_splitting):
        assert np.abs((states[:, :1] <= points).mean(axis=0) - theirs.cdf(points)).max() < 2 / count**0.5
    assert abs(np.corrcoef(first[:, 0], second[:, 0])[0, 1]) < 4 / count**0.5


def test_a_barely_false_claim_is_called_likely_no_more_often_than_the_test_says():
    loop, verdicts = loop_of(drawn_once("uniform(0, 1)", {"always": "x > 0.1001", "probability": 0.9})), []
    for seed in range(100):
        progress = ChanceProgress(loop.watch, 0.1, seed=seed, error=0.5)
        is_over = lambda progress=progress: progress.drawn >= 3000  # noqa: E731
        source = DrawnSimulator(loop, 1)
        finished(sample_until_decided(progress, lambda s=source: s, depth=1, most_at_once=250, enough=is_over))
        verdicts.append(progress.verdict)
    assert verdicts.count("likely") <= 0.25 * len(verdicts) and verdicts.count("unknown") > 0.5 * len(verdicts)


def test_a_seed_repeats_a_result_and_another_seed_draws_other_episodes():
    own = walk({"always": "abs(x) <= 5", "horizon": 11, "probability": 0.95})
    first, again, other = (sampled(own, seed=seed) for seed in (7, 7, 8))
    assert first.verdict == "violated" and first.chance == again.chance and first.chance.seed == 7
    assert as_json(first.trace) == as_json(again.trace) != as_json(other.trace)


def test_the_failing_episode_is_a_typical_one():
    result = sampled(walk({"always": "x < 1", "horizon": 200, "probability": 0.5}, "bernoulli(0.05)"))
    assert result.verdict == "violated" and result.simulation.earliest == 2
    assert 11 <= len(result.trace.states) <= 19  # the median wait for the first step is 14


def test_leaving_a_range_that_the_user_gave_is_a_failure():
    result = sampled(walk({"always": "x < 100", "horizon": 2, "probability": 0.9}, place={"range": [-1, 1]}))
    assert result.verdict == "violated" and result.chance.low < 2 * stats.norm.cdf(-1) < result.chance.high
    assert abs(result.trace.states[-1]["x"]) > 1 and "left a variable's range" in result.summary


def test_no_range_cuts_a_start():
    system = {"state": {"x": {"inputs": 0, "starts": "normal(0, 1)", "range": [-1, 1]}}, "transition": "next(x) == x"}
    result = sampled(verifier(system, {"always": "x < 100", "horizon": 3, "probability": 0.9}))
    assert result.verdict == "violated" and result.chance.low < 2 * stats.norm.cdf(-1) < result.chance.high


def test_starts_without_a_distribution_are_uniform_in_the_initial_conditions():
    state = {"x": {"inputs": 0, "range": [0, 1]}, "y": {"range": [0, 1]}}
    system = {"state": state, "initial": "y <= x", "transition": ["next(x) == x", "next(y) == y"]}
    result = sampled(verifier(system, {"always": "x > 0.5", "horizon": 1, "probability": 0.72}))
    assert result.verdict == "likely" and result.chance.low < 0.25 < result.chance.high


def test_episodes_that_break_an_assumption_count_for_neither_side():
    result = sampled(walk({"always": "x < 100", "horizon": 5, "probability": 0.9}, assume="w < 1"), timeout=3)
    assert (result.verdict, result.chance.failed) == ("unknown", 0) and "neither met the claim" in result.reason


def test_an_operation_with_no_value_in_some_episode_is_an_error_that_names_it():
    with pytest.raises(SpecError, match=r"sqrt\(x \+ 2\)"):
        sampled(walk({"always": "sqrt(x + 2) < 100", "horizon": 5, "probability": 0.9}))


def test_the_episodes_have_the_rounding_of_the_networks_file(tmp_path):
    """Over the reals the output is the input. In float32 it is rounded to a multiple of 2 ** -14."""
    layers = [(np.ones((1, 1)), np.array([2.0**9])), (np.ones((1, 1)), np.array([-(2.0**9)]))]
    network, _ = dense_policy(tmp_path / "coarse.onnx", layers, "Relu")
    system = {"state": {"x": {"inputs": 0, "random": "uniform(0, 0.8 * 2**-14)"}}}
    result = verifier(system, {"always": "seen < 0.9 * 2**-14", "horizon": 1, "probability": 0.9}, network).verify(
        timeout=20
    )
    assert result.verdict == "unknown" and result.chance.low < 3 / 8 < result.chance.high


def test_a_file_that_takes_no_batch_is_still_tested(tmp_path):
    network, _ = dense_policy(tmp_path / "single.onnx", [(np.full((1, 1), 2), np.zeros(1))])
    model = onnx.load(network)
    model.graph.initializer.append(onnx.numpy_helper.from_array(np.array([1, 1]), "one_row"))
    model.graph.node.insert(0, onnx.helper.make_node("Reshape", ["input", "one_row"], ["row"]))
    model.graph.node[1].input[0] = "row"
    onnx.save(model, network)
    system = {"state": {"x": {"inputs": 0, "random": "uniform(0, 1)"}}}
    own = verifier(system, {"always": "seen < 1.5", "horizon": 1, "probability": 0.7}, network)
    result = sampled(own)
    assert not BatchedFile(own._network).takes_batches
    assert result.verdict == "likely" and result.chance.low < 0.25 < result.chance.high


def test_a_large_batch_gives_what_the_file_gives_row_by_row(tmp_path):
    random = np.random.default_rng(0)
    layers = [(random.normal(size=(a, b)) / a**0.5, np.zeros(b)) for a, b in [(3, 200), (200, 200), (200, 2)]]
    network = load_network(dense_policy(tmp_path / "wide.onnx", layers)[0])
    file, rows = BatchedFile(network), random.normal(size=(3000, 3))
    assert file.takes_batches
    assert file(rows)[::37] == pytest.approx(network.reference(rows[::37])[network.output], abs=1e-5)


def test_failing_episodes_to_train_on_follow_the_distributions():
    traces = walk({"always": "x < 1", "horizon": 2, "probability": 0.9}).counterexamples(count=30)
    assert len(traces) == 30 and all(1 <= trace.states[-1]["x"] < 5 for trace in traces)


def test_no_range_cuts_and_no_search_steers_the_failing_episodes_of_a_claim_about_chance(tmp_path):
    network = dense_policy(tmp_path / "idle.onnx", [([[0.0]], [0.0])])[0]
    claim = {"properties": {"low": {"always": "x < 1", "horizon": 1, "probability": 0.99}}}
    drawn = Verifier({"state": {"x": {"inputs": 0, "random": "normal(0, 1)", "range": [-1.5, 1.5]}}, **claim}, network)
    values = [trace.states[0]["x"] for trace in drawn.counterexamples(count=100)]
    assert stats.kstest(values, stats.truncnorm(1, np.inf).cdf).pvalue > 1e-3
    still = {"state": {"x": {"inputs": 0, "range": [0, 1 + 1e-12]}}, "transition": "next(x) == x"}
    edge = Verifier(still | claim, network)
    assert edge.verify("low", timeout=5).verdict in ("proved", "likely") and not edge.counterexamples(timeout=0.3)


def test_the_returns_of_a_claim_that_does_not_read_them_are_counted_too():
    result = sampled(walk({"always": "x < 100", "horizon": 11, "probability": 0.999}, "bernoulli(0.3)", reward="w"))
    returns = result.chance.returns
    middles = returns.first_edge + returns.width * (np.arange(len(returns.counts)) + 0.5)
    assert sum(returns.counts) == result.chance.episodes and returns.mean == pytest.approx(3, abs=0.05)
    assert np.array(returns.counts) / result.chance.episodes == pytest.approx(
        stats.binom.pmf(middles, 10, 0.3), abs=0.015
    )


def test_a_cancelled_test_keeps_its_interval():
    own, seen = walk({"always": "x < 100", "horizon": 11, "probability": 1 - 1e-9}), []
    for event in own.events(engine="paper", cancelled=seen.__len__):
        seen += [event] if isinstance(event, Estimated | Finished) else []
    news, result = seen[0].chance, seen[-1].result
    assert result.limit == "cancelled" and result.chance == news and 0 < news.high < 0.1
    assert result.summary.startswith("The chance that an episode fails is at most")


def test_a_proved_bound_that_the_episodes_contradict_gives_no_verdict():
    loop = loop_of(drawn_once("uniform(0, 1)", {"always": "x > 0.5", "probability": 0.9}))
    progress = ChanceProgress(loop.watch, 0.1)
    progress.prove(Bound(high=0.01, method="wrong", argument="It is made up."))
    assert progress.verdict == "proved"
    finished(sample_until_decided(progress, lambda: DrawnSimulator(loop, 1), depth=1, most_at_once=250))
    result = result_of(progress, Options())
    assert (result.verdict, result.chance) == ("unknown", None) and "contradicts" in result.reason


@pytest.mark.parametrize("fault", [None, "dies", "hangs"])
def test_two_batches_abreast_find_what_each_does_alone_whatever_becomes_of_the_other_process(fault, monkeypatch):
    own = Verifier(CASES / "chance" / "regulator.yaml")
    model, claim = Binder(own.spec, own._network, "stays_in_band", {"band": 0.35}).at({})
    loop, children = DrawnLoop(goal_of(model, claim), claim.claimed), psutil.Process().children()

    def batches():
        return [Rollouts(DrawnSimulator(loop, 101), loop.watch, episodes=500, depth=101, seed=each) for each in (0, 1)]

    if fault:
        monkeypatch.setattr(Rollouts, "findings", lambda _: time.sleep(600 * (fault == "hangs")) or 1 / 0)
    finished(run_abreast(*(together := batches())))
    for ours, alone in zip(together, (finished(batch.run()) for batch in batches()), strict=True):
        assert alone.failed.any() and (ours.failed == alone.failed).all() and (ours.margin == alone.margin).all()
    assert psutil.Process().children() == children

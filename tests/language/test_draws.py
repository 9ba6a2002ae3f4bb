import numpy as np
import pytest
from scipy import stats

from tests.language.helpers import IDENTITY, bound, document, refusal, verify
from whirlweb import Verifier
from whirlweb.core.circuit.quantiles import quantile
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.results.result import as_json
from whirlweb.core.spec.model import Problem
from whirlweb.core.spec.readback import read_back
from whirlweb.core.system.replay import Execution

BY_CHANCE = {"always": "d <= 1000", "horizon": 3, "probability": 0.9}
TWO = {"x": {"range": [2, 2]}}
# The network sees 2, so each second form reads the state and is the same distribution.
SAME = [
    ("uniform(1, 4)", "uniform(seen - 1, 2 * x)", stats.uniform(1, 3)),
    ("normal(2, 0.5)", "normal(seen, x / 4)", stats.norm(2, 0.5)),
    ("lognormal(0.2, 0.5)", "lognormal(seen / 10, x / 4)", stats.lognorm(0.5, scale=np.exp(0.2))),
    ("exponential(2)", "exponential(seen)", stats.expon(scale=2)),
    ("integers(-1, 4)", "integers(-1, round(2 * seen))", stats.randint(-1, 5)),
    ("bernoulli(0.2)", "bernoulli(seen / 10)", stats.bernoulli(0.2)),
    ("binomial(8, 0.2)", "binomial(round(4 * x), seen / 10)", stats.binom(8, 0.2)),
    ("poisson(2)", "poisson(seen)", stats.poisson(2)),
    ("categorical([1, 0, 3])", "categorical([seen / 2, 0, 3])", stats.rv_discrete(values=([0, 2], [0.25, 0.75]))),
]


@pytest.mark.parametrize("reads_the_state", [False, True])
@pytest.mark.parametrize(("fixed", "varying", "truth"), SAME, ids=[each[0] for each in SAME])
def test_a_draw_is_scipys_quantile_of_its_source_in_the_batched_step_and_in_replay(
    fixed, varying, truth, reads_the_state
):
    state = {"x": {"range": [0, 3]}, "d": {"random": varying if reads_the_state else fixed}}
    model, _ = bound(BY_CHANCE, state, initial="x == 2", transition="next(x) == x")
    loop, (source,) = Loop(Goal(model, None)), model.system.sources
    sources = source.law.from_normal(normal := np.random.default_rng(0).standard_normal((200, 1)))
    states = np.tile(loop.start.run(sources[:1]).state, (200, 1))
    drawn = loop.step.run(np.hstack([states[:, loop.varying], sources])).state[:, 1]
    assert drawn == pytest.approx(truth.ppf(stats.norm.cdf(normal[:, 0])))
    replayed = Execution.replayed(model, loop.guesses(sources[0], sources[:5])).trace()
    assert replayed.arrays["d"][1:] == pytest.approx(drawn[:5])
    assert list(as_json(replayed)["states"][0]) == ["x", "d", "seen"]
    arguments = [each.value for each in source.draw.arguments] if not reads_the_state else None
    assert not arguments or source.draw.distribution.cdf(drawn, *arguments) == pytest.approx(truth.cdf(drawn))


def test_counts_whose_arguments_differ_across_a_batch_are_scipys_too():
    random = np.random.default_rng(0)
    share, rate, trials = random.random(300), 10 ** random.uniform(-2, 4, 300), random.integers(0, 500, 300)
    assert (quantile("poisson_quantile", share, rate) == stats.poisson.ppf(share, rate)).all()
    assert (
        quantile("binomial_quantile", share, trials, share[::-1]) == stats.binom.ppf(share, trials, share[::-1])
    ).all()


def test_each_element_has_a_source_of_its_own():
    model, _ = bound(BY_CHANCE, {"d": {"random": "categorical([[1, 1, 0], [0, 1, 1]])", "shape": 2}})
    loop = Loop(Goal(model, None))
    assert loop.start.run(np.array([[0.1, 0.9], [0.9, 0.1]])).state[:, 1:3].tolist() == [[0, 2], [1, 1]]


@pytest.mark.parametrize(
    ("draw", "holds", "fails"),
    [
        ({"random": "uniform(1, 4)"}, "1 <= d <= 4", "d <= 3.99"),
        ({"random": "uniform(1, 4)", "range": [-9, 9]}, "1 <= d <= 4", "d >= 1.01"),
        ({"random": "uniform(seen - 1, x + 1)"}, "abs(d - 2) <= 1.001", "d <= 2.99"),
        ({"random": "normal(0, 0.1)", "range": [-3, 3]}, "abs(d) <= 3", "d <= 2.99"),
        ({"random": "normal(seen, 0)"}, "abs(d - 2) <= 0.001", "d >= 3"),
        ({"random": "exponential(1)", "range": [-3, 3]}, "d >= 0", "d <= 2.99"),
        ({"random": "poisson(1)", "range": [0, 30]}, "d >= 0", "d <= 29"),
        ({"random": "integers(0, round(seen))"}, "0 <= d <= 2", "d <= 1"),
        ({"random": "bernoulli(seen / 2)"}, "d == 1", "d == 0"),
        ({"random": "binomial(5, 0.001)"}, "0 <= d <= 5", "d <= 4"),
        ({"random": "categorical([1, seen - 2, 1])"}, "d != 1", "d != 2"),
        ({"starts": "uniform(1, 4)"}, "1 <= d <= 4", "d <= 3.99"),
        ({"starts": "integers(1, round(seen))"}, "1 <= d <= 2", "d == 1"),
    ],
    ids=str,
)
def test_a_claim_without_probability_is_about_just_what_can_be_drawn(draw, holds, fails):
    keys = {"transition": "next(d) == d"} if "starts" in draw else {}
    assert verify({"always": holds, "horizon": 2}, TWO | {"d": draw}, **keys).verdict == "proved"
    violated = verify({"always": fails, "horizon": 2}, TWO | {"d": draw}, **keys)
    assert violated.verdict == "violated" and set(violated.trace.arrays) == {"x", "d", "seen"}


def test_a_range_does_not_cut_a_bounded_draw_but_is_checked():
    result = verify({"always": "d <= 2"}, {"d": {"random": "integers(0, 5)", "range": [0, 2]}})
    assert (result.verdict, result.limit) == ("unknown", "range-escape")


@pytest.mark.parametrize(
    ("claim", "state", "keys", "message"),
    [
        ({}, {"d": {"random": "normal(0, 1)"}}, {}, "has no bounds"),
        ({}, {"d": {"random": "gauss(0, 1)"}}, {}, "Unknown distribution 'gauss'"),
        ({}, {"d": {"random": "normal(0)"}}, {}, "Write normal(mean, deviation)"),
        ({}, {"d": {"random": "uniform(2, 1)"}}, {}, "low must be at most high"),
        ({}, {"d": {"random": "bernoulli(x)"}, "x": {"range": [0, 2]}}, {}, "some state breaks that"),
        ({}, {"d": {"random": "uniform(0, [1, 2])"}}, {}, "Give the variable that 'shape'"),
        ({}, {"d": {"random": "uniform(0, 1)", "integer": True}}, {}, "draws fractions too"),
        ({}, {"d": {"random": "uniform(0, next(x))"}}, {}, "cannot use next"),
        ({}, {"d": {"random": "uniform(0, 1)"}}, {"transition": "next(d) == d"}, "write 'starts' in place of"),
        ({}, {"d": {"starts": "uniform(0, 1)"}}, {}, "what next(d) is"),
        ({}, {"d": {"random": "uniform(0, seen)"}, "x": {"random": "uniform(0, d)"}}, {}, "depends on itself"),
        ({"probability": 0.9}, {"d": {"random": "normal(0, 1)"}}, {}, "needs a 'horizon' or 'within'"),
        ({"probability": 99, "horizon": 2}, {"d": {"random": "normal(0, 1)"}}, {}, "Write 0.999 for 99.9%"),
        ({"probability": 0.9, "horizon": 2}, {"d": {"range": [0, 1]}}, {}, "chooses 'd' freely"),
    ],
)
def test_a_draw_that_makes_no_sense_is_explained(claim, state, keys, message):
    assert message in refusal({"always": "d <= 1"} | claim, state, **keys)


def sentence(claim, state, **keys):
    model, prop = bound(claim, state, **keys)
    return read_back(Problem(model.declared, prop, {})).claim


def test_the_sentence_says_which_draws_and_starts_the_claim_is_about():
    state = {"x": {"range": [-1, 1]}, "d": {"random": "normal(0, 1)", "range": [-4, 4], "unit": "N"}}
    claim, keys = {"never": "x > 1", "horizon": 9}, {"transition": "next(x) == x / 2"}
    assert sentence(claim, state, **keys).endswith(", whatever is drawn, as long as d is drawn between -4 and 4 N.")
    ending = ", in at least 99.99% of episodes, where x starts uniformly in range."
    assert sentence(claim | {"probability": 0.9999}, state, **keys).endswith(ending)


def test_a_system_is_simulated_with_draws_that_follow_their_distributions():
    state = {"x": {"starts": "uniform(4, 5)"}, "d": {"random": "normal(seen + e, 0.1)"}, "e": {"random": "poisson(3)"}}
    system = Verifier(document(BY_CHANCE, state, transition="next(x) == x"), IDENTITY).system()
    arrays = system.simulate(steps=200, seed=0).arrays
    assert 4 <= arrays["x"][0] <= 5 and arrays["e"].mean() == pytest.approx(3, abs=0.4)
    assert stats.kstest(arrays["d"] - arrays["x"] - arrays["e"], stats.norm(0, 0.1).cdf).pvalue > 0.001

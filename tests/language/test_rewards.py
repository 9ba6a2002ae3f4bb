import pytest

from tests.language.helpers import bound, refusal, verify

WALK = {"x": {"integer": True}, "push": {"random": "integers(1, 2)"}}
STEPS = {"initial": "x == 0", "transition": "next(x) == x + push", "terminal": "x >= 6", "reward": "next(x) - 4"}
DECAY = {"initial": "abs(x) <= 1", "transition": "next(x) == x - 0.5 * seen"}


def test_the_counts_enter_the_state_only_where_they_are_read():
    def names(claim):
        return list(bound(claim, WALK, **STEPS)[0].layout.positions)

    assert names({"always": "x >= 0"}) == names({"always": "reward <= 9"}) == ["x", "push"]
    assert names({"at_end": "total_reward >= step"}) == ["x", "push", "step", "total_reward"]


def test_a_users_own_name_hides_a_count():
    assert verify({"always": "step == 3"}, {}, parameters={"step": 3}).verdict == "proved"


def test_a_trace_shows_each_reward_and_their_sum_so_far():
    result = verify({"at_end": "total_reward >= -2"}, WALK, **STEPS)
    trace = result.trace
    assert "THE STEP EARNS" in result._repr_html_()
    rewards = [float(state["reward"]) for state in trace.states[:-1]]
    assert rewards == (trace.arrays["x"][1:] - 4).tolist() and "reward" not in trace.states[-1]
    assert trace.arrays["total_reward"].tolist() == [sum(rewards[:count]) for count in range(len(trace.states))]
    assert sum(rewards) < -2 and trace.states[-1]["x"] >= 6


@pytest.mark.parametrize(("horizon", "least"), [({}, -4), ({"horizon": 3}, -5), ({"horizon": 50}, -4)])
def test_a_search_finds_the_guaranteed_return(horizon, least):
    """Steps of 1 to 4 and then one of 2 earn -3 - 2 - 1 + 0 + 2, and two steps of 1 earn -5."""
    search = {"parameter": "least", "between": [-10, 10], "precision": 1}
    result = verify({"at_end": "total_reward >= least", "search": search} | horizon, WALK, **STEPS)
    assert (result.search.proved_at, result.search.violated_at) == (least, least + 1)


@pytest.mark.parametrize(
    ("claim", "keys"),
    [
        ({"at_end": "total_reward >= 600", "horizon": 601}, {"reward": 1}),
        ({"at_end": "total_reward >= 600"}, {"reward": 1, "terminal": "abs(x) > 2 or step >= 600"}),
        ({"at_end": "total_reward >= 300", "horizon": 601}, {"reward": "2 - abs(next(x))"}),
    ],
)
def test_a_return_over_a_long_episode_is_proved_without_following_it(claim, keys):
    result = verify(claim, {"x": {}}, **({"terminal": "abs(x) > 2"} | DECAY | keys))
    assert result.verdict == "proved" and result.k < 100


@pytest.mark.parametrize(
    ("claim", "keys"),
    [
        ({"at_end": "total_reward > 60", "horizon": 61}, {"reward": 1}),
        ({"at_end": "total_reward >= 60", "horizon": 61}, {"reward": 1, "terminal": "step >= 59"}),
        ({"at_end": "total_reward >= 60", "horizon": 61}, {"reward": 1, "terminal": "x > 0.9"}),
        ({"at_end": "total_reward >= 60", "horizon": 61}, {"reward": "1 - abs(x)"}),
    ],
)
def test_a_return_that_is_just_missed_is_violated(claim, keys):
    assert verify(claim, {"x": {}}, **(DECAY | keys)).verdict == "violated"


def test_what_is_missing_for_a_claim_on_the_return_is_named():
    assert "needs a reward" in refusal({"at_end": "total_reward >= 1", "horizon": 3}, {})
    assert "No episode has a last state" in refusal({"at_end": "total_reward >= 1"}, {}, reward=1)


def test_the_values_of_a_search_share_a_proof_only_where_it_is_the_same_one():
    search = {"parameter": "edge", "between": [0.5, 3], "precision": 0.25}
    claim = {"at_end": "total_reward >= 60", "horizon": 61, "search": search}
    found = verify(claim, {"x": {}}, reward=1, terminal="abs(x) > edge", **DECAY).search
    assert found.violated_at < 1 <= found.proved_at

"""What the written spec looks like, and what the engine makes of it."""

import itertools

import pytest

from tests.fixtures.policies import dense_policy
from tests.importing.environments import tank
from whirlweb import Verifier, parse_spec
from whirlweb.core.environments.sources.loading import make_environment


@pytest.fixture
def verifier(written, imported, tmp_path):
    """For a policy that always raises the level."""
    network = dense_policy(tmp_path / "up.onnx", [([[0, 0]], [0, 1])])[0]
    return lambda code, **options: Verifier(parse_spec(imported(written(code), network=network, **options).text))


def levels(verifier, **parameters):
    return [float(state["level"]) for state in verifier.system(parameters=parameters).simulate(steps=4, seed=0).states]


def test_constants_become_parameters_unless_they_have_shaped_the_equations(verifier):
    found = verifier(
        tank("for _ in range(self.turns):\n    self.level *= self.leak", init="self.turns, self.leak = 2, 1")
    )
    assert found.spec.parameters() == {"leak": 1, "states": 11, "least_return": 10}
    assert levels(found, leak=0.5)[:3] == [0, 0.25, 0.3125]


def test_a_history_becomes_a_window(verifier):
    reset = "self.past = collections.deque([0.0] * 4, maxlen=4)"
    found = verifier(tank("self.past.append(self.level**2)", reset=reset, seen="self.past[0]"))
    assert found.spec.document.state["past"].window


@pytest.mark.parametrize(
    ("flag", "name", "verdict"), [("crashed", "never_fails", "violated"), ("success", "reaches_the_goal", "proved")]
)
def test_an_ending_is_claimed_to_be_what_it_looks_like(flag, name, verdict, verifier):
    found = verifier(tank(f"{flag} = self.level >= 3.5", done=flag))
    assert found.verify(name).verdict == verdict
    assert f"guess: it is called {flag}" in found.spec.document.properties[name].description


def test_an_assert_is_claimed_never_to_fire(verifier):
    found = verifier(tank("assert self.level < self.most", init="self.most = 20.5"))
    assert found.verify("never_raises").verdict == "proved"
    assert found.verify("never_raises", parameters={"most": 5.5}).verdict == "violated"


def test_the_return_and_the_space_are_claimed(verifier):
    found = verifier(tank("self.level *= 2"))
    assert found.verify("earns_its_return").verdict == "proved"
    assert found.verify("earns_its_return", parameters={"least_return": 11}).verdict == "violated"
    assert found.verify("stays_in_its_space").verdict == "violated"


def test_claims_are_about_a_probability_only_where_a_draw_has_no_bound(verifier):
    for draw, probability in (("uniform(0, 1)", False), ("normal(0, 1)", True)):
        found = verifier(tank(f"self.level += self.np_random.{draw}"))
        assert ("probability: 0.99" in found.spec.content.decode()) == probability


def test_noise_on_the_observation_is_drawn_in_the_state_that_shows_it(verifier):
    code = tank(seen="self.read()") + "    def read(self):\n        return self.level + self.np_random.normal(0, 2)\n"
    state = verifier(code).spec.document.state
    assert list(state) == ["level", "noise"] and state["noise"].random == "normal(0, 2)"


def test_nothing_is_proved_where_a_loop_may_need_more_turns_than_are_written_out(verifier):
    found = verifier(tank("x = self.start + self.level\nwhile x > 1: x /= 2\nself.level = x", init="self.start = 30"))
    assert found.verify("stays_in_its_space", parameters={"start": 1e9}, timeout=60).warnings[0].kind == "range-escape"


def test_delayed_actions_take_effect_that_many_steps_late(verifier):
    assert levels(verifier(tank(), delay=2)) == [0, -1, -2, -1, 0]


def test_a_sampled_policy_may_take_the_action_with_the_lower_score(verifier):
    code = tank("crashed = self.level < -0.5", done="crashed")
    assert verifier(code).verify("never_fails").verdict == "proved"
    sampled = verifier(code, sampled=True)
    assert sampled.spec.document.state["action"].random == "categorical(softmax(scores))"
    assert sampled.verify("never_fails").verdict == "violated"


def test_a_start_that_is_drawn_until_it_is_liked_is_never_one_that_is_not(verifier):
    found = verifier(tank(reset="while abs(self.level) < 1:\n    self.level = self.np_random.uniform(-4, 4)"))
    assert all(abs(found.system().simulate(steps=1, seed=seed).states[0]["level"]) >= 1 for seed in range(20))


def test_a_loop_that_only_draws_again_is_proved_for_every_start(verifier):
    found = verifier(tank(reset="while abs(self.level) < 0.2:\n    self.level = self.np_random.uniform(-1, 1)"))
    assert found.verify("stays_in_its_space").verdict == "proved"


def test_a_loop_that_builds_on_its_draws_hides_no_start(verifier):
    """Any level can come first, so the real observations do leave their space."""
    result = verifier(tank(reset="while self.np_random.random() < 0.2:\n    self.level += 1")).verify(
        "stays_in_its_space"
    )
    assert result.verdict == "unknown"
    assert [warning.kind for warning in result.warnings] == ["range-escape"]


@pytest.mark.parametrize("guard", ["gap != 0", "gap", "gap > 0 or gap < 0"])
def test_a_guarded_division_is_no_error_where_it_is_not_taken(guard, verifier):
    step = f"gap = self.steps * self.level - 1\nif {guard}:\n    self.level += 1 / gap"
    found = verifier(tank(step + "\nself.level += self.np_random.normal(0, 0.01)"))
    assert found.verify("stays_in_its_space").verdict in ("likely", "proved")


def test_a_division_that_is_guarded_with_a_margin_is_proved(verifier):
    found = verifier(tank("gap = self.level - 1\nif abs(gap) > 1e-6:\n    self.level += 1 / gap"))
    assert levels(found)[:3] == [0, 1, 3]
    assert found.verify("stays_in_its_space").verdict == "proved"


@pytest.mark.parametrize(("empty", "add"), [("[]", "append"), ("set()", "add")])
def test_a_loop_that_fills_a_list_by_redrawing_gives_every_start_and_no_other(empty, add, verifier):
    reset = f"""\
        self.holes = {empty}
        while len(self.holes) < 3:
            hole = random.randint(0, 5)
            if hole != 2 and hole not in self.holes:
                self.holes.{add}(hole)
        self.level = float(sum([1, 2, 4, 8, 16, 32][hole] for hole in self.holes))"""
    found = verifier(tank(reset=reset))
    system = found.system()
    starts = {float(system.simulate(steps=1, seed=seed).states[0]["level"]) for seed in range(80)}
    assert starts == {sum(holes) for holes in itertools.combinations([1, 2, 8, 16, 32], 3)}
    assert "beyond_the_model" not in found.spec.document.state


def test_conform_takes_the_real_draws_where_its_search_for_them_misses(written, imported):
    init = "self.prices = [(7 * hour) % 11 for hour in range(100)]"
    code = tank("self.hour += 1", init=init, reset="self.hour = random.randint(0, 80)", seen="self.prices[self.hour]")
    text = imported(source := written(code)).text

    def conforms(spec, environment):
        return Verifier(parse_spec(spec)).system().conform(make_environment(environment), episodes=3).conforms

    assert conforms(text, source) and conforms(text.replace("define:", "define:\n  mine: 2"), source)
    assert not conforms(text, written(code.replace("hour += 1", "hour += 2 if self.steps < 5 else 1")))
    assert not conforms(text.replace("reward: 1", "reward: 2"), source)
    assert not conforms(text.replace("hour + 1", "hour + 0"), source)

"""Recordings that a spec does not explain, though each comes close, beside their twins that it does."""

from pathlib import Path

import numpy as np
import pytest

from whirlweb import Verifier

FAULTS = Path(__file__).with_name("faults")


@pytest.fixture
def check(tmp_path):
    """Holds a spec over `x`, whose policy returns `x` as `out`, against episodes. Each is a list of its values."""

    def run(*episodes, ends=False, acted=False, x=None, state=None, **keys):
        lines = ["episode,obs_0,terminated" + ",reward" * acted]
        for number, values in enumerate(episodes):
            for step, value in enumerate(values, 1):
                lines.append(f"{number},{value},{int(ends and step == len(values))}" + ",1" * acted)
        (path := tmp_path / "log.csv").write_text("\n".join(lines))
        variables = {"x": x or {"inputs": 0, "range": [-20, 20]}, **(state or {})}
        spec = {"state": variables, "outputs": {"out": 0}, **keys}
        return Verifier(spec, FAULTS / "identity.onnx").system().conform(path)

    return run


@pytest.mark.parametrize(
    ("name", "kind", "step", "words"),
    [
        ("stale_hidden", "ending", 3, "went on at total = 2.7"),
        ("rounds_integers", "step", 1, "makes it 14.3, which is not a whole number"),
        ("any_ending", "ending", 3, "neither here nor one step later"),
        ("on_a_threshold", "step", 1, "x is -4, but the spec makes it 0"),
    ],
)
def test_a_known_near_miss_departs_where_it_should(name, kind, step, words):
    found = Verifier(FAULTS / f"conform_{name}.yaml").system().conform(FAULTS / f"conform_{name}.csv")
    assert (found.departure.kind, found.departure.step) == (kind, step) and words in found.summary


def test_hidden_values_follow_from_the_choices_that_were_seen(check):
    total = {"state": {"total": {"range": [0, 2]}}, "initial": "total == 0"}
    total["transition"] = "next(total) == total + next(x)"
    assert check([0.9] * 3, ends=True, terminal="total >= 1.5", **total)
    assert check([0.9] * 4, **total).departure.kind == "range"


def test_whole_numbers_get_no_slack(check):
    whole = {"x": {"inputs": 0, "range": [0, 5_000_000], "integer": True}}
    assert check([10, 13], transition="next(x) == 1.3 * out", **whole)
    assert not check([10, 10], transition="next(x) == 1.00001 * out", **whole)
    assert not check([4_000_000, 4_000_002], transition="next(x) == x + 1", **whole)
    assert not check([1, 2, 3, 4], ends=True, transition="next(x) == x + 1", terminal="x >= 3", **whole)
    assert not check([4_000_000, 4_000_000], transition="next(x) == x + 0.125", **whole)
    hidden = {"state": {"n": {"range": [0, 99], "integer": True}}, "transition": "next(n) == 1.5 * n"}
    assert check([0, 0, 0], initial="n == 4", **hidden) and not check([0, 0, 0, 0], initial="n == 4", **hidden)


@pytest.mark.parametrize(("least", "conforms"), [(3, True), (4.005, True), (4.02, False)])
def test_an_ending_that_was_not_recorded_must_be_within_reach_of_the_noise(check, least, conforms):
    noisy = {"state": {"w": {"range": [-0.01, 0.01]}}, "transition": "next(x) == x + 1 + w"}
    assert check([0, 1, 2, 3], ends=True, acted=True, terminal=f"x >= {least}", **noisy).conforms == conforms


@pytest.mark.parametrize("guard", ["x > 0", "x != 0", "round(x + 0.5) == 1", "argmax([0, x]) == 1"])
def test_a_state_on_a_threshold_takes_one_of_the_branches_and_nothing_between(check, guard):
    transition = f"next(x) == (x + 5 if {guard} else x)"
    assert [check([0, after], transition=transition).conforms for after in (0, 5, 2, -4)] == [True, True, False, False]
    assert not check([0, 5], transition=transition, initial="x == 0"), "here x is not rounded"


def test_an_episode_must_end_in_the_very_state_that_meets_the_threshold(check):
    clock = {"state": {"t": {"range": [0, 9]}}, "initial": "t == 0", "transition": "next(t) == t + 0.5"}
    assert check([1, 2, 3], ends=True, terminal="t >= 1", **clock)
    assert not check([1, 2, 3, 4], ends=True, terminal="t >= 1", **clock)
    assert not check([1, 2, 3], ends=True, terminal="t > 1", **clock)


def drifting(seed, *, lasting=0.0, steps):
    """`x` loses half of `out` at each step, under noise of which a share lasts into the next."""
    generator, values, wind = np.random.default_rng(seed), [0.0], 0.0
    for _ in range(steps):
        wind = lasting * wind + (1 - lasting) * generator.uniform(-1, 1)
        values.append(values[-1] / 2 + wind)
    return values


NOISY = {
    "a variable": {"state": {"w": {"range": [-4, 4]}}, "transition": "next(x) == x {} out / 2 + w"},
    "a distance": {"transition": "abs(next(x) - (x {} out / 2)) <= 4"},
    "two bounds": {"transition": "0 {0} out / 2 - 4 <= next(x) - x <= 0 {0} out / 2 + 4"},
}


@pytest.mark.parametrize("form", NOISY)
def test_noise_is_reported_and_may_not_make_up_for_an_action_of_the_wrong_sign(check, form):
    def signed(sign):
        return check(*episodes, **NOISY[form] | {"transition": NOISY[form]["transition"].format(sign)})

    episodes = [drifting(seed, steps=30) for seed in range(2)]
    real = np.concatenate([np.array(values[1:]) - np.array(values[:-1]) / 2 for values in episodes])
    [noise] = (found := signed("-")).noise
    assert found.conforms and noise.allowed == [-4, 4] and "The fitted noise" in found.notes[0]
    assert (noise.least, noise.most, noise.deviation) == pytest.approx((real.min(), real.max(), real.std()), abs=1e-3)
    assert signed("+").departure.kind == "noise"


def test_a_lasting_wind_that_the_policy_answers_is_not_taken_for_a_wrong_action(check):
    assert check(drifting(0, lasting=0.9, steps=500), transition="abs(next(x) - x + out / 2) <= 1")


def test_where_the_spec_allows_an_interval_a_departure_gives_it(check):
    found = check([1, 3], state={"w": {"range": [-0.5, 0.25]}}, transition="next(x) == x + 1 - w")
    assert "x is 3, but the spec allows 1.75 to 2.5." in found.summary
    assert (found.departure.allowed, found.departure.expected) == ([1.75, 2.5], 2.5)
    found = check([1, 3], transition="abs(next(x) - x) <= 0.01")
    assert "It allows x from 0.99 to 1.01." in found.summary
    sensed = {"x": {"range": [-20, 20]}, "state": {"error": {"range": [-0.1, 0.1]}}, "initial": "x == 1"}
    found = check(
        [1, 3], observe={"seen": {"inputs": 0, "value": "x + error"}}, transition="next(x) == x + 1", **sensed
    )
    assert "input 0 is 3, but the spec allows 1.9 to 2.1." in found.summary

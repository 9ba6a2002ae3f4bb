"""Episodes as the usual libraries log them, and episodes whose actions are not the policy's."""

import io
from contextlib import suppress
from pathlib import Path

import gymnasium
import h5py
import numpy as np
import pytest

from tests.conformance.test_recordings import saved
from whirlweb import NetworkError, Verifier
from whirlweb.core.policies.recordings import read_recording
from whirlweb.core.policies.recordings.episodes import read_log

FAULTS = Path(__file__).with_name("faults")
LOGGED = FAULTS / "recordings"


def cart_pole(**parameters):
    return Verifier(LOGGED / "spec.yaml").system(parameters=parameters)


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        ("control.npz", 124),
        ("episodes.hdf5", 127),
        ("one_more_observation.npz", 41),
        ("auto_reset.csv", 89),
        ("sampled_actions.npz", 87),
    ],
)
def test_a_right_spec_explains_each_librarys_log_and_a_wrong_one_does_not(name, steps):
    found = cart_pole().conform(LOGGED / name)
    assert (found.departure, found.steps, bool(found.foreign_actions)) == (None, steps, "sampled" in name)
    assert ("the plant alone" in found.summary) == ("sampled" in name)
    assert not cart_pole(push=-10).conform(LOGGED / name)


def played(seed):
    """An episode of random actions: n + 1 observations and n actions."""
    environment, generator = gymnasium.make("CartPole-v1"), np.random.default_rng(seed)
    seen, actions, terminated = [environment.reset(seed=seed)[0]], [], False
    while not terminated:
        actions.append(generator.integers(2))
        observation, _, terminated, _, _ = environment.step(actions[-1])
        seen.append(observation)
    return np.array(seen), np.array(actions), np.arange(len(actions)) == len(actions) - 1


PLAYED = [played(seed) for seed in range(3)]
ACTIONS, ENDS = (np.concatenate([episode[part] for episode in PLAYED]) for part in (1, 2))
BEFORE, AFTER, ALL = (np.vstack([seen[rows] for seen, _, _ in PLAYED]) for rows in np.s_[:-1, 1:, :])
STEPS = len(ACTIONS)


def hdf5(arrays):
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        for name, array in arrays.items():
            file[name] = array
    return buffer.getvalue()


def of_each(arrays_of):
    return {name.format(n): array for n, episode in enumerate(PLAYED) for name, array in arrays_of(*episode).items()}


def minari(observations):
    return of_each(
        lambda seen, actions, ends: {
            **{f"episode_{{}}/observations{key}": part for key, part in observations(seen).items()},
            "episode_{}/actions": actions,
            "episode_{}/terminations": ends,
            "episode_{}/truncations": ends & False,
            "episode_{}/infos/note": "text",
        }
    )


D4RL = {"observations": BEFORE, "actions": ACTIONS, "terminals": ENDS, "timeouts": ENDS & False, "metadata/by": "x"}
D3RLPY = of_each(
    lambda seen, actions, _: {"observations_{}": seen[:-1], "actions_{}": actions[:, None], "terminated_{}": True}
)
LOGS = {  # each with its steps and endings
    "Minari": (hdf5(minari(lambda seen: {"": seen})), STEPS, 3),
    "Minari's Dict": (hdf5(minari(lambda seen: {"/cart": seen[:, :2], "/pole": seen[:, 2:]})), STEPS, 3),
    "D4RL": (hdf5(D4RL), STEPS - 3, 3),
    "D4RL with successors": (hdf5(D4RL | {"next_observations": AFTER}), STEPS, 3),
    "d3rlpy": (hdf5(D3RLPY | {"num_episodes": 3, "version": "2.1"}), STEPS - 3, 3),
    "one more in each": (saved(observations=ALL, actions=ACTIONS, terminations=ENDS), STEPS, 3),
    "CleanRL": (saved(obs=BEFORE[3:, None], actions=ACTIONS[3:, None], dones=np.roll(ENDS, 1)[3:, None]), STEPS - 6, 0),
    "reset in place": (saved(obs=np.vstack([BEFORE, BEFORE[:1]]), actions=ACTIONS, terminated=ENDS), STEPS - 3, 3),
    "a shuffled buffer": (saved(obs=BEFORE[::-1], actions=ACTIONS[::-1], next_obs=AFTER[::-1], t=ENDS + 1), STEPS, 0),
}


@pytest.mark.parametrize("kind", LOGS)
def test_episodes_of_another_policy_check_the_plant(tmp_path, kind):
    content, steps, endings = LOGS[kind]
    (path := tmp_path / "log").write_bytes(content)
    found = cart_pole().conform(path)
    assert (found.departure, found.steps, found.endings) == (None, steps, endings) and found.foreign_actions
    assert cart_pole(gravity=9.4).conform(path).departure.kind == "step"


def test_the_editor_reads_the_observations_of_hdf5_too():
    recording = read_recording("log", LOGS["Minari"][0], 4)
    assert (recording.rows, [column.most for column in recording.columns]) == (len(ALL), ALL.max(axis=0).tolist())


def test_a_continuous_action_may_be_sampled_or_logged_late_but_a_rescaled_one_is_for_the_spec_to_rescale(tmp_path):
    def check(act, transition="next(x) == x - out / 4", late=False):
        rows, generator = [(8.0, None)], np.random.default_rng(0)
        for _ in range(20):
            action = act(x := rows[-1][0], generator)
            rows[-1:] = [rows[-1] if late else (x, action), (x - action / 4, action if late else None)]
        (tmp_path / "log").write_text("x,action\n" + "".join(f"{x},{'' if a is None else a}\n" for x, a in rows))
        spec = {"state": {"x": {"inputs": 0, "range": [-20, 20]}}, "outputs": {"out": 0}, "transition": transition}
        return Verifier(spec, FAULTS / "identity.onnx").system().conform(tmp_path / "log")

    for late in (False, True):
        found = check(lambda x, generator: generator.normal(x), late=late)
        assert found.conforms and found.foreign_actions >= 18
    assert not check(lambda x, generator: generator.normal(x), "next(x) == x + out / 4")
    found = check(lambda x, _: x / 2)
    assert not found and "on another scale" in found.notes[-1]
    assert check(lambda x, _: x / 2, "next(x) == x - out / 8")
    assert not check(lambda x, _: min(x, 4)), "the spec lacks the clipping"


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"weights": [1.0]}, "no 'observations'.*It holds: weights"),
        ({"observations": h5py.ExternalLink("other.h5", "/x")}, "is a link"),
        ({"observations": "text"}, "does not hold plain numbers"),
        ({"observations": ALL, "terminals": ENDS[:5]}, "'terminals' does not have one entry"),
        ({"observations": ALL[:0]}, "no observations"),
    ],
)
def test_hdf5_that_is_no_log_is_refused_with_the_cause(arrays, cause):
    with pytest.raises(NetworkError, match=cause):
        read_log("log", hdf5(arrays), 4)


@pytest.mark.parametrize("kind", ["Minari's Dict", "D4RL", "d3rlpy", "one more in each"])
def test_a_damaged_log_is_read_or_refused_with_a_message(kind):
    content, generator, refused = np.frombuffer(LOGS[kind][0], np.uint8), np.random.default_rng(0), 0
    for trial in range(40):
        damaged = content[: generator.integers(len(content))].copy() if trial % 8 == 0 else content.copy()
        damaged[generator.choice(np.flatnonzero(damaged), 3)] = generator.integers(0, 256, 3)
        refused += 1
        with suppress(NetworkError):
            read_log("log", damaged.tobytes(), 4)
            refused -= 1
    assert refused >= 5

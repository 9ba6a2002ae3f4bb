import io
import json
import sys

import numpy as np
import pytest

from tests.conformance.recordings import MOUNTAIN_CAR, as_csv, episodes_of
from whirlweb import NetworkError, entry
from whirlweb.core.policies.recordings.episodes import read_episodes

EPISODES = episodes_of(MOUNTAIN_CAR, "MountainCar-v0", 2)
STEPS = sum(map(len, EPISODES)) - 2


def saved(*array, **arrays):
    (np.save if array else np.savez)(buffer := io.BytesIO(), *array, **arrays)
    return buffer.getvalue()


def table(header, row_of, *, last=True, style="{}"):
    """`last` keeps the observation that ends each episode, which a log of actions does not have."""
    lines = [header]
    for number, rows in enumerate(EPISODES):
        for step in range(len(rows) - (not last)):
            cells = row_of(number, step, rows, step == len(rows) - 1 - (not last))
            lines.append(",".join(style.format(cell) if isinstance(cell, float) else str(cell) for cell in cells))
    return "\n".join(lines).encode()


def padded():
    block = np.full((2, 200, 2), np.nan)
    for own, rows in zip(block, EPISODES, strict=True):
        own[: len(rows)] = rows
    return block


def ends(rows):
    return np.arange(len(rows)) == len(rows) - 1


def transitions():
    return [
        {"Episode": number, "Obs": before.tolist(), "Next Obs": after.tolist(), "terminated": bool(end), "info": {}}
        for number, rows in enumerate(EPISODES)
        for before, after, end in zip(rows, rows[1:], ends(rows)[1:], strict=False)
    ]


LOGS = {
    "json lines": ("\n".join(map(json.dumps, transitions())).encode(), STEPS, 2),
    "json list": (json.dumps(transitions(), indent=1).encode(), STEPS, 2),
    "json above a table": (b'{"env": "car"}\n' + as_csv(EPISODES, terminated=True), STEPS, 2),
    "json columns": (json.dumps({"env": "car", "obs": np.vstack(EPISODES).tolist()}).encode(), STEPS, 0),
    "ours": (as_csv(EPISODES, terminated=True), STEPS, 2),
    "shuffled": (table("obs_1,episode,obs_0", lambda n, t, rows, end: [rows[t, 1], n, rows[t, 0]]), STEPS, 0),
    "clock": (table("t,x,v", lambda n, t, rows, end: [t, *rows[t]]), STEPS, 0),
    "decimals": (table("episode,x,v", lambda n, t, rows, end: [n, *rows[t]], style="{:.6f}"), STEPS, 0),
    "digits": (table("episode,x,v", lambda n, t, rows, end: [n, *rows[t]], style="{:g}"), STEPS, 0),
    "actions": (table("x,v,action,terminated", lambda n, t, rows, end: [*rows[t], 1, end], last=False), STEPS - 2, 2),
    "successors": (
        table(
            "obs_0,obs_1,reward,next_obs_0,next_obs_1,terminated",
            lambda n, t, rows, end: [*rows[t], -1, *rows[t + 1], end],
            last=False,
        ),
        STEPS,
        2,
    ),
    "unmarked": (saved(np.vstack(EPISODES)), STEPS, 0),
    "by episode": (saved(padded()), STEPS, 0),
    "by step": (saved(padded().swapaxes(0, 1)), STEPS, 0),
    "npz": (saved(observations=np.vstack(EPISODES), terminals=np.hstack([*map(ends, EPISODES)])), STEPS, 2),
}


@pytest.mark.parametrize("kind", LOGS)
def test_a_log_is_cut_into_its_episodes_and_shows_a_wrong_constant(system_of, tmp_path, kind):
    content, steps, endings = LOGS[kind]
    (path := tmp_path / "log").write_bytes(content)
    found = system_of("MountainCar-v0").conform(path)
    assert (found.departure, found.steps, found.starts, found.endings) == (None, steps, 2, endings)
    assert system_of("MountainCar-v0", power=0.00104).conform(path).departure.variable == "velocity"
    if endings:
        assert system_of("MountainCar-v0", flag=0.599).conform(path).departure.kind == "ending"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"episode,x,v\n0,-0.5,0\n1,-0.4,0\n", "it has no step"),
        (b"episode,x,v\n0,-0.5,0\n0,,0\n0,-0.5,0\n", "'x' is missing or infinite in episode 1, at step 1"),
        (saved(observations=EPISODES[0], dones=np.zeros(3)), "'dones' does not have one entry for each"),
        (b"a,b,c\n1,2,3\n7,5,6\n", "3 columns"),
        (b"episode,x\n0,-0.5\n0,-0.4\n", "beside episode it has 1 column, and the network has 2 inputs"),
        (b'{"obs": [0, 1]}\n{"obs": [0]}', "entry 2 of 'obs'"),
        (b'{"obs": [0, 1]}\n{"obs": [0', "line 2 is not JSON"),
    ],
    ids=["starts", "gap", "flags", "width", "another network", "ragged", "cut short"],
)
def test_a_log_that_cannot_be_followed_is_bad_input(system_of, tmp_path, content, cause):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(NetworkError, match=cause):
        system_of("MountainCar-v0").conform(tmp_path / "log")


def test_a_departure_says_so_where_the_columns_are_not_in_the_order_of_the_inputs(system_of, tmp_path):
    (path := tmp_path / "log").write_bytes(table("Velocity (m/s),position", lambda n, t, rows, end: rows[t, ::-1]))
    [hint] = system_of("MountainCar-v0").conform(path).notes
    assert "'velocity' is input 0, but the spec feeds velocity to input 1" in hint
    path.write_bytes(table("episode,position,velocity", lambda n, t, rows, end: [n, *rows[t]]))
    found = system_of("MountainCar-v0", power=0.00104).conform(path)
    assert found.departure and not found.notes


def test_the_commands_lead_from_a_network_to_a_checked_spec(tmp_path, monkeypatch, capfd):
    def whirl(*arguments):
        monkeypatch.setattr(sys, "argv", ["whirl", *map(str, arguments)])
        return entry.main(), *capfd.readouterr()

    monkeypatch.chdir(tmp_path)
    assert "Acrobot" in whirl("new")[1] and "Acrobot" not in whirl("new", "--network", MOUNTAIN_CAR)[1]
    (tmp_path / "car.yaml").write_text(whirl("new", "MountainCar-v0", "--network", MOUNTAIN_CAR)[1])
    (tmp_path / "log.csv").write_bytes(LOGS["ours"][0])
    status, out, _ = whirl("conform", "car.yaml", "--gym", "MountainCar-v0", "--episodes", 2)
    assert (status, out) == (
        0,
        f"✓ This spec explains all {STEPS} recorded steps, with 42 starts, 2 endings and {STEPS} rewards.\n",
    )
    status, out, _ = whirl("conform", "car.yaml", "--recording", "log.csv", "--set", "gravity=0.0026", "--json")
    departure = json.loads(out)["departure"]
    assert (status, departure["variable"], departure["step"]) == (1, "velocity", 1)
    assert departure["actual"] == pytest.approx(EPISODES[0][1, 1]) != departure["expected"]
    for arguments, cause in [
        (["conform", "car.yaml"], "--gym"),
        (["conform", "car.yaml", "--gym", "MountainCart-v0"], "Cannot make MountainCart-v0"),
        (["conform", "car.yaml", "--recording", "lost.csv"], "no such file"),
        (["conform", "car.yaml", "--gym", "MountainCar-v0", "--set", "gravty=1"], "Did you mean 'gravity'"),
        (["new", "Pendulum", "--network", MOUNTAIN_CAR], "It fits MountainCar"),
    ]:
        status, out, err = whirl(*arguments)
        assert (status, out) == (2, "") and cause in err


@pytest.mark.parametrize(
    "content",
    [
        b"episode,obs_0,action_1,action_0,reward\n0,5,2,1,9\n0,6,4,3,8\n",
        saved(obs=[[5], [6]], actions=[[1, 2], [3, 4]], rewards=[9, 8]),
    ],
    ids=["table", "arrays"],
)
def test_an_episode_has_the_action_and_the_reward_of_each_row(content):
    [episode] = read_episodes("log", content, 1)
    assert (episode.actions.tolist(), episode.rewards.tolist()) == ([[1, 2], [3, 4]], [[9], [8]])

"""What the callback costs a training when a server does the work, and a series page as it grows."""

import gc
import json
import os
import sqlite3
import statistics
import subprocess
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from benchmarks.web import CASES, seconds_to_load, with_runs
from tests.fixtures.processes import ROOT, Server, Whirl, python_with_sb3, wait_for
from tests.fixtures.visitor import Visitor, Watcher

FEW, MANY, PROPERTIES = 100, 1000, 3
MOST_SLOWDOWN = 1.05
MOST_GROWTH = 1.5  # as for the lists


@contextmanager
def _on_cores(cores: list[int]) -> Iterator[None]:
    """Processes that are started meanwhile stay on these."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def callback_cost() -> bool:
    if (python := python_with_sb3()) is None:
        print("The callback is not measured: install Stable-Baselines3, or set WHIRL_SB3_PYTHON.")
        return False
    # The server stands for another machine, so it is kept off the training's core.
    own, *others = sorted(os.sched_getaffinity(0))
    with (
        tempfile.TemporaryDirectory() as home,
        _on_cores(others or [own]),
        Server(WHIRL_HOME=home) as server,
        Whirl("token", "owner", WHIRL_HOME=home) as command,
        _on_cores([own]),
    ):
        environment = os.environ | {"WHIRL_TOKEN": command.wait_for_output(r"whirl_\w{40}")[0]}
        script = [python, str(ROOT / "benchmarks" / "agent.py"), server.url, str(CASES / "cartpole.yaml")]
        found = json.loads(subprocess.run(script, env=environment, stdout=subprocess.PIPE, check=True).stdout)
    ratios = {clock: [watched / alone for alone, watched in found[clock]] for clock in ("wall", "cpu")}
    print(f"Training takes {statistics.median(alone for alone, _ in found['wall']):.1f} s alone")
    for clock, label in (("wall", "wall time, in turns"), ("cpu", "CPU time, side by side")):
        spread = f"{min(ratios[clock]):.3f} to {max(ratios[clock]):.3f} in {len(ratios[clock])} rounds"
        print(f"With the callback, {statistics.median(ratios[clock]):.3f}× the {label} ({spread})")
    print(
        f"The callback's own calls are {found['inside']:.1%} of the wall time, and the process that sends takes "
        f"{found['sender']:.1f} s of CPU a round; {found['verified']} checkpoints verified, {found['skipped']} skipped"
    )
    return found["verified"] > 0 and all(statistics.median(each) < MOST_SLOWDOWN for each in ratios.values())


def with_series(source: Path, home: Path, checkpoints: int) -> str:
    """Makes a copy of an installation with one series, and returns its page."""
    with_runs(source, home, checkpoints * PROPERTIES)
    series = uuid.uuid4()
    with closing(sqlite3.connect(home / "whirl.sqlite3")) as database, database:
        runs = database.execute("SELECT id, team_id, created FROM verification_run").fetchall()
        database.execute(
            "INSERT INTO verification_series (id, name, team_id, created) VALUES (?, 'A training', ?, ?)",
            [series.hex, *runs[0][1:]],
        )
        for number, (run, _, created) in enumerate(runs):
            step, name = divmod(number, PROPERTIES)
            state = "violated" if step % 37 < 5 else "proved"
            database.execute(
                "INSERT INTO verification_seriesentry (series_id, run_id, step, property_name, state, updated, "
                '"limit", failure_rate, reward, question) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)',
                [
                    series.hex,
                    run,
                    2048 * step,
                    f"p{name}",
                    state,
                    created,
                    None if name else step,
                    step % 7 / 7,
                    step,
                    "",
                ],
            )
    return f"/series/{series}/"


def as_a_series_grows() -> bool:
    gc.freeze()  # this process's own pauses would count as the server's
    with tempfile.TemporaryDirectory() as folder:
        return _compare_series(Path(folder) / "source")


def _compare_series(source: Path) -> bool:
    with Server(WHIRL_HOME=source) as server:
        visitor = Visitor(server)
        spec = visitor.import_spec(CASES / "identity.onnx", (CASES / "counter.yaml").read_text())
        watcher = Watcher(visitor, visitor.verify(spec, "deep_violation"))
        wait_for(lambda: watcher.is_finished, "a run to copy")
    homes = [source.with_name(str(count)) for count in (FEW, MANY)]
    paths = [with_series(source, home, int(home.name)) for home in homes]
    with Server(WHIRL_HOME=homes[0]) as small, Server(WHIRL_HOME=homes[1]) as large:
        visitors = Visitor(small), Visitor(large)
        pairs = [list(map(seconds_to_load, visitors, paths)) for _ in range(40)]
    few, many = map(statistics.median, zip(*pairs, strict=True))
    print(f"A series loads in {1000 * few:.1f} ms with {FEW} checkpoints, and {many / few:.2f}× that with {MANY:,}")
    return many / few <= MOST_GROWTH

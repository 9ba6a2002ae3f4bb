"""The embedded server under load, its lists as they grow, and a series of thousands of checkpoints."""

import gc
import itertools
import json
import shutil
import sqlite3
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path
from uuid import UUID, uuid4

import psutil

from tests.deployment.workload import NETWORK, SPEC, import_hard_spec, start_long_run
from tests.fixtures.processes import ROOT, Server, Whirl, alive, wait_for
from tests.fixtures.visitor import Visitor, Watcher
from whirlweb import Verifier
from whirlweb.remote.connection import Connection

CASES = ROOT / "tests" / "cases"
NETWORKS = {"counter.yaml": "identity.onnx", "toy.yaml": "toy.onnx"}
RUNS, OPEN_PAGES = 200, 100
CHECKPOINTS = 3000
FEW, MANY = 100, 10_000
LISTS = ("/", "/runs/", "/runs/?page=3", "/runs/?verdict=proved", "/runs/?q=counters", "/runs/?q=nothing", "/specs/")


def seconds_to_load(visitor: Visitor, path: str) -> float:
    began = time.perf_counter()
    visitor.get(path)
    return time.perf_counter() - began


def browse(visitor: Visitor, paths: Iterable[str]) -> list[float]:
    """Each page once, at the same pace whether the server is idle or loaded."""
    seconds = []
    for path in paths:
        seconds.append(seconds_to_load(visitor, path))
        time.sleep(0.05)
    return seconds


def medians(visitor: Visitor, paths: list[str], rounds: int = 40) -> dict[str, float]:
    by_path = zip(*(browse(visitor, paths) for _ in range(rounds)), strict=True)
    return dict(zip(paths, map(statistics.median, by_path), strict=True))


class OpenPage:
    """Does what a result page does in a browser: holds its socket, and fetches its live part once it is next."""

    def __init__(self, visitor: Visitor, run: str) -> None:
        self._stale = threading.Event()
        visitor.get(run)
        self.watcher = Watcher(visitor, run, lambda message: (message["place"] or 0) > 1 or self._stale.set())
        self.refresher = threading.Thread(target=self._refresh, daemon=True)
        self.refresher.start()

    def _refresh(self) -> None:
        is_last = False
        while not is_last and self._stale.wait():
            self._stale.clear()
            is_last = self.watcher.is_finished
            time.sleep(min(0.15 + 2 * seconds_to_load(self.watcher.visitor, f"{self.watcher.run}live/"), 2))


def import_cases(visitor: Visitor) -> list[tuple[str, str, str]]:
    """The spec's page, the property and the known verdict of each core case."""
    pages = {name: visitor.import_spec(CASES / net, (CASES / name).read_text()) for name, net in NETWORKS.items()}
    rows = json.loads((CASES / "expected.json").read_text())
    plain = (row for row in rows if row["spec"] in pages and row["needs"] == "core" and not row.get("set"))
    return [(pages[row["spec"]], row["property"], row["verdict"]) for row in plain]


def under_load(home: Path) -> bool:
    slots = psutil.cpu_count() or 2
    with Server(WHIRL_HOME=home, WHIRL_SLOTS=slots) as server:
        visitor = Visitor(server)
        cases = import_cases(visitor)
        warm = [Watcher(visitor, visitor.verify(spec, name)) for spec, name, _ in cases]
        wait_for(lambda: all(each.is_finished for each in warm), "a page of finished runs")
        counterexample = next(each.run for each in warm if each.verdict == "violated")
        paths = ["/", "/runs/", "/specs/", counterexample]
        idle = medians(visitor, paths)

        # Hard runs hold every slot until the queue is full and the pages are open.
        hard = import_hard_spec(visitor, home)
        holders = [visitor.verify(hard, "equal") for _ in range(slots)]
        expected = {
            visitor.verify(spec, name): verdict
            for spec, name, verdict in itertools.islice(itertools.cycle(cases), RUNS)
        }
        pages = [OpenPage(visitor, run) for run in list(expected)[-OPEN_PAGES:]]
        wait_for(lambda: all(page.watcher.status == "queued" for page in pages), "the pages to open")
        time.sleep(2)

        until = time.monotonic() + 15
        report("solvers on every core", slow := sample(visitor, idle, lambda: time.monotonic() > until))
        cancel_seconds = time_cancel(visitor, server, holders)
        began = time.monotonic()
        draining = sample(visitor, idle, lambda: not any(page.refresher.is_alive() for page in pages))
        report(f"{RUNS} runs draining in {time.monotonic() - began:.0f} s", draining)

        watchers = [page.watcher for page in pages] + [Watcher(visitor, run) for run in list(expected)[:-OPEN_PAGES]]
        wait_for(lambda: all(each.is_finished for each in watchers), "every run's history")
        right = sum(each.is_whole and each.verdict == expected[each.run] for each in watchers)
        locked = server.log.count("database is locked")
    print("Idle medians: " + ", ".join(f"{1000 * seconds:.0f} ms" for seconds in idle.values()))
    print(f"{right} of {RUNS} runs finished once, with the known verdict; {locked} times 'database is locked'")
    print(f"Cancelling {slots} runs ended every solver in {cancel_seconds:.2f} s")
    return right == RUNS and not locked and cancel_seconds < 2 and max(map(percentile_95, (slow, draining))) <= 3


def time_cancel(visitor: Visitor, server: Server, runs: list[str]) -> float:
    _fork_server, *processes = server.descendants()
    began = time.monotonic()
    for run in runs:
        visitor.post(f"{run}cancel/")
    wait_for(lambda: not any(map(alive, processes)), "the cancel")
    return time.monotonic() - began


def sample(visitor: Visitor, idle: Mapping[str, float], done: Callable[[], bool]) -> list[float]:
    """Each load's time, over the same page's idle median."""
    ratios = []
    while not done():
        ratios += [seconds / usual for seconds, usual in zip(browse(visitor, idle), idle.values(), strict=True)]
    return ratios


def percentile_95(ratios: list[float]) -> float:
    return statistics.quantiles(ratios, n=20)[-1]


def report(phase: str, ratios: list[float]) -> None:
    print(
        f"With {OPEN_PAGES} pages open and {phase}: {len(ratios)} loads, "
        f"median {statistics.median(ratios):.1f}× and 95% within {percentile_95(ratios):.1f}× their idle time"
    )


def with_runs(source: Path, home: Path, count: int) -> Path:
    """A copy of an installation, with its runs repeated or cut to `count`."""
    shutil.copytree(source, home)
    with closing(sqlite3.connect(home / "whirl.sqlite3")) as database, database:
        database.execute("DELETE FROM verification_runevent")
        columns = [f'"{row[1]}"' for row in database.execute("PRAGMA table_info(verification_run)") if row[1] != "id"]
        while database.execute("SELECT count(*) FROM verification_run").fetchone()[0] < count:
            copied = ", ".join(columns).replace(
                '"created"', "datetime(created, -abs(random() % 9999999) || ' seconds')"
            )
            database.execute(
                f"INSERT INTO verification_run (id, {', '.join(columns)}) "
                f"SELECT lower(hex(randomblob(16))), {copied} FROM verification_run"
            )
        newest = "SELECT id FROM verification_run ORDER BY created DESC LIMIT ?"
        database.execute(f"DELETE FROM verification_run WHERE id NOT IN ({newest})", [count])
    return home


def as_lists_grow(source: Path) -> bool:
    homes = [with_runs(source, source.with_name(str(count)), count) for count in (FEW, MANY)]
    with Server(WHIRL_HOME=homes[0]) as small, Server(WHIRL_HOME=homes[1]) as large:
        visitors = Visitor(small), Visitor(large)
        ratios = {}
        for path in LISTS:
            pairs = [[seconds_to_load(visitor, path) for visitor in visitors] for _ in range(40)]
            few, many = map(statistics.median, zip(*pairs, strict=True))
            ratios[path] = many / few
            print(f"{path:24} {1000 * few:5.1f} ms with {FEW} runs, {ratios[path]:.2f}× that with {MANY:,}")
    return max(ratios.values()) <= 1.5


def with_a_long_series(home: Path) -> None:
    """Repeats the one checkpoint of the installation's series, with its run and that run's events."""
    with closing(sqlite3.connect(home / "whirl.sqlite3")) as database, database:
        [(run, network)] = database.execute("SELECT id, network_id FROM verification_run")

        def repeat(table: str, which: str, **changes: object) -> None:
            columns = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
            values = ", ".join(f":{name}" if name in changes else f'"{name}"' for name in columns)
            database.execute(f"INSERT INTO {table} SELECT {values} FROM {table} WHERE {which}", changes)

        for step in range(1, CHECKPOINTS):
            pk = uuid4()
            folder = f"networks/{pk}"
            shutil.copytree(home / "files" / "networks" / str(UUID(network)), home / "files" / folder)
            files = {"original": f"{folder}/original", "onnx": f"{folder}/model.onnx"}
            repeat("networks_storednetwork", f"id = '{network}'", id=pk.hex, sha256=pk.hex, **files)
            repeat("verification_run", f"id = '{run}'", id=pk.hex, network_id=pk.hex)
            repeat("verification_runevent", f"run_id = '{run}'", id=None, run_id=pk.hex)
            repeat("verification_seriesentry", f"run_id = '{run}'", id=None, run_id=pk.hex, step=step)


def seconds_to_run(*arguments: object, **environment: object) -> float:
    began = time.perf_counter()
    command = Whirl(*arguments, **environment)
    assert command.process.wait() == 0, command.log
    return time.perf_counter() - began


def at_size(folder: Path) -> bool:
    """A series of closed-loop proofs, each on a checkpoint of its own."""
    small, large, example = folder / "small", folder / "large", ROOT / "networks" / "examples" / "cart_pole.yaml"
    with Server(WHIRL_HOME=small) as server:
        token = Whirl("token", "owner", WHIRL_HOME=small).wait_for_output(r"(?m)^whirl_\S+$")[0]
        Verifier(example, server=server.url, token=token, series="long", step=0).verify("never_falls")
        api = Connection(server.url, token)
        [run], [series] = (api.get(kind)["items"] for kind in ("runs", "series"))
        whole = len(json.dumps(api.get(f"runs/{run['id']}/result")))
    with closing(sqlite3.connect(small / "whirl.sqlite3")) as database:
        [(stored,)] = database.execute("SELECT length(result) FROM verification_run")
    print(f"A closed-loop proof is stored in {stored / 1000:.0f} kB, {stored / whole:.2f}× its JSON")
    with_a_long_series(shutil.copytree(small, large))

    with Server(WHIRL_HOME=small) as few, Server(WHIRL_HOME=large) as many:
        visitors, spec = (Visitor(few), Visitor(many)), f"/specs/{run['spec']}/"
        pairs = [[seconds_to_load(visitor, spec) for visitor in visitors] for _ in range(20)]
        with_one, with_all = map(statistics.median, zip(*pairs, strict=True))
        print(f"A spec's page takes {with_all / with_one:.2f}× as long with {CHECKPOINTS:,} checkpoints as with one")

        visitor = visitors[1]
        idle = seconds_to_run("backup", folder / "idle", WHIRL_HOME=large)
        other = Watcher(visitor, start_long_run(visitor, visitor.import_spec(NETWORK, SPEC), seconds=3600))
        wait_for(lambda: other.of_type("cleared"), "progress")
        busy = seconds_to_run("backup", folder / "busy", WHIRL_HOME=large)
        print(f"A backup during a run takes {busy / idle:.2f}× the {idle:.1f} s of one on an idle server")

        began, waits = time.perf_counter(), []
        with ThreadPoolExecutor(1) as pool:
            deletion = pool.submit(visitor.post, f"/series/{series['id']}/delete/", networks="on")
            with closing(sqlite3.connect(large / "whirl.sqlite3", timeout=600, isolation_level=None)) as database:
                while wait([deletion], 0.2).not_done:
                    asked = time.perf_counter()
                    database.executescript("BEGIN IMMEDIATE; COMMIT")
                    waits.append(time.perf_counter() - asked)
            deletion.result()
        seconds, kept_its_lease = time.perf_counter() - began, len(other.of_type("started")) == 1
        other.leave()
    print(
        f"Deleting the series and its networks takes {seconds:.0f} s. Another writer waits at most {max(waits):.1f} s, "
        f"or {max(waits) / seconds:.2f}× that, and a run {'keeps' if kept_its_lease else 'loses'} its lease"
    )
    return kept_its_lease and with_all / with_one <= 2 and busy / idle <= 3 and max(waits) / seconds <= 0.2


def measure() -> bool:
    gc.freeze()  # this process's own pauses would count as the server's
    sys.setswitchinterval(0.0005)
    with tempfile.TemporaryDirectory() as folder:
        return all([under_load(Path(folder) / "home"), as_lists_grow(Path(folder) / "home"), at_size(Path(folder))])

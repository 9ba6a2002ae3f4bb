"""`whirl verify`, timed from outside."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from whirlweb.core.runtime.threads import ONE_THREAD

CASES = Path(__file__).parents[1] / "tests" / "cases"
SPECS = Path(__file__).parent / "specs"
SAMPLE_SECONDS = 0.1


@dataclass(frozen=True)
class Row:
    work: str
    seconds: float
    megabytes: float
    finding: str
    met: bool


@dataclass(frozen=True)
class Run:
    verdict: str
    whole: float  # seconds, start-up included
    seconds: float  # from the loaded spec and network to the verdict
    megabytes: float  # the most that it and its solvers were seen to hold together
    result: dict[str, Any] = field(default_factory=dict)


def located(name: str, shared: Path) -> Path:
    """A file as the cases name it."""
    return shared / name.removeprefix("../") if name.startswith("../") else CASES / name


def verify(spec: Path, network: Path, *arguments: str, repeats: int = 1, module: str = "whirlweb") -> Run:
    """The run of median length."""
    runs = sorted((_once(module, spec, network, arguments) for _ in range(repeats)), key=lambda run: run.whole)
    return runs[len(runs) // 2]


def seconds_to_import(modules: str, repeats: int) -> float:
    """The median time of a Python that only imports these, set up as `whirl` would be."""
    environment, times = os.environ | ONE_THREAD | {"ORT_DISABLE_TELEMETRY": "1"}, []
    for _ in range(repeats):
        started = time.monotonic()
        subprocess.run([sys.executable, "-c", f"import {modules}"], env=environment, check=True)
        times.append(time.monotonic() - started)
    return statistics.median(times)


def _once(module: str, spec: Path, network: Path, arguments: tuple[str, ...]) -> Run:
    command = [sys.executable, "-m", module, "verify", str(spec), "--network", str(network), "--json", *arguments]
    with tempfile.TemporaryFile() as output:
        started, peak = time.monotonic(), 0
        process = psutil.Process((child := subprocess.Popen(command, stdout=output, stdin=subprocess.DEVNULL)).pid)
        waiting = threading.Thread(target=child.wait)  # a wait with a time limit polls, and is up to 50 ms late
        waiting.start()
        while waiting.is_alive():
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            waiting.join(SAMPLE_SECONDS)
        whole = time.monotonic() - started
        output.seek(0)
        (result,) = json.load(output)["results"]
    return Run(result["verdict"], whole, result["seconds"], peak / 2**20, result)

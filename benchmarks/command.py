"""`whirl verify`, timed from outside."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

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


def _once(module: str, spec: Path, network: Path, arguments: tuple[str, ...]) -> Run:
    command = [sys.executable, "-m", module, "verify", str(spec), "--network", str(network), "--json", *arguments]
    with tempfile.TemporaryFile() as output:
        started, peak = time.monotonic(), 0
        process = psutil.Popen(command, stdout=output, stdin=subprocess.DEVNULL)
        while process.returncode is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            with suppress(psutil.TimeoutExpired):
                process.wait(SAMPLE_SECONDS)
        whole = time.monotonic() - started
        output.seek(0)
        (result,) = json.load(output)["results"]
    return Run(result["verdict"], whole, result["seconds"], peak / 2**20, result)

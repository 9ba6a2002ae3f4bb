"""Other inputs and other networks: every known answer, and what bounding the difference of two calls gains."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.command import CASES, Row, Run, located, verify
from whirlweb.core.spec.document import read_spec

SECONDS = 120
REPEATS = 3
TARGET = 10  # times faster than with the two calls bounded apart
COMPARED = ("is_steady", "matches_the_other")


def known_answers(shared: Path) -> Iterator[Row]:
    for row in json.loads((CASES / "suppose.json").read_text()):
        run = _run(row, shared, SECONDS)
        settings = [f"{name} = {value}" for name, value in row.get("set", {}).items()]
        work = " ".join([Path(row["spec"]).stem, row["property"], *settings, *(["--with"] if "with" in row else [])])
        yield Row(work, run.whole, run.megabytes, run.verdict, run.verdict == row["verdict"] and run.whole <= SECONDS)


def against_bounding_apart(shared: Path, patience: float) -> Iterator[Row]:
    for name in COMPARED:
        row = {"spec": "nudged.yaml", "property": name}
        ours = _run(row, shared, SECONDS, repeats=REPEATS)
        # The engine stops a little before its limit, so a limit of just the target would fall short of it.
        apart = _run(row, shared, ours.seconds * TARGET * patience * 1.2, module="benchmarks.apart")
        ratio, is_stopped = apart.seconds / ours.seconds, apart.result.get("limit") == "timeout"
        finding = f"bounded apart, {'stopped' if is_stopped else apart.verdict} after {apart.seconds:.1f} s: "
        finding += f"{'over ' if is_stopped else ''}{ratio:.1f}× (target {TARGET}×)"
        met = ours.verdict == "proved" and ratio >= TARGET and (is_stopped or apart.verdict == "proved")
        yield Row(f"nudged {name}, start-up aside", ours.seconds, ours.megabytes, finding, met)


def _run(row: dict[str, Any], shared: Path, seconds: float, **how: Any) -> Run:
    spec = read_spec(CASES / row["spec"])
    files = {name: entry.file for name, entry in spec.document.networks.items()} | row.get("with", {})
    arguments = ["--property", row["property"], "--timeout", f"{seconds:.2f}"]
    arguments += [f"--set={name}={value}" for name, value in row.get("set", {}).items()]
    arguments += [f"--with={name}={located(file, shared)}" for name, file in files.items()]
    return verify(CASES / row["spec"], located(spec.network or "", shared), *arguments, **how)

"""Plants in continuous time: every known answer, and the cost of each proof against simulating with SciPy."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks import plain_flows
from benchmarks.command import CASES, Row, verify
from whirlweb.core.spec.document import read_spec

FOLDER = CASES / "flows"
SECONDS = 120


def known_answers(shared: Path) -> Iterator[Row]:
    for row in json.loads((FOLDER / "expected.json").read_text()):
        spec, settings = FOLDER / row["spec"], [f"{name}={value}" for name, value in row.get("set", {}).items()]
        name = read_spec(spec).network or ""
        network = shared / name.removeprefix("../../") if name.startswith("../../") else FOLDER / name
        arguments = "--property", row["property"], f"--timeout={SECONDS}", *(f"--set={each}" for each in settings)
        run = verify(spec, network, *arguments)
        finding, met = run.verdict, run.verdict == row["verdict"] and not run.result["warnings"]
        if row["verdict"] == "proved":
            plain = plain_flows.seconds_of(plain_flows.PLANTS[spec.stem], network)
            finding += f", {run.seconds / plain:.2f}× the {plain:.1f} s of 1,000 episodes with SciPy (target 1×)"
            met &= run.seconds < plain
        yield Row(" ".join([spec.stem, row["property"], *settings]), run.seconds, run.megabytes, finding, met)

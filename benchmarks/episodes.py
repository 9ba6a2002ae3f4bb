"""Whole episodes: every known answer, the cost of a verdict against plain simulation, and two maps."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks import plain_episodes
from benchmarks.command import CASES, Row, Run, located, verify
from whirlweb.core.spec.document import read_spec

SECONDS = 120
PLAIN = {
    "cartpole.yaml": plain_episodes.cart_pole,
    "mountain_car.yaml": plain_episodes.mountain_car,
    "mountain_car_continuous.yaml": plain_episodes.mountain_car_continuous,
}
MOST_TIMES = {"proved": 3, "violated": 1}  # the plain simulation's time
MAPS = [
    ({"spec": "mountain_car.yaml", "property": "arrives_in_time", "set": {"states": 121}}, 0.87),
    ({"spec": "swing_up.yaml", "property": "swings_up"}, 0.85),
]


def known_answers(shared: Path) -> Iterator[Row]:
    for row in _rows("episodes"):
        run = _run(row, shared)
        finding, met = run.verdict, run.verdict == row["verdict"] and not run.result["warnings"]
        # A drift that shows only after four episodes' length has no plain episode to be held against.
        if row["spec"] in PLAIN and (row["property"], row["verdict"]) != ("never_falls", "violated"):
            plain = plain_episodes.seconds_of(PLAIN[row["spec"]], _network(row, shared))
            finding += f", {run.seconds / plain:.2f}× the {plain:.1f} s of 10,000 plain episodes"
            finding += f" (target {MOST_TIMES[row['verdict']]}×)"
            met &= run.seconds <= MOST_TIMES[row["verdict"]] * plain
        yield Row(_named(row), run.seconds, run.megabytes, finding, met)


def maps(shared: Path) -> Iterator[Row]:
    for row, least in MAPS:
        run = _run(row, shared, "--map")
        share = run.result["map"]["proved"]
        yield Row(
            f"{_named(row)}, map",
            run.seconds,
            run.megabytes,
            f"{share:.2%} proved (target {least:.0%})",
            share >= least,
        )


def stretch(shared: Path) -> Iterator[Row]:
    """Claims that simulation bears out. There is no target, but none may be called violated."""
    for row in _rows("stretch"):
        run = _run(row, shared)
        finding = f"{run.verdict}, {run.result['cleared']} states cleared"
        yield Row(_named(row), run.seconds, run.megabytes, finding, run.verdict in ("proved", "unknown"))


def _rows(needs: str) -> list[dict[str, Any]]:
    return [row for row in json.loads((CASES / "episodes.json").read_text()) if row["needs"] == needs]


def _run(row: dict[str, Any], shared: Path, *more: str) -> Run:
    settings = [f"--set={name}={value}" for name, value in row.get("set", {}).items()]
    arguments = "--property", row["property"], "--timeout", str(SECONDS), *settings, *more
    return verify(CASES / row["spec"], _network(row, shared), *arguments)


def _network(row: dict[str, Any], shared: Path) -> Path:
    return located(row.get("network") or read_spec(CASES / row["spec"]).network or "", shared)


def _named(row: dict[str, Any]) -> str:
    agent = Path(row.get("network", "")).stem.partition("_")[0]
    settings = [f"{name} = {value}" for name, value in row.get("set", {}).items()]
    return " ".join(filter(None, [Path(row["spec"]).stem, row["property"], agent, *settings]))

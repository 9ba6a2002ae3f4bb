"""`python -m benchmarks [PART ...]`. The exit status says whether every target was met."""

import argparse
import os
import sys
from pathlib import Path

from benchmarks import simulators, training, web

SPEED_PARTS = [
    "startup",
    "aurora",
    "pensieve",
    "vnncomp",
    "depth",
    "episodes",
    "maps",
    "stretch",
    "flows",
    "agents",
    "deployed",
    "memory",
    "suppose",
    "hard",
    "chance",
    "gallery",
    "imported",
    "simulation",
]
SERVER_PARTS = {
    "web": web.measure,
    "series": training.as_a_series_grows,
    "callback": training.callback_cost,
    "simulators": simulators.measure,
}
PARTS = [*SPEED_PARTS, *SERVER_PARTS]


def main() -> int:
    parser = argparse.ArgumentParser(prog="make bench ARGS=")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all")
    parser.add_argument("--patience", type=float, default=1, help="let baselines run this many times their target")
    request = parser.parse_args()
    parts = request.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}")
    met = []
    if timed := [part for part in parts if part in SPEED_PARTS]:
        from benchmarks import speed  # it needs Marabou, and the server's parts do not

        shared = Path(os.environ.get("WHIRL_SHARED", "")).resolve()
        if not (shared / "networks").is_dir():
            parser.error("set WHIRL_SHARED to the folder with the public networks: see docs/performance.md")
        met.append(speed.measure(timed, shared, request.patience))
    met += [measure() for part, measure in SERVER_PARTS.items() if part in parts]
    print("Every target is met." if all(met) else "A target is missed.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

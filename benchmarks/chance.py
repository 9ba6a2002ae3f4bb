"""Claims about chance: every known answer, the gallery's claims on the Zoo's agents, and the speed of simulation."""

import json
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from benchmarks import plain_episodes
from benchmarks.command import CASES, Row, Run, verify
from whirlweb import new_spec
from whirlweb.core.spec.document import read_spec

FOLDER = CASES / "chance"
KNOWN_SECONDS = 120
GALLERY_SECONDS = 60
GALLERY_PROBABILITY = 0.999
ESTIMATE_FACTOR = 3  # by which an `unknown`'s estimate may be off
STATED_DIGITS = 5e-4  # the known chances have four digits, and a proved bound may have more
SIMULATED_ROOM = 0.1  # for one that was itself only simulated
LEAST_SPEED = 3  # times the episodes a second of plain NumPy
MOST_GROWTH = 1.15  # of the memory, with five times the episodes


def known_answers() -> Iterator[Row]:
    for row in json.loads((FOLDER / "expected.json").read_text()):
        spec, settings = FOLDER / row["spec"], [f"{name}={value}" for name, value in row["set"].items()]
        arguments = "--property", row["property"], *(f"--set={each}" for each in settings)
        run, cpu = _timed(spec, FOLDER / (read_spec(spec).network or ""), *arguments, f"--timeout={KNOWN_SECONDS}")
        met = run.verdict in row["right"] and run.seconds <= KNOWN_SECONDS + 1 and holds_the_truth(row, run.result)
        work = " ".join([spec.stem, row["property"], *settings])
        yield Row(work, run.seconds, run.megabytes, f"{_found(run)}, {cpu:.1f} s of CPU", met)


def holds_the_truth(row: dict[str, Any], result: dict[str, Any]) -> bool:
    """Whether a result's bounds hold a row's chance of failing, and an `unknown` estimates it well enough."""
    if not (truth := row.get("fails") or row.get("simulated")):
        return True
    chance, room = result["chance"], STATED_DIGITS if "fails" in row else SIMULATED_ROOM
    is_near = truth / ESTIMATE_FACTOR <= (chance["estimate"] or 0) <= truth * ESTIMATE_FACTOR
    is_inside = chance["low"] <= truth * (1 + room) and truth * (1 - room) <= chance["high"]
    return bool(is_inside and (is_near or result["verdict"] != "unknown"))


def gallery(shared: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for network in sorted((shared / "corpus" / "zoo").glob("*.onnx")):
            spec, names = _by_chance(network, GALLERY_PROBABILITY, Path(folder))
            for name in names:
                run, cpu = _timed(spec, network, "--property", name, f"--timeout={GALLERY_SECONDS}")
                finding = f"{_found(run)}, {cpu:.1f} s of CPU"
                yield Row(f"{network.stem} {name}", run.seconds, run.megabytes, finding, run.verdict != "unknown")


def simulation(shared: Path) -> Iterator[Row]:
    """Whole commands, start-up included, against the plain loop alone. `--engine paper` leaves the provers out."""
    network, runs = shared / "corpus" / "zoo" / "ppo_CartPole-v1.onnx", []
    started = time.process_time()
    plain = plain_episodes.seconds_of(plain_episodes.cart_pole, network)
    plain_cpu = time.process_time() - started
    for probability in (0.999, 0.9998):
        with tempfile.TemporaryDirectory() as folder:
            spec, (name,) = _by_chance(network, probability, Path(folder))
            runs.append(_timed(spec, network, "--property", name, "--engine=paper"))
    (few, _), (many, cpu) = runs
    episodes = many.result["chance"]["episodes"]
    speed, in_cpu = (episodes / plain_episodes.EPISODES * ratio for ratio in (plain / many.whole, plain_cpu / cpu))
    growth = many.megabytes / few.megabytes
    finding = f"{episodes / many.whole:,.0f} a second: {speed:.1f}× plain NumPy (target {LEAST_SPEED}×), "
    finding += f"{in_cpu:.1f}× in CPU time; {growth:.2f}× the memory of {few.result['chance']['episodes']:,}"
    met = speed >= LEAST_SPEED and growth <= MOST_GROWTH
    yield Row(f"CartPole, PPO: {episodes:,} episodes", many.whole, many.megabytes, finding, met)


def _by_chance(network: Path, probability: float, folder: Path) -> tuple[Path, list[str]]:
    """The gallery's spec for a Zoo agent, with that probability on each claim that has an end; and their names."""
    document = YAML(typ="safe").load(new_spec(network.stem.split("_")[1], network))
    claims = {name: claim for name, claim in document["properties"].items() if claim.keys() & {"horizon", "within"}}
    document["properties"] = {name: claim | {"probability": probability} for name, claim in claims.items()}
    YAML().dump(document, spec := folder / "spec.yaml")  # which keeps the order of the definitions
    return spec, list(claims)


def _timed(spec: Path, network: Path, *arguments: str) -> tuple[Run, float]:
    """A run, and the CPU seconds of its whole command."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    run = verify(spec, network, *arguments)
    return run, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _found(run: Run) -> str:
    if not (chance := run.result["chance"]):
        return run.verdict
    counts = f"{chance['failed']:,} of {chance['episodes']:,}"
    return f"{run.verdict}, {chance['estimate'] or 0:.2g} in [{chance['low']:.2g}, {chance['high']:.2g}], {counts}"

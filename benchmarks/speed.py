"""The engine against plain Marabou, and against itself as problems grow. Every target is a ratio within one run."""

import csv
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks import agents, baseline, chance, episodes, flows, hard, imported, suppose
from benchmarks.command import CASES, SPECS, Row, Run, seconds_to_import, verify
from whirlweb.core.policies.loading import load_network

MOST_MEGABYTES = 1024
REPEATS = 3
STARTUP_REPEATS = 9
MOST_STARTUP_RATIO = 2.5


@dataclass(frozen=True)
class Bench:
    shared: Path
    patience: float

    def against_marabou(
        self, work: str, ours: Run, seconds: float, target: int, plain: Callable[[], Iterable[str]], right: list[str]
    ) -> Row:
        theirs = baseline.timed(plain, seconds * target * self.patience)
        ratio, wrong = theirs.seconds / seconds, sum(a != b for a, b in zip(theirs.answers, right, strict=False))
        finding = f"Marabou {theirs.seconds:.1f} s: {ratio:.0f}× (target {target}×)"
        finding += f", stopped after {len(theirs.answers)} of {len(right)} queries" if theirs.stopped else ""
        finding += f", {wrong} of its answers not the known ones" if wrong else ""
        return Row(work, seconds, ours.megabytes, finding, ratio >= target and ours.verdict == "proved")

    def aurora(self) -> Iterator[Row]:
        spec, path = CASES / "aurora.yaml", self.shared / "networks" / "aurora.pb"
        network = load_network(path, output="model/pi/add")

        def backs_off(high: int) -> Run:
            return verify(spec, path, "--property", "backs_off", "--set", f"high={high}", repeats=REPEATS)

        least = backs_off(5)
        for high, most in (25, 5), (100, 10), (1000, 30):
            ratio = (run := backs_off(high)).whole / least.whole
            finding = f"{run.verdict}, {ratio:.1f}× our time at high = 5 (target {most}×)"
            met = run.verdict == "proved" and ratio <= most
            yield Row(f"Aurora backs_off, high = {high}", run.whole, run.megabytes, finding, met)
        in_time = verify(spec, path, "--property", "backs_off_in_time", repeats=REPEATS)
        for work, run, target, depths in [
            ("Aurora backs_off, high = 5", least, 200, range(1, 6)),
            ("Aurora backs_off_in_time", in_time, 100, [5]),
        ]:
            right = ["sat" if k < 5 else "unsat" for k in depths]
            plain = lambda depths=depths: baseline.aurora_induction(network, 5, depths)  # noqa: E731
            yield self.against_marabou(work, run, run.whole, target, plain, right)

    def pensieve(self) -> Iterator[Row]:
        path = self.shared / "networks" / "pensieve.pb"
        network = load_network(path, output="actor/FullyConnected_4/BiasAdd")
        run = verify(CASES / "pensieve.yaml", path, "--property", "no_hd_when_slow", repeats=REPEATS)
        work = "Pensieve no_hd_when_slow, start-up aside"
        yield self.against_marabou(
            work, run, run.seconds, 20, lambda: baseline.pensieve_sweep(network), ["unsat"] * 111
        )

    def vnncomp(self) -> Iterator[Row]:
        folder = self.shared / "corpus" / "vnncomp"
        instances = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
        files = [(folder / instance["onnx"], folder / instance["vnnlib"]) for instance in instances]
        right = [instance["expected"] for instance in instances]
        runs = [verify(claim, network) for network, claim in files]
        agreed = sum(
            run.verdict == {"sat": "violated", "unsat": "proved"}[answer]
            for run, answer in zip(runs, right, strict=True)
        )
        slowest, megabytes = max(run.whole for run in runs), max(run.megabytes for run in runs)
        finding = f"{agreed} of {len(runs)} right"
        yield Row("VNN-COMP, the slowest instance", slowest, megabytes, finding, agreed == len(runs) and slowest <= 60)
        total = Run("proved", 0, sum(run.seconds for run in runs), megabytes)
        work = "VNN-COMP in total, start-up aside"
        yield self.against_marabou(work, total, total.seconds, 3, baseline.competition(files), right)

    def depth(self) -> Iterator[Row]:
        pensieve = self.shared / "networks" / "pensieve.pb"
        run = verify(CASES / "pensieve.yaml", pensieve, "--property", "never_lingers_at_the_bottom", repeats=REPEATS)
        work = "Pensieve never_lingers_at_the_bottom, start-up aside"
        yield Row(work, run.seconds, run.megabytes, run.verdict, run.verdict == "violated")
        pendulum = self.shared / "corpus" / "closed_loop" / "single_pendulum" / "controller.onnx"
        for name, network in ("long_video", pensieve), ("long_pendulum", pendulum):
            short, long = (
                verify(SPECS / f"{name}.yaml", network, "--set", f"depth={depth}", repeats=REPEATS)
                for depth in (48, 480)
            )
            time, memory = long.seconds / short.seconds, long.megabytes / short.megabytes
            finding = f"{long.verdict}, {time:.1f}× the time and {memory:.1f}× the memory of 48 states (target 15×)"
            met = long.verdict == short.verdict == "proved" and max(time, memory) <= 15
            yield Row(f"{name}, 480 states, start-up aside", long.seconds, long.megabytes, finding, met)

    def episodes(self) -> Iterator[Row]:
        return episodes.known_answers(self.shared)

    def maps(self) -> Iterator[Row]:
        return episodes.maps(self.shared)

    def stretch(self) -> Iterator[Row]:
        return episodes.stretch(self.shared)

    def flows(self) -> Iterator[Row]:
        return flows.known_answers(self.shared)

    def agents(self) -> Iterator[Row]:
        return agents.table(self.shared)

    def deployed(self) -> Iterator[Row]:
        return agents.as_deployed(self.shared)

    def memory(self) -> Iterator[Row]:
        return agents.memory(self.shared)

    def suppose(self) -> Iterator[Row]:
        yield from suppose.known_answers(self.shared)
        yield from suppose.against_bounding_apart(self.shared, self.patience)

    def hard(self) -> Iterator[Row]:
        return hard.measure(self.shared)

    def chance(self) -> Iterator[Row]:
        return chance.known_answers()

    def gallery(self) -> Iterator[Row]:
        return chance.gallery(self.shared)

    def imported(self) -> Iterator[Row]:
        return imported.against_the_gallery(self.shared)

    def simulation(self) -> Iterator[Row]:
        return chance.simulation(self.shared)

    def startup(self) -> Iterator[Row]:
        folder = self.shared / "corpus" / "vnncomp"
        acas = folder / "vnnlib" / "prop_3.vnnlib", folder / "onnx" / "ACASXU_run2a_2_9_batch_2000.onnx"
        floor = seconds_to_import("numpy.random, onnxruntime, google.protobuf.descriptor_pool", STARTUP_REPEATS)
        for work, verdict, arguments in [
            ("The toy case", "violated", (CASES / "toy.yaml", CASES / "toy.onnx", "--property", "above_five")),
            ("ACAS Xu 2_9, property 3", "proved", acas),
        ]:
            run = verify(*arguments, repeats=STARTUP_REPEATS)
            ratio = (run.whole - run.seconds) / floor
            finding = f"{run.verdict}; starting takes {ratio:.1f}× the {floor:.2f} s of loading its libraries"
            met = run.verdict == verdict and ratio <= MOST_STARTUP_RATIO
            yield Row(work, run.whole, run.megabytes, f"{finding} (target {MOST_STARTUP_RATIO}×)", met)


def measure(parts: Iterable[str], shared: Path, patience: float) -> bool:
    bench, met = Bench(shared, patience), []
    for part in parts:
        for row in getattr(bench, part)():
            met.append(row.met and row.megabytes < MOST_MEGABYTES)
            mark = "✓" if met[-1] else "✗"
            print(f"{mark} {row.work:54} {row.seconds:6.2f} s {row.megabytes:4.0f} MB  {row.finding}", flush=True)
    return all(met)

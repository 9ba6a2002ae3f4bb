"""Hard queries, wide smooth policies and large networks, each against release 0.1 in the same run."""

import compileall
import csv
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import made_up
from benchmarks.command import CASES, SPECS, Row, Run, verify
from whirlweb.core.policies.loading import load_network

FIRST_RELEASE = "cf73b9e"
SHORT, LONG = 20, 120  # time limits, in seconds
REPEATS, NOISE = 3, 1.1  # a ratio below this is within what the best of three runs varies by
BRACKETS = [
    ("Go1", "go1_quadruped_tf2onnx_swish.onnx", 0.2),
    ("Go1", "go1_quadruped_tf2onnx_swish.onnx", 0.02),
    ("slime volleyball", "rllib_slime_volleyball_tanh.onnx", 0.2),
    ("3DBall", "unity_3dball_swish.onnx", 0.5),
]
VERDICTS = {"sat": "violated", "unsat": "proved"}


@dataclass(frozen=True)
class _Bench:
    shared: Path
    scratch: Path
    release: Path

    def both(self, spec: Path, network: Path, seconds: float, *more: str) -> tuple[Run, Run]:
        arguments = "--timeout", str(seconds), *more
        return verify(spec, network, *arguments), verify(spec, network, *arguments, tree=self.release)

    def competition(self) -> Iterator[Row]:
        folder = self.shared / "corpus" / "vnncomp_hard"
        rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
        ours, old = zip(*(self.both(folder / row["vnnlib"], folder / row["onnx"], LONG) for row in rows), strict=True)
        right = sum(run.verdict == VERDICTS[row["expected"]] for run, row in zip(ours, rows, strict=True))
        now, then = (sum(run.seconds for run in runs) for runs in (ours, old))
        finding = f"{right} of {len(rows)} right; {_faster(now, then, 4)}"
        finding += f", {sum(run.verdict == 'unknown' for run in old)} of them unknown"
        met = right == len(rows) and then >= 4 * now
        yield Row("Hard VNN-COMP instances in total", now, max(run.megabytes for run in ours), finding, met)

    def brackets(self) -> Iterator[Row]:
        # Fine enough that the precision is not what sets the ratio of two brackets.
        search = {"parameter": "top", "between": [-10, 10], "precision": 1e-6}
        for name, file, radius in BRACKETS:
            claim: dict[str, object] = {"always": "y <= top", "search": search}
            spec = made_up.claim_on_a_box(self.scratch / "search.yaml", -radius, radius, claim)
            ours, old = self.both(spec, self.shared / "corpus" / "policies" / file, SHORT)
            now, then = ([run.result["search"][end] for end in ("violated_at", "proved_at")] for run in (ours, old))
            share = np.ptp(now) / np.ptp(then)
            finding = f"{now[0]:.7g} to {now[1]:.7g}, and {then[0]:.7g} to {then[1]:.7g} in 0.1: "
            finding += f"{share:.2g}× (target 0.5×)"
            yield Row(
                f"{name} on ±{radius}, the first output's limit", ours.seconds, ours.megabytes, finding, share <= 0.5
            )

    def softmax(self) -> Iterator[Row]:
        path = made_up.softmax_policy(self.scratch / "softmax.onnx", [54, *[64] * 8, 9], 0.85, 10)
        network = load_network(path)
        seen = network.evaluate(np.random.default_rng(0).uniform(-0.01, 0.01, (1000, 54)))[network.output].max(axis=0)
        rare = int(np.where(seen < 3e-4, seen, 0).argmax())
        spec = made_up.claim_on_a_box(self.scratch / "softmax.yaml", -0.01, 0.01, {"always": "y <= 0.5"}, rare)
        yield self._in_time(f"Nine layers and a softmax, sampled up to {seen[rare]:.1g}", spec, path)

    def boxes(self) -> Iterator[Row]:
        path = self.shared / "corpus" / "vnncomp" / "onnx" / "ACASXU_run2a_1_1_batch_2000.onnx"
        network, centres = load_network(path), np.random.default_rng(0).uniform(-0.3, 0.5, (2000, 5))
        limits = network.evaluate(centres)[network.output].reshape(len(centres), -1)[:, 0] + 0.01
        spec = made_up.many_boxes(self.scratch / "boxes.vnnlib", centres, 1e-4, 5, limits)
        yield self._in_time("2,000 tiny boxes", spec, path)

    def large(self) -> Iterator[Row]:
        spec = made_up.claim_on_a_box(self.scratch / "large.yaml", 0.4999, 0.5001, {"always": "y <= 10"})
        start_up = verify(CASES / "toy.yaml", CASES / "toy.onnx", "--property", "above_five", repeats=3).whole
        for name, path in [
            ("An Atari-size CNN", made_up.atari_network(self.scratch / "cnn.onnx")),
            ("An MLP of 10 million weights", made_up.perceptron(self.scratch / "mlp.onnx", [512, *[2048] * 3, 256, 8])),
        ]:
            ours, old = self.both(spec, path, LONG)
            now, then = ours.whole - start_up, old.whole - start_up
            finding = f"{ours.verdict}; {_faster(now, then, 5)}, {old.verdict} in {old.megabytes:.0f} MB"
            yield Row(
                f"{name}, with loading", now, ours.megabytes, finding, ours.verdict == "proved" and then >= 5 * now
            )

    def aurora(self) -> Iterator[Row]:
        arguments = "--property", "backs_off", "--set", "high=1000"
        ours, old = self.both(CASES / "aurora.yaml", self.shared / "networks" / "aurora.pb", LONG, *arguments)
        met = ours.verdict == "proved" and old.seconds >= 3 * ours.seconds
        finding = f"{ours.verdict}; {_faster(ours.seconds, old.seconds, 3)}"
        yield Row("Aurora backs_off, high = 1000", ours.seconds, ours.megabytes, finding, met)

    def the_rest(self) -> Iterator[Row]:
        """What the first release was quick at already. The two take turns, and each counts its best time."""
        networks, loop = self.shared / "networks", self.shared / "corpus" / "closed_loop"
        aurora, pensieve = (CASES / "aurora.yaml", networks / "aurora.pb"), networks / "pensieve.pb"
        pendulum = loop / "single_pendulum" / "controller.onnx"
        for spec, network, *more in [
            (CASES / "toy.yaml", CASES / "toy.onnx", "--property=above_five"),
            *((*aurora, "--property=backs_off", f"--set=high={high}") for high in (5, 25, 100)),
            (*aurora, "--property=backs_off_in_time"),
            (CASES / "pensieve.yaml", pensieve, "--property=no_hd_when_slow"),
            (CASES / "pensieve.yaml", pensieve, "--property=never_lingers_at_the_bottom"),
            (SPECS / "long_video.yaml", pensieve, "--set=depth=480"),
            (SPECS / "long_pendulum.yaml", pendulum, "--set=depth=480"),
        ]:
            pairs = [self.both(spec, network, LONG, *more) for _ in range(REPEATS)]
            ours, old = (min(runs, key=lambda run: run.whole) for runs in zip(*pairs, strict=True))
            work = " ".join([spec.stem, *(argument.partition("=")[2] for argument in more)])
            finding = f"{ours.verdict}; {ours.whole / old.whole:.2f}× the {old.whole:.2f} s of 0.1"
            met = ours.verdict == old.verdict and ours.whole <= NOISE * old.whole
            yield Row(work, ours.whole, ours.megabytes, finding, met)

    def _in_time(self, work: str, spec: Path, network: Path) -> Row:
        ours, old = self.both(spec, network, SHORT)
        finding = f"{ours.verdict}; {old.verdict} after {old.seconds:.1f} s in 0.1"
        return Row(work, ours.seconds, ours.megabytes, finding, ours.verdict == "proved" and ours.seconds <= SHORT)


def _faster(now: float, then: float, target: int) -> str:
    return f"{then / now:.1f}× faster (target {target}×) than {then:.1f} s in 0.1"


def against_the_first_release(shared: Path, *, hard: bool) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        bench = _Bench(shared, Path(scratch), Path(scratch) / "release")
        bench.release.mkdir()
        source = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x"], input=source, cwd=bench.release, check=True)
        compileall.compile_dir(bench.release, quiet=1)
        parts = bench.competition, bench.brackets, bench.softmax, bench.boxes, bench.large, bench.aurora
        for part in parts if hard else [bench.the_rest]:
            yield from part()

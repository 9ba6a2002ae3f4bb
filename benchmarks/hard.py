"""Hard queries, wide smooth policies and large networks, as plain timings. A row fails if its verdict is wrong."""

import csv
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import made_up
from benchmarks.command import CASES, Row, Run, verify
from whirlweb.core.policies.loading import load_network

SHORT_LIMIT_SECONDS = 20
LONG_LIMIT_SECONDS = 120
BRACKETS = [
    ("Go1", "go1_quadruped_tf2onnx_swish.onnx", 0.2),
    ("Go1", "go1_quadruped_tf2onnx_swish.onnx", 0.02),
    ("Go1", "go1_quadruped_tf2onnx_swish.onnx", 0.04),
    ("An ELU robot", "robot_elu_external_data/policy.onnx", 0.1),
    ("slime volleyball", "rllib_slime_volleyball_tanh.onnx", 0.2),
    ("3DBall", "unity_3dball_swish.onnx", 0.5),
]
VERDICTS = {"sat": "violated", "unsat": "proved"}


@dataclass(frozen=True)
class _Bench:
    shared: Path
    scratch: Path

    def competition(self) -> Iterator[Row]:
        folder = self.shared / "corpus" / "vnncomp_hard"
        rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
        runs = [_within(LONG_LIMIT_SECONDS, folder / row["vnnlib"], folder / row["onnx"]) for row in rows]
        right = sum(run.verdict == VERDICTS[row["expected"]] for run, row in zip(runs, rows, strict=True))
        seconds, megabytes = sum(run.seconds for run in runs), max(run.megabytes for run in runs)
        finding = f"{right} of {len(rows)} right"
        yield Row("Hard VNN-COMP instances in total", seconds, megabytes, finding, right == len(rows))

    def brackets(self) -> Iterator[Row]:
        # Fine enough that the precision is not what sets a wide bracket's width.
        search = {"parameter": "top", "between": [-10, 10], "precision": 1e-6}
        for name, file, radius in BRACKETS:
            claim: dict[str, object] = {"always": "y <= top", "search": search}
            spec = made_up.claim_on_a_box(self.scratch / "search.yaml", -radius, radius, claim)
            run = _within(SHORT_LIMIT_SECONDS, spec, self.shared / "corpus" / "policies" / file)
            low, high = (run.result["search"][end] for end in ("violated_at", "proved_at"))
            work = f"{name} on ±{radius}, the first output's limit"
            yield Row(work, run.seconds, run.megabytes, f"{low:.7g} to {high:.7g}", low < high)

    def softmax(self) -> Iterator[Row]:
        path = made_up.softmax_policy(self.scratch / "softmax.onnx", [54, *[64] * 8, 9], 0.85, 10)
        network = load_network(path)
        seen = network.evaluate(np.random.default_rng(0).uniform(-0.01, 0.01, (1000, 54)))[network.output].max(axis=0)
        rare = int(np.where(seen < 3e-4, seen, 0).argmax())
        spec = made_up.claim_on_a_box(self.scratch / "softmax.yaml", -0.01, 0.01, {"always": "y <= 0.5"}, rare)
        yield _proof(f"Nine layers and a softmax, sampled up to {seen[rare]:.1g}", spec, path)

    def boxes(self) -> Iterator[Row]:
        path = self.shared / "corpus" / "vnncomp" / "onnx" / "ACASXU_run2a_1_1_batch_2000.onnx"
        network, centres = load_network(path), np.random.default_rng(0).uniform(-0.3, 0.5, (2000, 5))
        limits = network.evaluate(centres)[network.output].reshape(len(centres), -1)[:, 0] + 0.01
        spec = made_up.many_boxes(self.scratch / "boxes.vnnlib", centres, 1e-4, 5, limits)
        yield _proof("2,000 tiny boxes", spec, path)

    def large(self) -> Iterator[Row]:
        spec = made_up.claim_on_a_box(self.scratch / "large.yaml", 0.4999, 0.5001, {"always": "y <= 10"})
        start_up = verify(CASES / "toy.yaml", CASES / "toy.onnx", "--property", "above_five", repeats=3).whole
        for name, path in [
            ("An Atari-size CNN", made_up.atari_network(self.scratch / "cnn.onnx")),
            ("An MLP of 10 million weights", made_up.perceptron(self.scratch / "mlp.onnx", [512, *[2048] * 3, 256, 8])),
        ]:
            run = _within(LONG_LIMIT_SECONDS, spec, path)
            yield Row(
                f"{name}, with loading", run.whole - start_up, run.megabytes, run.verdict, run.verdict == "proved"
            )


def measure(shared: Path) -> Iterator[Row]:
    """A row for each piece of work, as it finishes."""
    with tempfile.TemporaryDirectory() as scratch:
        bench = _Bench(shared, Path(scratch))
        for part in bench.competition, bench.brackets, bench.softmax, bench.boxes, bench.large:
            yield from part()


def _proof(work: str, spec: Path, network: Path) -> Row:
    run = _within(SHORT_LIMIT_SECONDS, spec, network)
    return Row(work, run.seconds, run.megabytes, run.verdict, run.verdict == "proved")


def _within(seconds: float, spec: Path, network: Path) -> Run:
    return verify(spec, network, "--timeout", str(seconds))

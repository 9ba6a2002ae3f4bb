"""The backward pass compiled by Numba, against the NumPy one that the product uses. It needs `pip install numba`."""

import importlib.util
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import astuple
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import psutil

from benchmarks.command import Row
from whirlweb import Verifier
from whirlweb.core.circuit.nodes import Plane
from whirlweb.core.runtime.threads import ONE_THREAD
from whirlweb.core.solvers.bounds import backward, propagation
from whirlweb.core.solvers.bounds.backward import through_planes

Step = tuple[list[np.ndarray], np.ndarray]
REPEATS = 3
WORTH_A_COMPILER = 1.5  # times faster on a whole query: less does not pay for its start-up and memory in every process


def _in_one_sweep(
    slopes: np.ndarray, boxes: np.ndarray, under: np.ndarray, over: np.ndarray, below: np.ndarray, above: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    through, intercept = np.empty_like(slopes), np.empty(len(slopes))
    for row in range(len(slopes)):
        box, total = boxes[row], 0.0
        for wire in range(slopes.shape[1]):
            down = min(slopes[row, wire], 0.0)
            up = slopes[row, wire] - down
            through[row, wire] = up * under[box, wire] + down * over[box, wire]
            total += up * below[box, wire] + down * above[box, wire]
        intercept[row] = total
    return through, intercept


@cache
def _compiled() -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    import numba

    matrix = "f8[:, ::1]"
    signature = f"Tuple(({matrix}, f8[::1]))({matrix}, i8[::1], {matrix}, {matrix}, {matrix}, {matrix})"
    return numba.njit(signature, fastmath={"reassoc", "contract"}, cache=True)(_in_one_sweep)


def _through_compiled(slopes: np.ndarray, boxes: np.ndarray, below: Plane, above: Plane) -> Step:
    """This is all of the pass but its matrix products, which BLAS does either way."""
    on_operands, slopes, boxes = [], np.ascontiguousarray(slopes), np.ascontiguousarray(boxes)
    for under, over in zip(below.slopes, above.slopes, strict=True):
        planes = (np.ascontiguousarray(part, dtype=float) for part in (under, over, below.intercept, above.intercept))
        through, intercept = _compiled()(slopes, boxes, *planes)
        on_operands.append(through)
    return on_operands, intercept


def _through_both(*arguments: Any) -> Step:
    reference, compiled = through_planes(*arguments), _through_compiled(*arguments)
    for theirs, ours in zip(compiled, reference, strict=True):
        np.testing.assert_allclose(theirs, ours, rtol=1e-9, atol=1e-9)
    return reference


def _timed(verifier: Verifier, step: Callable[..., Step]) -> tuple[float, float, str]:
    """CPU seconds for the whole query and for its backward passes, and the verdict."""
    inside = 0.0

    def clocked(*arguments: Any, **options: Any) -> backward.Rows:
        nonlocal inside
        started = time.process_time()
        rows = backward.backward(*arguments, **options)
        inside += time.process_time() - started
        return rows

    with mock.patch.object(propagation, "backward", clocked), mock.patch.object(backward, "through_planes", step):
        started = time.process_time()
        verdict = verifier.verify().verdict
    return time.process_time() - started, inside, verdict


def _rows(shared: Path) -> Iterator[Row]:
    """A row is met if NumPy is still the right choice. Its memory is what loading Numba adds."""
    hard, process = shared / "corpus" / "vnncomp_hard", psutil.Process()
    slime = {"state": {"x": {"inputs": ":", "range": [-0.2, 0.2]}}, "outputs": {"y": 0}}
    slime["properties"] = {"claim": {"always": "y <= 2.2"}}
    held, started = process.memory_info().rss, time.monotonic()
    _compiled()
    loading, megabytes = time.monotonic() - started, (process.memory_info().rss - held) / 2**20
    for name, spec, network in [
        ("ACAS Xu 3_3", hard / "vnnlib/prop_2.vnnlib", hard / "onnx/ACASXU_run2a_3_3_batch_2000.onnx"),
        ("robot_8", hard / "vnnlib/robot_8.vnnlib", hard / "onnx/robot.onnx"),
        ("Slime volleyball", slime, shared / "corpus/policies/rllib_slime_volleyball_tanh.onnx"),
    ]:
        verifier = Verifier(spec, network)
        _timed(verifier, _through_both)
        turns = [[_timed(verifier, step) for step in (through_planes, _through_compiled)] for _ in range(REPEATS)]
        (whole, inside, verdict), (new_whole, new_inside, new_verdict) = map(min, zip(*turns, strict=True))
        # The rest of the query is the same work both times, so it is the yardstick: the machine's speed drifts.
        plain, compiled = inside / (whole - inside), new_inside / (new_whole - new_inside)
        gain = (1 + plain) / (1 + compiled)
        finding = f"{verdict}; the pass is {inside / whole:.0%} of it. Compiled, it is {plain / compiled:.1f}× "
        finding += f"faster and the query {gain:.2f}×, after {loading:.1f} s of loading"
        met = verdict == new_verdict and gain < WORTH_A_COMPILER
        yield Row(f"{name}, NumPy against Numba", whole, megabytes, finding, met)


def against_numba(shared: Path) -> Iterator[Row]:
    if not importlib.util.find_spec("numba"):
        print("The part `kernel` is left out: it needs `pip install numba`.", file=sys.stderr)
        return
    command = [sys.executable, "-m", __name__, str(shared)]
    for line in subprocess.check_output(command, env=os.environ | ONE_THREAD).splitlines():
        yield Row(*json.loads(line))


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # so that no boxes are lent to another process
    for row in _rows(Path(sys.argv[1])):
        print(json.dumps(astuple(row)))

"""The same questions put straight to maraboupy, with its default options. Each function yields Marabou's answers."""

import multiprocessing
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.nodes import Relu
from whirlweb.core.policies.lowering.network import Network

with warnings.catch_warnings(action="ignore"):
    from maraboupy import Marabou
    from maraboupy import MarabouCore as core

CHUNK_SIZES = [0.15, 0.375, 0.6, 0.925, 1.425, 2.15]


@dataclass(frozen=True)
class Timing:
    seconds: float
    answers: list[str]
    stopped: bool


def timed(answers: Callable[[], Iterable[str]], limit: float) -> Timing:
    """In a forked process, so with no start-up, and killed at the limit."""
    ours, theirs = multiprocessing.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder:
        child = multiprocessing.get_context("fork").Process(target=_report, args=(answers, theirs, folder))
        started = time.monotonic()
        child.start()
        child.join(limit)
        seconds, stopped = time.monotonic() - started, child.is_alive()
        child.kill()
        child.join()
    if not stopped and child.exitcode:
        raise RuntimeError(f"the baseline ended with status {child.exitcode}")
    found = []
    while ours.poll():
        found.append(ours.recv())
    return Timing(seconds, found, stopped)


def _report(answers: Callable[[], Iterable[str]], connection: Connection, folder: str) -> None:
    os.chdir(folder)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    for answer in answers():
        connection.send(answer)


class PlainQuery:
    """A variable for each input and each side of each ReLU, and no bounds but the inputs' own."""

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        self.query, self._count = core.InputQuery(), 0
        self.inputs = self._fresh(len(low))
        for variable, least, most in zip(self.inputs.tolist(), low, high, strict=True):
            self.query.setLowerBound(variable, least)
            self.query.setUpperBound(variable, most)
            self.query.markInputVariable(variable, variable)

    def add_copy(self, network: Network, inputs: np.ndarray) -> list[int]:
        """Returns the variables of its outputs."""
        circuit = network.circuit
        variables = np.full(len(circuit.wire), -1)
        variables[circuit.variable_wires] = inputs
        output = network.tensors[network.output].ravel()
        for node in circuit.cone([circuit.linear(output)]):
            assert isinstance(node, Relu)
            before, after = self._named(node.operands[0], variables), self._fresh(node.size)
            variables[node.start : node.start + node.size] = after
            for pair in zip(before, after.tolist(), strict=True):
                core.addReluConstraint(self.query, *pair)
                self.query.setLowerBound(pair[1], 0)
        return self._named(output, variables)

    def add_row(self, kind: object, variables: Sequence[int], weights: Sequence[float], scalar: float) -> None:
        row = core.Equation(kind)
        for variable, weight in zip(variables, weights, strict=True):
            row.addAddend(weight, variable)
        row.setScalar(scalar)
        self.query.addEquation(row)

    def solve(self) -> str:
        return core.solve(self.query, Marabou.createOptions(), "")[0]

    def _fresh(self, count: int) -> np.ndarray:
        self._count += count
        self.query.setNumberOfVariables(self._count)
        return np.arange(self._count - count, self._count)

    def _named(self, x: Affine, variables: np.ndarray) -> list[int]:
        names = self._fresh(x.size).tolist()
        starts = np.searchsorted(x.rows, np.arange(x.size + 1))
        for row, name in enumerate(names):
            terms = slice(starts[row], starts[row + 1])
            reads, weights = variables[x.wires[terms]].tolist(), x.weights[terms].tolist()
            self.add_row(core.Equation.EQ, [*reads, name], [*weights, -1], -x.constant[row])
        return names


def aurora_induction(network: Network, high: float, depths: Iterable[int]) -> Iterator[str]:
    """Can k windows in a row, in poor conditions, all keep the rate from falling?"""
    for k in depths:
        query = PlainQuery(np.tile([-0.01, 1, 2], 9 + k), np.tile([0.01, 1.01, high], 9 + k))
        for step in range(k):
            (rate_change,) = query.add_copy(network, query.inputs[3 * step : 3 * step + 30])
            query.query.setLowerBound(rate_change, 0)
        yield query.solve()


def pensieve_sweep(network: Network) -> Iterator[str]:
    """Can the highest bitrate win, at each steady download time?"""
    for seconds in np.linspace(4, 15, 111):
        low = np.zeros((6, 8))
        low[0, 7], low[1, 7], low[2], low[3], low[4, :6] = 750 / 4300, 0.4, 0.375 / seconds, seconds / 10, CHUNK_SIZES
        high = low.copy()
        high[5, 7] = 1
        query = PlainQuery(low.ravel(), high.ravel())
        *others, best = query.add_copy(network, query.inputs)
        for other in others:
            query.add_row(core.Equation.GE, [best, other], [1, -1], 0)
        yield query.solve()


def competition(instances: Iterable[tuple[Path, Path]]) -> Callable[[], Iterator[str]]:
    """With Marabou's own readers. The networks are read before the clock starts."""
    networks = [(Marabou.read_onnx(str(network)), str(claim)) for network, claim in instances]
    return lambda: (network.solve(verbose=False, propertyFilename=claim)[0] for network, claim in networks)

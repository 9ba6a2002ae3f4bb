"""Runs a network's file in onnxruntime on many observations at once, though it may have been exported for one."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from whirlweb.core.policies.formats.protos import dtype_of, onnx
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.lowering.partial import MINUS_INFINITY
from whirlweb.core.policies.lowering.sessions import open_session
from whirlweb.core.runtime.scheduler import usable_cores

PROBE_ROWS = 7  # a number that no layer's width is likely to be
PROBE_TOLERANCE = 1e-5  # of the largest value: a batch may add in another order, but must not mix its rows
CACHED_NUMBERS = 131_072  # rows times the widest layer: more no longer fit the processor's cache
LEAST_ROWS = 128
THREAD_PRODUCTS = 30_000_000  # rows times weights: about a millisecond, which is worth starting a thread for
MOST_THREADS = 4


class BatchedFile:
    """A network's tensors in the file's own precision. Where the file cannot take a batch, it runs row by row."""

    def __init__(self, network: Network) -> None:
        self._network, self._most_threads = network, min(usable_cores(), MOST_THREADS)
        self._rows = max(CACHED_NUMBERS // network.circuit.widest, LEAST_ROWS)
        try:
            self._open()
            self.takes_batches = self._agrees_with_single_rows()
        except Exception:  # onnxruntime's errors share no other base
            self.takes_batches = False

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        """All the tensors, flattened and joined, for each row of inputs."""
        if not self.takes_batches or not len(batch):
            return self._row_by_row(batch)
        chunks = [batch[start : start + self._rows] for start in range(0, len(batch), self._rows)]
        threads = min(len(batch) * self._network.circuit.terms // THREAD_PRODUCTS, len(chunks), self._most_threads)
        try:
            if threads > 1:  # they end with the call, so that a fork of this process never lacks them
                with ThreadPoolExecutor(threads) as pool:
                    parts = list(pool.map(self._at_once, chunks))
            else:
                parts = list(map(self._at_once, chunks))
        except Exception:  # such as an index past a table, which a single row then explains
            return self._row_by_row(batch)
        return np.concatenate(parts, dtype=float)

    def _open(self) -> None:
        model = onnx.ModelProto.FromString(self._network.onnx)
        self._inputs: list[tuple[str, tuple[int, ...], Any]] = []
        for entry in model.graph.input:
            tensor = entry.type.tensor_type
            shape = tuple(dim.dim_value for dim in tensor.shape.dim)
            self._inputs.append((entry.name, shape[1:] if shape[:1] == (1,) else shape, dtype_of(tensor.elem_type)))
            tensor.ClearField("shape")
        self._session = open_session(model.SerializeToString())

    def _agrees_with_single_rows(self) -> bool:
        random = np.random.default_rng(0)
        rows = random.random((PROBE_ROWS, self._network.input_size)) * np.geomspace(0.1, 2, PROBE_ROWS)[:, None]
        alone, together = self._row_by_row(rows), self._at_once(rows)
        size = np.abs(alone).max(initial=0, where=np.isfinite(alone) & (alone > MINUS_INFINITY))
        return alone.shape == together.shape and np.allclose(alone, together, 0, PROBE_TOLERANCE * size, True)

    @np.errstate(all="ignore")
    def _at_once(self, rows: np.ndarray) -> np.ndarray:
        feed, start = {}, 0
        for name, shape, dtype in self._inputs:
            feed[name] = rows[:, start : start + math.prod(shape)].astype(dtype, order="C").reshape(len(rows), *shape)
            start += math.prod(shape)
        tensors = self._session.run(list(self._network.tensors), feed)
        flat = [tensor.reshape(len(rows), -1) for tensor in tensors]
        joined = np.hstack(flat) if len(flat) > 1 else flat[0]
        return np.maximum(joined.astype(float), MINUS_INFINITY) if self._network.masked_tensors else joined

    def _row_by_row(self, rows: np.ndarray) -> np.ndarray:
        tensors = self._network.reference(rows)
        return np.hstack([tensors[name].reshape(len(rows), own.size) for name, own in self._network.tensors.items()])

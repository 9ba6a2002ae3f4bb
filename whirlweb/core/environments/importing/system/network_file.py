"""The policy's file, with the user's options for reading it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from whirlweb.core.environments.gallery.writing import scalar
from whirlweb.core.policies.declaration import UNDECLARED, Declaration
from whirlweb.core.policies.loading import load_network, tensors_in
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.system.named_files import StrPath, paths_of


@dataclass(frozen=True)
class NetworkFile:
    """The same options as `whirl new` has."""

    path: StrPath
    output: str | None = None
    statistics: StrPath | None = None
    weights: Declaration = UNDECLARED
    recording: StrPath | Sequence[StrPath] | None = None

    def load(self, *, sampled: bool) -> Network:
        """The network, with a checkpoint's scores as its output where it has them. Raises NetworkError."""
        known = tensors_in(os.fspath(self.path), ("action", "scores", "mean", "deviation"), self.weights)
        has_scores = known.get("action") and known.get("scores")
        return load_network(
            os.fspath(self.path),
            output=self.output or ("scores" if has_scores else None),
            extra_tensors=[name for name in ("mean", "deviation") if sampled and name in known],
            statistics=None if self.statistics is None else os.fspath(self.statistics),
            weights=self.weights,
            recordings=paths_of(self.recording),
        )

    def lines(self, network: Network) -> list[str]:
        """The spec's keys that read the file in the same way."""
        lines = [f"network: {scalar(os.fspath(self.path))}"]
        if self.statistics is not None:
            lines.append(f"statistics: {scalar(os.fspath(self.statistics))}")
        if declared := network.origin.declared:
            keys = ", ".join(f"{key}: {scalar(value)}" for key, value in asdict(declared).items() if value)
            lines.append(f"weights: {{{keys}}}")
        if self.output or network.output == "scores":
            lines.append(f"output_tensor: {scalar(network.output)}")
        if any(len(shape) != 1 for shape in network.inputs.values()):
            lines.append(f"input_shape: [{network.input_size}]")
        return lines

"""What the viewer does with a user's network. It runs in a child process, and knows nothing of Django."""

from pathlib import Path

import numpy as np

from whirlweb.core.engine.loading import network_for
from whirlweb.core.spec.document import parse_spec


def tensors_at(spec_text: str, path: Path, output: str, fed: np.ndarray) -> dict[str, np.ndarray]:
    network = network_for(parse_spec(spec_text), path, output=output or None)
    return {name: batch[0] for name, batch in network.evaluate(fed[np.newaxis]).items()}


def runnable_onnx(spec_text: str, path: Path, output: str) -> bytes:
    """The part of the network that the spec uses, with each tensor that it names as an output."""
    return network_for(parse_spec(spec_text), path, output=output or None).onnx

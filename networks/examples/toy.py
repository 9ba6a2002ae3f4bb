"""The toy network of the whiRL 2.0 paper. Its weights are given, not trained."""

from pathlib import Path

import numpy as np

from networks.examples.training import save

LAYERS = [
    (np.array([[2.0, -4.0], [5.0, 1.0]]), np.array([1.0, -2.0])),
    (np.array([[3.0], [-1.0]]), np.array([0.0])),
]

if __name__ == "__main__":
    save(LAYERS, Path(__file__).with_suffix(".onnx"), "y")

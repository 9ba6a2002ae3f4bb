"""The files that the real libraries saved, and others that are put together here."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import safetensors.numpy

SAVED = Path(__file__).parent / "saved"
ANSWERS = json.loads((SAVED / "answers.json").read_text())
SPEC = {
    "state": {"x": {"inputs": ":", "range": [0.5, 0.5]}},
    "outputs": {"y": 0},
    "properties": {"shows": {"always": "y > 1000"}},
}


def dense(names, sizes):
    """Tensors for layers of these names, which spaces separate."""
    generator, tensors = np.random.default_rng(0), {}
    for name, (inputs, outputs) in zip(names.split(), pairwise(sizes), strict=True):
        tensors[f"{name}.weight"] = generator.normal(size=(outputs, inputs)).astype(np.float32)
        tensors[f"{name}.bias"] = generator.normal(size=outputs).astype(np.float32)
    return tensors


def saved(folder, tensors):
    safetensors.numpy.save_file(tensors, path := folder / "policy.safetensors")
    return path


def recording_of(name, change=lambda actions: actions):
    """The library's own actions on its observations, as a table."""
    observations, actions = np.array(ANSWERS[name]["observation"]), change(np.array(ANSWERS[name]["action"]))
    header = [f"obs_{at}" for at in range(3)] + [f"action_{at}" for at in range(actions.shape[1])]
    rows = [",".join(f"{value:.6f}" for value in row) for row in np.hstack([observations, actions])]
    return "\n".join([",".join(header), *rows]).encode()

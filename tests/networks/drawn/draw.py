"""Draws random Keras models and TensorFlow graphs, and packs them with the frameworks' own outputs.

    python draw.py [ROUNDS [SEED]]

Run it in an environment with tensorflow, keras and tf_keras. It replaces models.tar.xz, which test_drawn.py reads.
Each round uses every layer, operation and call style at least once.
"""

import io
import json
import random
import sys
import tarfile
import tempfile
from pathlib import Path

import keras
import numpy as np
import tf_keras
from keras_steps import draw_models
from tensorflow_steps import draw_graphs


def main(rounds=1, seed=0):
    random.seed(seed)
    np.random.seed(seed)
    cases = {}
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(Path(__file__).with_name("models.tar.xz"), "w:xz") as archive,
    ):

        def pack(name, content):
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))

        for _ in range(rounds):
            drawn = [*draw_models(keras, Path(folder)), *draw_models(tf_keras, Path(folder)), *draw_graphs()]
            for suffix, content, inputs, outputs in drawn:
                name = f"{len(cases)}{suffix}"
                cases[name] = {"inputs": short(inputs, 9), "outputs": {key: short(x, 6) for key, x in outputs.items()}}
                pack(name, content)
        pack("cases.json", json.dumps(cases).encode())


def short(values, digits):
    return [float(f"{value:.{digits}g}") for value in np.ravel(values).astype(float)]


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

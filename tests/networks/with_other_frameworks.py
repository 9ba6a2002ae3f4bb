"""Follows the recipes for TensorFlow or for SBX. test_recipes.py runs it in a Python that has the one or the other.

Each recipe works in a folder of its own. What the framework itself answers is left in expected.json.
"""

import contextlib
import json
import runpy
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

RECIPES = runpy.run_path(Path(__file__).parents[2] / "whirlweb/core/policies/formats/recipes.py")
POINTS = np.random.default_rng(0).uniform(-1, 1, (8, 4)).astype(np.float32)


@contextlib.contextmanager
def following(recipe, folder, replacements=None, **names):
    """The block saves the file, and puts the framework's answers in the list."""
    Path(folder).mkdir()
    with contextlib.chdir(folder):
        yield (answers := [])
        Path("expected.json").write_text(json.dumps([POINTS[:, : answers[0]].tolist(), np.array(answers[1]).tolist()]))
        script = textwrap.dedent(RECIPES[recipe].partition("\n\n")[2])
        for old, new in (replacements or {}).items():
            script = script.replace(old, new)
        if script.startswith("python "):
            subprocess.run([sys.executable, *shlex.split(script)[1:]], check=True)
        else:
            exec(script, {"__name__": "recipe", **names})


def tensorflow():
    import keras
    import tensorflow as tf

    def build_model(*extra):
        return keras.Sequential([keras.Input((4,)), keras.layers.Dense(5, "tanh"), *extra, keras.layers.Dense(2)])

    def with_lambda():
        return build_model(keras.layers.Lambda(lambda x: 2 * x))

    model = build_model()
    with following("KERAS_WEIGHTS", "keras_weights", build_model=build_model) as answers:
        model.save_weights("policy.weights.h5")
        answers += [4, model(POINTS)]
    with following("KERAS", "keras", build_model=with_lambda) as answers:
        (own := with_lambda()).save("policy.keras")
        answers += [4, own(POINTS)]
    with following("SAVED_MODEL", "saved_model") as answers:
        model.export("FOLDER")
        answers += [4, model(POINTS)]
    with following("TFLITE", "tflite") as answers:
        Path("policy.tflite").write_bytes(tf.lite.TFLiteConverter.from_keras_model(model).convert())
        answers += [4, model(POINTS)]
    with following("FREEZE", "checkpoint") as answers, tf.Graph().as_default(), tf.compat.v1.Session() as session:
        x = tf.compat.v1.placeholder(tf.float32, (None, 4), "INPUT")
        y = tf.tanh(x @ tf.compat.v1.get_variable("weights", (4, 2)), "OUTPUT")
        session.run(tf.compat.v1.global_variables_initializer())
        tf.compat.v1.train.Saver().save(session, "./model.ckpt")
        answers += [4, session.run(y, {x: POINTS})]


def jax():
    import sbx

    for name, environment, size in (("PPO", "CartPole-v1", 4), ("DQN", "CartPole-v1", 4), ("TD3", "Pendulum-v1", 3)):
        with following("SBX", name, {"PPO": name}) as answers:
            model = getattr(sbx, name)("MlpPolicy", environment, seed=0)
            model.save("model.zip")
            answers += [size, model.predict(POINTS[:, :size], deterministic=True)[0]]


if __name__ == "__main__":
    {"TENSORFLOW": tensorflow, "SBX": jax}[sys.argv[1]]()

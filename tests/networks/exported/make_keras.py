"""Saves small untrained Keras and TensorFlow models here, with the frameworks' own outputs, for the readers' tests.

Run it in an environment with tensorflow, keras and tf_keras.
"""

import json
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf
import tf_keras
from tensorflow.python.framework.convert_to_constants import convert_variables_to_constants_v2

HERE = Path(__file__).parent
generator = np.random.default_rng(0)


def sequential(k):
    layers = k.layers
    return k.Sequential(
        [
            k.Input((2, 3)),
            layers.Flatten(),
            layers.Rescaling(0.5, 0.1),
            layers.Dense(5, "swish"),
            layers.BatchNormalization(),
            layers.LeakyReLU(0.1),
            layers.Dropout(0.5),
            layers.Dense(4, "selu", use_bias=False),
            layers.LayerNormalization(),
            layers.Activation("hard_sigmoid"),
            layers.Dense(3, "softmax"),
        ]
    )


def branching(k):
    layers = k.layers
    image, vector = k.Input((6, 5, 2), name="image"), k.Input((4, 2), name="vector")
    seen = layers.Conv2D(3, (3, 2), strides=(2, 1), padding="same", activation="relu")(image)
    pooled = [layers.MaxPooling2D(2, padding="same")(seen), layers.AveragePooling2D(2, padding="same")(seen)]
    felt = layers.GlobalAveragePooling1D()(layers.Conv1D(2, 2, padding="causal", activation="elu")(vector))
    joined = layers.Concatenate()([layers.Flatten()(layers.Subtract()(pooled)), felt])
    twice = layers.Dense(3, "tanh")
    inner = k.Sequential([k.Input((3,)), layers.Dense(3), layers.PReLU(), layers.ReLU(1.5)])
    hidden = inner(twice(twice(layers.Dense(3)(joined))))
    return k.Model([image, vector], [layers.Dense(1, name="value")(hidden), layers.Dense(2, name="action")(hidden)])


def recurrent(k):
    layers = k.layers
    steps, hidden, cell = k.Input((3, 2), name="steps"), k.Input((3,), name="h"), k.Input((3,), name="c")
    sequence, _, memory = layers.LSTM(3, return_sequences=True, return_state=True)(steps, initial_state=[hidden, cell])
    sequence = layers.GRU(2, return_sequences=True, reset_after=False)(layers.GRU(3, return_sequences=True)(sequence))
    last = layers.SimpleRNN(2, go_backwards=True)(layers.TimeDistributed(layers.Dense(2))(sequence))
    return k.Model([steps, hidden, cell], layers.Dense(2, name="action")(layers.Concatenate()([last, memory])))


def duelling(k):
    observation = k.Input((3,))
    hidden = k.layers.Normalization(mean=[1.0, 0.0, -1.0], variance=[4.0, 1.0, 0.25])(observation)
    value, advantage = k.layers.Dense(1)(hidden), k.layers.Dense(3, "gelu")(hidden)
    mean = keras.ops.mean(advantage, axis=1, keepdims=True) if k is keras else tf.reduce_mean(advantage, 1, True)
    return k.Model(observation, (value + advantage - mean) * 2.0)


def options(k):
    layers = k.layers
    frames, goal = k.Input((12,), name="frames"), k.Input((4,), name="goal")
    adapted = layers.Normalization()
    adapted.adapt(np.arange(24.0).reshape(2, 12))
    image = layers.Permute((2, 1, 3))(layers.Reshape((2, 3, 2))(adapted(frames)))
    image = layers.Conv2D(4, 2, padding="same", dilation_rate=2, activation="softplus")(image)
    seen = layers.ELU(0.5)(layers.GlobalMaxPooling2D()(layers.BatchNormalization(scale=False)(image)))
    mixed = layers.Average()([seen, 1.0 - goal, layers.Maximum()([seen, goal]), layers.Multiply()([seen, goal])])
    return k.Model({"frames": frames, "goal": goal}, layers.Softmax()(layers.Dense(3, "leaky_relu")(mixed)))


def last_output(model, inputs):
    return tf.nest.flatten(model(tf.nest.pack_sequence_as(model.input, inputs) if inputs[1:] else inputs[0]))[-1]


def probe(model):
    """Random weights, as the initial zeros and ones would hide a misreading; then inputs and the last output."""
    positive = ["variance" in weight.name for weight in model.weights]
    model.set_weights(
        [
            generator.uniform(0.5 if above else -1, 1, array.shape)
            for array, above in zip(model.get_weights(), positive, strict=True)
        ]
    )
    for layer in model.layers:
        if hasattr(layer, "adapt"):
            layer.finalize_state()  # it keeps a copy of its weights
    inputs = [generator.uniform(-2, 2, (3, *tensor.shape[1:])).round(2).astype("float32") for tensor in model.inputs]
    rows = np.hstack([array.reshape(3, -1) for array in inputs]).astype(float).round(2)
    return {"inputs": rows.tolist(), "outputs": np.asarray(last_output(model, inputs)).tolist()}


def freeze(model, path):
    shapes = [tf.TensorSpec(tensor.shape, name=f"input_{number}") for number, tensor in enumerate(model.inputs)]
    function = tf.function(lambda *inputs: last_output(model, inputs))
    frozen = convert_variables_to_constants_v2(function.get_concrete_function(*shapes))
    path.write_bytes(frozen.graph.as_graph_def().SerializeToString())


expected = {}
for build in (sequential, branching, recurrent, duelling, options):
    for version, k in ((2, tf_keras), (3, keras)):
        model = build(k)
        case = probe(model)
        for suffix in ("h5", "keras", "pb"):
            path = HERE / f"{build.__name__}_{version}.{suffix}"
            if suffix != "pb":
                model.save(str(path))
            elif build in (recurrent, options):  # frozen, these use operators that we do not read
                continue
            else:
                freeze(model, path)
            expected[path.name] = case
(HERE / "keras.json").write_text(json.dumps(expected))

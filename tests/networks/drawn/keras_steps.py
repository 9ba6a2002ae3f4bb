"""Random Keras models. A step adds a layer or an operation, with random options, to a model that is being built."""

import random
from random import choice, randint

import keras
import numpy as np
import tensorflow as tf

SHAPES = {
    2: [(24,)],
    3: [(6, 4), (4, 6), (8, 3)],
    4: [(4, 3, 2), (3, 4, 2), (2, 3, 4)],
    5: [(2, 3, 2, 2), (2, 2, 3, 2)],
}
NAMED = "relu tanh sigmoid softmax elu selu softplus softsign swish gelu hard_sigmoid leaky_relu relu6 log_softmax mish"
STEPS_IN_A_MODEL = 9


def maybe():
    return random.random() < 0.5


def numbers(*shape, low=-1.0):
    return np.random.uniform(low, 1.5, shape).round(1)


class Builder:
    def __init__(self, k):
        self.k, self.layers, self.three = k, k.layers, k is keras
        self.inputs = {"seen": k.Input((24,), name="seen")}

    def x(self, rank=None):
        """The observation in some shape, often after a layer with weights."""
        x = self.layers.Reshape(choice(SHAPES[rank or randint(2, 4)]))(self.inputs["seen"])
        return self.layers.PReLU(shared_axes=[1])(x) if random.random() < 0.2 else x

    def pair(self):
        x = self.x(randint(3, 4))
        return x, self.layers.Dense(x.shape[-1])(x)

    def positive(self):
        return self.layers.Activation("softplus")(self.x())

    def input(self, shape, dtype="float32"):
        name = f"{choice('az')}{len(self.inputs)}"
        return self.inputs.setdefault(name, self.k.Input(shape, name=name, dtype=dtype))

    def called(self, layer, x):
        """By position or by keyword, and perhaps saying that it is not training."""
        if isinstance(layer, self.layers.Dropout | self.layers.BatchNormalization) and maybe():
            return layer(x, training=False)
        return layer(inputs=x) if maybe() else layer(x)

    def activation(self):
        as_layers = [self.layers.LeakyReLU(0.05), self.layers.ReLU(0.7), self.layers.ELU(0.4)]
        return choice(
            [None, choice(NAMED.split()), choice(as_layers), choice([tf.nn.relu, tf.nn.leaky_relu, tf.nn.tanh])]
        )

    def axis(self, x):
        return choice([*range(1, len(x.shape)), -1])


def convolution(b, rank):
    strides = [choice([1, 1, 2, 3, 4]) for _ in range(rank)] if rank == 1 else [choice([1, 1, 2, 3])] * rank
    padding = choice(["same", "same", "valid", *["causal"] * (rank == 1)])
    x = b.x(rank + 2)
    dilation = choice([1, 2]) if max(strides) == 1 and padding != "valid" else 1
    groups = 2 if rank < 3 and x.shape[-1] % 2 == 0 and b.three and maybe() else 1
    kernel = [randint(1, 2 if padding == "valid" else 3) for _ in range(rank)]
    options = {"dilation_rate": dilation, "groups": groups, "activation": b.activation(), "use_bias": maybe()}
    if b.three and rank < 3 and groups == dilation == 1 and padding != "causal" and maybe():
        options["data_format"] = "channels_first"
    return b.called(getattr(b.layers, f"Conv{rank}D")(2, kernel, strides, padding, **options), x)


def pooling(b, kind, rank):
    size, strides = [randint(1, 2) for _ in range(rank)], choice([None, [randint(1, 4) for _ in range(rank)]])
    padding = choice(["same", "same", "valid"])
    size = [side + maybe() for side in size] if padding == "same" else size
    layout = "channels_first" if b.three and maybe() else "channels_last"
    return getattr(b.layers, f"{kind}Pooling{rank}D")(size, strides, padding, data_format=layout)(b.x(rank + 2))


def global_pooling(b, kind, rank):
    layout = choice(["channels_first", "channels_last"])
    return getattr(b.layers, f"Global{kind}Pooling{rank}D")(data_format=layout, keepdims=maybe())(b.x(rank + 2))


def recurrent(b, kind):
    options = {name: maybe() for name in ("use_bias", "return_sequences", "return_state", "go_backwards", "unroll")}
    options |= {"activation": choice(["tanh", "relu", "sigmoid"]), "dropout": choice([0.0, 0.3])}
    if kind != "SimpleRNN":
        options["recurrent_activation"] = choice(["sigmoid", "tanh" if b.three else "hard_sigmoid"])
    layer = getattr(b.layers, kind)(2, **options, **({"reset_after": maybe()} if kind == "GRU" else {}))
    states = [b.input((2,)) for _ in range(1 + (kind == "LSTM"))] if maybe() else None
    return layer(b.x(3), initial_state=states)


def normalisation(b):
    x = b.x(randint(3, 4))
    axis = choice([None, -1, 1, (1, 2)])
    if maybe():
        layer = b.layers.Normalization(axis=axis, invert=maybe())
        layer.adapt(numbers(5, *x.shape[1:]))
        return layer(x)
    shape = [] if axis is None else [x.shape[own] for own in np.ravel(axis)]
    mean, variance = numbers(*shape).tolist(), numbers(*shape, low=0.5).tolist()
    return b.layers.Normalization(axis=axis, mean=mean, variance=variance, invert=maybe())(x)


def batch_normalisation(b):
    x = b.x()
    layer = b.layers.BatchNormalization(b.axis(x), epsilon=0.1, center=maybe(), scale=maybe(), trainable=maybe())
    return b.called(layer, x)


def merge(b, kind):
    x, y = b.pair()
    return b.called(getattr(b.layers, kind)(), [x, y, *[b.layers.ReLU()(y)] * (kind != "Subtract" and maybe())])


def shared_layer(b):
    layer = b.layers.Dense(3, "tanh")
    first, _unused = layer(b.x(3)[:, :, :3] if b.three else b.layers.Dense(3)(b.x(3))), layer(b.input((3,)) * 2)
    return [layer(layer(first)), first, layer(b.inputs[list(b.inputs)[-1]])]


def inner_sequential(b):
    layers = [b.layers.Dense(4, b.activation()), b.layers.BatchNormalization(), b.layers.Dense(4)]
    inner = b.k.Sequential([b.k.Input((4,))] * maybe() + layers)
    x = b.called(inner, b.layers.Dense(4)(b.input((2,))))
    return inner(x, training=False) if maybe() else x


def inner_functional(b):
    p, q = b.k.Input((2,), name="p"), b.k.Input((2,), name="q")
    ends = [b.layers.Subtract()([b.layers.Dense(2)(p), q]), b.layers.Dense(2, "tanh")(q)]
    by_name = maybe()
    inner = b.k.Model({"q": q, "p": p} if by_name else [p, q], {"v": ends[0], "u": ends[1]} if maybe() else ends)
    tensors = [b.layers.Dense(2)(b.input((3,))) for _ in range(2)]
    for _ in range(randint(1, 3)):
        tensors = tf.nest.flatten(b.called(inner, dict(zip("qp", tensors, strict=True)) if by_name else tensors))
    return tensors


def integer_input(b):
    x = b.layers.Flatten()(b.input((2, 2), choice(["uint8", "int32"])))
    return choice([b.layers.Rescaling(1 / 8, -1), b.layers.Dense(2)])(x)


def index(x):
    parts = [choice([slice(None), slice(1, None), slice(None, -1), slice(None, None, -1), slice(0, 9, 2), 0, -1, 1])]
    return x[choice([(slice(None), *parts), (slice(None), None, *parts), (slice(None), *parts, None)])]


def layer_steps(b):
    layers = b.layers
    yield from (lambda rank=rank: convolution(b, rank) for rank in (1, 1, 1, 2, 2, 3))
    for kind in ("Max", "Average"):
        yield from (lambda kind=kind, rank=rank: pooling(b, kind, rank) for rank in (1, 1, 2, 3))
        yield from (lambda kind=kind, rank=rank: global_pooling(b, kind, rank) for rank in (1, 2))
    yield from (lambda kind=kind: recurrent(b, kind) for kind in ("LSTM", "GRU", "GRU", "SimpleRNN"))
    yield from (
        lambda kind=kind: merge(b, kind) for kind in ["Add", "Subtract", "Multiply", "Average", "Maximum", "Minimum"]
    )
    for name in [*NAMED.split(), "exponential", *["hard_silu"] * b.three]:
        yield lambda name=name: layers.Activation(name)(b.x())
    for kind, rank in {
        "Dropout": 2,
        "AlphaDropout": 2,
        "GaussianDropout": 3,
        "GaussianNoise": 3,
        "SpatialDropout1D": 3,
        "SpatialDropout2D": 4,
    }.items():
        yield lambda kind=kind, rank=rank: b.called(getattr(layers, kind)(0.5), b.x(rank))
    for step in (normalisation, normalisation, batch_normalisation, shared_layer, integer_input):
        yield lambda step=step: step(b)
    yield from (lambda step=step: step(b) for step in (inner_sequential, inner_functional) * 2)
    yield from (lambda: b.called(layers.Dense(2, b.activation(), use_bias=maybe()), b.x(3)) for _ in range(3))
    yield lambda: layers.ActivityRegularization(l1=0.1)(layers.Identity()(b.x()))
    yield lambda: layers.Concatenate(choice([1, 2, -1]))(list(b.pair()))
    yield lambda: layers.ELU(0.3)(b.x())
    yield lambda: layers.Flatten(choice(["channels_first", "channels_last"]))(b.x(4))
    yield lambda: layers.LayerNormalization(choice([-1, [1, 2]]), 0.1, center=maybe(), scale=maybe())(b.x(3))
    yield lambda: layers.LeakyReLU(choice([0.1, 1.5]))(b.x())
    yield lambda: layers.PReLU(shared_axes=choice([None, [1], [1, 2]]))(b.x(4))
    yield lambda: layers.Permute(random.sample([1, 2, 3], 3))(b.x(4))
    yield lambda: layers.ReLU(choice([None, 0.0, 0.8]), choice([0.0, 0.2]))(b.x())
    yield lambda: layers.Rescaling(choice([0.5, numbers(24).tolist()]), 0.3)(b.x(2))
    yield lambda: layers.Reshape((-1, 2))(b.x())
    yield lambda: layers.Softmax(choice([1, 2, -1]))(b.x(3))
    yield lambda: layers.TimeDistributed(layers.Dense(2, choice(NAMED.split())))(b.x(3))


def operation_steps(b):
    """`keras.ops` in Keras 3, and TensorFlow's functions in Keras 2."""
    ops = keras.ops if b.three else tf

    def named(name):
        own, _, other = name.partition("/")
        return getattr(ops, own) if b.three else getattr(tf.math, other or own, None) or getattr(tf.nn, other or own)

    unary = "abs arctan/atan ceil cos elu exp floor gelu leaky_relu log_softmax negative relu relu6 round selu sigmoid"
    for name in (
        f"{unary} sign silu sin softmax softplus softsign square tanh".split() + ["hard_sigmoid", "hard_silu"] * b.three
    ):
        yield lambda name=name: named(name)(b.x())
    for name in ["add", "subtract", "multiply", "maximum", "minimum", "arctan2/atan2"]:
        yield lambda name=name: named(name)(*b.pair())
    for name in ["greater", "greater_equal", "less", "less_equal", "equal", "not_equal"]:
        yield lambda name=name: ops.cast(named(name)(b.layers.ReLU()(b.x()), 0.0), "float32")
    for name in ["max/reduce_max", "min/reduce_min", "mean/reduce_mean", "sum/reduce_sum"]:
        yield lambda name=name: named(name)(b.x(4), axis=choice([1, -1, (1, 2), [3, 1]]), keepdims=maybe())
    yield from (
        lambda name=name: ops.cast(named(name)(b.x(3), axis=choice([1, -1])), "float32")
        for name in ("argmax", "argmin")
    )
    yield from (lambda name=name: named(name)(b.positive()) for name in ("sqrt", "log"))
    yield from (lambda: index(b.x(randint(3, 4))) for _ in range(3))
    yield lambda: 2.0 - b.x(2) * numbers(24).astype("float32") + 1
    yield lambda: [1.5 / b.positive(), b.x() / 4, b.x() ** 3, b.positive() ** -0.5]
    yield lambda: (ops.clip if b.three else tf.clip_by_value)(b.x(), -0.5, 0.25)
    yield lambda: (ops.concatenate if b.three else tf.concat)(list(b.pair()), choice([1, -1]))
    yield lambda: ops.stack(list(b.pair()), axis=choice([1, 2, -1]))
    yield lambda: ops.split(b.x(2), choice([3, [5, 7] if b.three else [5, -1, 7]]), axis=choice([1, -1]))
    yield lambda: ops.squeeze(ops.expand_dims(b.x(), 1), axis=1)
    yield lambda: ops.reshape(b.x(), (-1, 2, 12))
    yield lambda: ops.transpose(b.x(4), (0, *random.sample([1, 2, 3], 3)))
    yield lambda: ops.matmul(b.x(2), numbers(24, 2).astype("float32"))
    yield lambda: ops.stop_gradient(b.x())
    yield lambda: ops.cast(ops.cast(b.x() * 3, "int32"), "float32")
    yield lambda: (lambda x, y: ops.where(x > y, x, choice([y * 2, 0.5])))(*b.pair())
    yield lambda: named("leaky_relu")(b.x(), 0.05)
    yield lambda: named("gelu")(b.x(), approximate=maybe())
    yield lambda: named("softmax")(b.x(3), axis=1)
    if b.three:
        yield lambda: [ops.average(b.x(3), axis=1), ops.max(b.x(3), 1, initial=0.9), ops.amin(b.x(3), 2, initial=-0.9)]
        yield lambda: [keras.activations.relu(b.x(), 0.1, 0.8), ops.elu(b.x(), 0.5), b.x(4)[..., 1:]]
        yield lambda: ops.subtract(**dict(zip(("x2", "x1"), b.pair(), strict=True)))
        yield lambda: ops.divide(b.input((2,), "uint8"), 255)
    else:
        yield lambda: tf.subtract(**dict(zip("yx", b.pair(), strict=True)))
        yield lambda: tf.identity(b.x())


def draw_models(k, folder):
    """Yields a file's suffix and content, one observation, and each output's values for it."""

    def steps(b):
        return [*layer_steps(b), *operation_steps(b)]

    deck = list(range(len(steps(Builder(k)))))
    random.shuffle(deck)
    for start in range(0, len(deck), STEPS_IN_A_MODEL):
        k.backend.clear_session()
        b = Builder(k)
        results = tf.nest.flatten([steps(b)[number]() for number in deck[start : start + STEPS_IN_A_MODEL]])
        ends = [b.layers.Identity(name=f"end_{number}")(x) for number, x in enumerate([*results, *b.inputs.values()])]
        yield from _saved(k.Model(b.inputs if maybe() else list(b.inputs.values()), ends), b, folder)


def _saved(model, b, folder):
    for weight in model.weights:  # the initial zeros and ones would hide a misreading
        if not any(weight is own for layer in model.layers if hasattr(layer, "adapt") for own in layer.weights):
            weight.assign(numbers(*weight.shape, low=0.5 if "variance" in weight.name else -1).astype("float32"))
    names = sorted(b.inputs) if isinstance(model.input, dict) else list(b.inputs)
    fed = {}
    for name in names:
        dtype, shape = (
            np.dtype(getattr(b.inputs[name].dtype, "name", b.inputs[name].dtype)),
            (1, *b.inputs[name].shape[1:]),
        )
        fed[name] = (np.random.uniform(-2, 2, shape) if dtype.kind == "f" else np.random.randint(0, 99, shape)).astype(
            dtype
        )
    tensors = {name: tf.constant(values) for name, values in fed.items()}
    outputs = model(tensors if isinstance(model.input, dict) else list(tensors.values()))
    expected = {f"end_{number}": np.asarray(output) for number, output in enumerate(outputs)}
    for suffix in (".keras", ".h5"):
        model.save(str(folder / f"model{suffix}"))
        yield (
            suffix,
            (folder / f"model{suffix}").read_bytes(),
            np.concatenate([x.ravel() for x in fed.values()]),
            expected,
        )

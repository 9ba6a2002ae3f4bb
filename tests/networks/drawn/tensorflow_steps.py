"""Random TensorFlow graphs. A step adds an operator, with random attributes, to a graph that is being built."""

import random
from random import choice, randint

import numpy as np
import tensorflow as tf
from keras_steps import maybe
from tensorflow import raw_ops as raw

SHAPES = {
    1: [(24,)],
    2: [(1, 24), (4, 6), (6, 4)],
    3: [(1, 6, 4), (2, 3, 4)],
    4: [(1, 4, 3, 2), (2, 2, 3, 2), (1, 2, 4, 3)],
}
STEPS_IN_A_GRAPH = 14


def numbers(*shape, low=-1.0):
    return np.random.uniform(low, 1.5, shape).round(1).astype("float32")


class Builder:
    def __init__(self):
        self.seen = tf.compat.v1.placeholder(tf.float32, (choice([1, None]), 24), "seen")
        self.count = tf.compat.v1.placeholder(choice([tf.uint8, tf.int16, tf.int32, tf.int64]), (1, 2), "count")

    def x(self, rank=None):
        return tf.reshape(self.seen, choice(SHAPES[rank or randint(1, 4)]))

    def pair(self):
        x = self.x()
        return x, choice([x[..., ::-1], numbers(x.shape[-1], low=0.2)])


def axis_of(x):
    return randint(-len(x.shape), len(x.shape) - 1)


def window(padding):
    sizes = [randint(1, 3 if padding == "SAME" else 2) for _ in range(2)]
    return sizes, [1, randint(1, 4), randint(1, 4), 1]


def convolution(b):
    x, padding = b.x(4), choice(["SAME", "SAME", "VALID"])
    sizes, strides = window(padding)
    dilations = [1, 1, 1, 1]
    if padding == "SAME" and maybe():
        strides, dilations = dilations, [1, 2, randint(1, 2), 1]
    return raw.Conv2D(
        input=x, filter=numbers(*sizes, x.shape[-1], 2), strides=strides, padding=padding, dilations=dilations
    )


def pool(b, function):
    padding = choice(["SAME", "SAME", "VALID"])
    sizes, strides = window(padding)
    return function(b.x(4), [1, *sizes, 1], strides, padding)


def batch_normalisation(b, function, training):
    x, layout = b.x(4), "NCHW" if training else choice(["NHWC", "NCHW"])
    size = x.shape[layout.index("C")]
    values = {key: numbers(size, low=0.3) for key in ("scale", "offset", "mean", "variance")}
    return function(x=x, **values, epsilon=0.05, data_format=layout, is_training=training)[0]


def strided_slice(b):
    def part():
        return choice(
            [slice(None), slice(1, None), slice(None, -1), slice(None, None, -1), slice(9, 0, -2), 0, -1, 1, None]
        )

    x = tf.reshape(b.seen, (2, 3, 4))
    return x[choice([(part(), part()), (..., part()), (part(), ..., part()), (part(), part(), part())])]


def select(b):
    x = tf.reshape(b.seen, choice([(4, 6), (2, 6, 2), (2, 3, 4)]))
    first = tf.reshape(x, (x.shape[0], -1))[:, 0]
    square = tf.reshape(b.seen[0, :9], (3, 3))
    return [
        raw.Select(condition=c > 0, x=t, y=-2 * t) for c, t in ((first, x), (x, x), (square[0], square), (first[0], x))
    ]


def gather(b):
    x = b.x(3)
    picked = tf.argmax(b.seen[:, :3], axis=1)
    return [raw.GatherV2(params=x, indices=indices, axis=choice([1, 2, -1, -2])) for indices in ([2, 0], 1, picked)]


def integers(b):
    wide = tf.cast(b.count, tf.int32)
    results = [b.count * 2 + 1, raw.Div(x=3 - wide * 5, y=4), tf.cast(tf.cast(200, tf.int8), tf.int32) + wide]
    return [tf.cast(result, tf.float32) for result in [*results, tf.cast(b.x() * 3, tf.int32)]]


def steps(b):
    unary = (
        "Abs Atan Ceil Cos Elu Erf Erfc Exp Floor Identity LogSoftmax Neg Relu Relu6 Rint Round Selu Sigmoid Sign Sin"
    )
    for name in f"{unary} Softmax Softplus Softsign Square StopGradient Tanh".split():
        yield lambda name=name: _applied(name, b.x(randint(2, 4)) * 4)
    yield from (lambda name=name: _applied(name, tf.exp(b.x())) for name in ("Log", "Reciprocal", "Rsqrt", "Sqrt"))
    for name in ["Add", "AddV2", "Atan2", "Div", "Maximum", "Minimum", "Mul", "RealDiv", "SquaredDifference", "Sub"]:
        yield lambda name=name: _applied(name, *b.pair())
    for name in ["Equal", "Greater", "GreaterEqual", "Less", "LessEqual", "NotEqual"]:
        yield lambda name=name: tf.cast(_applied(name, tf.nn.relu(b.x()), 0.0), tf.float32)
    for name in ("LogicalAnd", "LogicalOr"):
        yield lambda name=name: tf.cast(
            ~_applied(name, *(side > 0.5 for side in map(tf.identity, b.pair()))), tf.float32
        )
    for name in ["Max", "Mean", "Min", "Prod", "Sum"]:
        yield lambda name=name: getattr(raw, name)(
            input=b.x(3), axis=choice([0, -1, [1, 2], tf.zeros([0], tf.int32)]), keep_dims=maybe()
        )
    for function in (tf.argmax, tf.argmin):
        yield lambda function=function: function(b.x(3), choice([0, 1, -1]), choice([tf.int32, tf.int64]))
    for function in (raw.FusedBatchNorm, raw.FusedBatchNormV2, raw.FusedBatchNormV3):
        yield from (
            lambda f=function, training=training: batch_normalisation(b, f, training) for training in (False, True)
        )
    yield from (lambda function=function: pool(b, function) for function in (tf.nn.max_pool2d, tf.nn.avg_pool2d) * 3)
    yield from (lambda step=step: step(b) for step in (*[convolution, strided_slice] * 4, select, gather, integers))
    yield from (
        lambda name=name: _applied(name, tf.reshape(b.seen, (2, 3, 4)), numbers(2, 4, 2))
        for name in ("BatchMatMul", "BatchMatMulV2")
    )
    for flags in ((False, False), (True, False), (False, True), (True, True)):
        yield lambda flags=flags: tf.matmul(tf.reshape(b.seen[:, :9], (3, 3)), numbers(3, 3), *flags)
    yield lambda: tf.add_n([b.seen, b.seen[:, ::-1], tf.tanh(b.seen)])
    yield lambda: tf.nn.bias_add(tf.reshape(b.seen, (1, 2, 6, 2)), numbers(2), choice(["NHWC", "NCHW"]))
    yield lambda: tf.broadcast_to(b.seen[:, :3], (2, 2, 3))
    yield lambda: tf.debugging.check_numerics(b.x(), "finite")
    yield lambda: raw.ClipByValue(t=b.x(), clip_value_min=-0.5, clip_value_max=0.25)
    yield lambda: (lambda x: tf.concat([x, -x], axis_of(x)))(b.x())
    yield lambda: (lambda x: tf.stack([x, -x], axis_of(x)))(b.x())
    yield lambda: (lambda x: tf.unstack(x, axis=choice([0, 2, -1])))(b.x(3))
    yield lambda: tf.squeeze(tf.expand_dims(b.x(), choice([0, 1, -1])), choice([None, None, []]))
    yield lambda: tf.squeeze(tf.reshape(b.seen, (1, 4, 1, 6)), [choice([0, -2])])
    yield lambda: b.seen + tf.fill(tf.shape(b.seen), 0.5) * tf.range(tf.cast(tf.shape(b.seen)[1], tf.float32))
    yield lambda: tf.identity_n([b.x(), -b.x()])
    yield lambda: tf.nn.leaky_relu(b.x(), choice([0.2, 0.01, 1.5]))
    yield lambda: tf.one_hot(tf.argmax(b.x(3), 2) - randint(0, 1), 3, 2.0, -1.0, axis=choice([0, 1, -1]))
    yield lambda: tf.pad(b.x(2), [[randint(0, 1), 0], [randint(0, 2), 1]])
    yield lambda: b.seen * tf.compat.v1.placeholder_with_default(0.5, ())
    yield lambda: [tf.pow(b.x(), 3.0), tf.pow(tf.exp(b.x()), -1.5)]
    yield lambda: tf.where(b.seen[:, :4] > 0, tf.reshape(b.seen, (6, 4)), 0.5)
    yield lambda: tf.slice(b.x(3), [0, 1, 1], [1, choice([-1, 2]), -1])
    yield lambda: tf.split(b.x(3), 2, choice([2, -1]))
    yield lambda: tf.split(b.x(3), random.sample([1, 2, choice([1, -1])], 3), choice([2, -1]))
    yield lambda: tf.tile(b.x(2), [2, randint(1, 2)])
    yield lambda: tf.transpose(b.x(3), random.sample(range(3), 3))


def _applied(name, *operands):
    function = getattr(raw, name)
    return function(**dict(zip(function.__signature__.parameters, operands, strict=False)))


def draw_graphs():
    """Yields a file's suffix and content, one observation, and each output's values for it."""
    with tf.Graph().as_default():
        deck = list(range(len(list(steps(Builder())))))
    random.shuffle(deck)
    for start in range(0, len(deck), STEPS_IN_A_GRAPH):
        with tf.Graph().as_default() as graph, tf.compat.v1.Session() as session:
            b = Builder()
            results = tf.nest.flatten([list(steps(b))[number]() for number in deck[start : start + STEPS_IN_A_GRAPH]])
            ends = {
                f"end_{number}": tf.identity(x, f"end_{number}") for number, x in enumerate([*results, b.seen, b.count])
            }
            fed = {
                b.seen: np.random.uniform(-2, 2, (1, 24)).astype("float32"),
                b.count: np.random.randint(0, 99, (1, 2)),
            }
            outputs = {name: values for name, values in session.run(ends, fed).items() if values.size}
        as_text = maybe()
        content = str(graph.as_graph_def()).encode() if as_text else graph.as_graph_def().SerializeToString()
        yield ".pbtxt" if as_text else ".pb", content, np.hstack([x.ravel() for x in fed.values()]), outputs

"""Writes an actor as ONNX: from the environment's own observation to the action that the environment gets."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from whirlweb.core.policies.bounds import UNBOUNDED
from whirlweb.core.policies.errors import NotUnderstood
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.checkpoints.actors import Actor, Lstm
from whirlweb.core.policies.formats.checkpoints.spaces import Box, Choices, Space, parts_of
from whirlweb.core.policies.formats.pytorch.activations import ACTIVATIONS, single
from whirlweb.core.policies.formats.scaling import Scaling
from whirlweb.core.policies.origin import DEVIATION, MEAN
from whirlweb.core.text import quote

MASK = "action_mask"
MEMORY = ("hidden", "cell")  # each is an input, NAME_in, and an output, NAME_out
_RESERVED = {"action", "scores", MASK, *(f"{name}_{way}" for name in MEMORY for way in ("in", "out"))}


def write_policy(
    graph: GraphBuilder, actor: Actor, scalings: Mapping[str, Scaling], observations: Space, actions: Space
) -> None:
    """Adds the input `observation` or one for each key, the output `action`, and for discrete actions `scores`.

    Continuous actions have the tensors `mean` and `deviation`. They are no outputs, since neither is ever the action.
    """
    parts = parts_of(observations)
    if taken := _RESERVED.intersection(parts):
        raise NotUnderstood(f"its observations have a key {quote(min(taken))}, which is the name of another tensor")
    features = [_features(graph, key or "observation", space, scalings.get(key)) for key, space in parts.items()]
    x, memory = _joined(graph, features), list[str]()
    if actor.memory:
        x, memory = _remembered(graph, x, actor.memory)
    for layer in actor.layers:
        graph.scope, hidden = layer.name, x
        x = graph.add("Gemm", hidden, layer.weights, layer.bias, transB=1)
        if layer.slope is not None:
            x = graph.add("PRelu", x, layer.slope)
        if layer is not actor.layers[-1]:
            x = ACTIVATIONS[actor.activation](graph, x)
    if isinstance(actions, Box):
        if actor.clip_mean is not None and actor.clip_mean < UNBOUNDED:
            x = graph.add("Clip", x, single(-actor.clip_mean), single(actor.clip_mean))
        outputs = [graph.name(_continuous_action(graph, x, actor, actions), "action")]
        if names_its_distribution(observations):
            graph.node("Identity", [x], [MEAN])
            if actor.deviation:
                graph.name(actor.deviation.write(graph, hidden), DEVIATION)
    else:
        outputs = _discrete_action(graph, x, actor, actions)
    for name in (*outputs, *memory):
        graph.output(name)


def names_its_distribution(observations: Space) -> bool:
    """Whether the names `mean` and `deviation` are free. A key of a Dict may have taken one."""
    return not {MEAN, DEVIATION}.intersection(parts_of(observations))


def _features(graph: GraphBuilder, name: str, space: Space, scaling: Scaling | None) -> str:
    graph.scope = name
    if isinstance(space, Choices):
        values = _split(graph, graph.input(name, [None, *space.shape], np.int64), [1] * len(space.counts))
        flags = [
            graph.add("Flatten", graph.add("OneHot", value, np.array(count), single([0, 1])))
            for value, count in zip(values, space.counts, strict=True)
        ]
        return _joined(graph, flags)
    x = graph.input(name, [None, *space.shape])
    if scaling:
        graph.scope = "VecNormalize"
        x = scaling.write(graph, x)
    return x if len(space.shape) == 1 else graph.add("Reshape", x, [-1, space.width])


def _remembered(graph: GraphBuilder, x: str, layers: tuple[Lstm, ...]) -> tuple[str, list[str]]:
    """One step of the LSTM: its result, and the names of its next state."""
    graph.scope, size = "lstm_actor", layers[0].size
    starts = [graph.input(f"{name}_in", [None, len(layers) * size]) for name in MEMORY]  # one layer after the other
    order = np.arange(4 * size).reshape(4, size)[[0, 3, 1, 2]].ravel()  # ONNX has input, output, forget, cell
    x, ends = graph.add("Unsqueeze", x, [0]), []
    for at, layer in enumerate(layers):
        sources = (layer.from_input, layer.from_hidden)
        weights = [source.weights[None, order] for source in sources]
        bias = np.concatenate([source.bias[order] for source in sources])[None]
        state = [graph.add("Slice", start, [at * size], [(at + 1) * size], [1]) for start in starts]
        state = [graph.add("Unsqueeze", part, [0]) for part in state]
        _, x, cell = graph.add_several("LSTM", 3, x, *weights, bias, "", *state, hidden_size=size)
        ends.append((x, cell))
    names = [
        graph.name(graph.add("Squeeze", graph.add("Concat", *parts, axis=2), [0]), f"{name}_out")
        for name, parts in zip(MEMORY, zip(*ends, strict=True), strict=True)
    ]
    return graph.add("Squeeze", x, [0]), names


def _discrete_action(graph: GraphBuilder, x: str, actor: Actor, space: Space) -> list[str]:
    if actor.quantiles > 1:
        x = graph.add("ReduceMean", graph.add("Reshape", x, [-1, actor.quantiles, space.width]), [1], keepdims=0)
    if actor.masked:
        x = graph.add("Where", graph.input(MASK, [None, space.width], np.bool_), x, single(-np.inf))
    scores = graph.name(x, "scores")
    if isinstance(space, Choices):
        parts = _split(graph, scores, space.counts)
        action = _joined(graph, [graph.add("ArgMax", part, axis=1, keepdims=1) for part in parts])
    else:
        action = graph.add("Cast", graph.add("Greater", scores, single(0)), to=protos.code_of(np.int64))
    return [graph.name(action, "action"), scores]


def _continuous_action(graph: GraphBuilder, x: str, actor: Actor, space: Box) -> str:
    low, high = space.low.astype(float).ravel(), space.high.astype(float).ravel()
    if not (np.abs([low, high]) <= UNBOUNDED).all():
        raise NotUnderstood("its action space is unbounded")
    if actor.squashed:
        x = graph.add("Mul", graph.add("Tanh", x), single((high - low) / 2))
        x = graph.add("Add", x, single((high + low) / 2))
    elif (low == low[0]).all() and (high == high[0]).all():
        x = graph.add("Clip", x, single(low[0]), single(high[0]))
    else:
        x = graph.add("Min", graph.add("Max", x, single(low)), single(high))
    return graph.add("Reshape", x, [-1, *space.shape]) if len(space.shape) > 1 else x


def _split(graph: GraphBuilder, x: str, sizes: tuple[int, ...] | list[int]) -> list[str]:
    ends = itertools.pairwise([0, *itertools.accumulate(sizes)])
    return [x] if len(sizes) == 1 else [graph.add("Slice", x, [start], [end], [1]) for start, end in ends]


def _joined(graph: GraphBuilder, parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else graph.add("Concat", *parts, axis=1)

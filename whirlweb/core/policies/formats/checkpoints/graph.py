"""Writes an actor as ONNX: from the environment's own observation to the action that the environment gets."""

from __future__ import annotations

import itertools

import numpy as np

from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.checkpoints.activations import ACTIVATIONS, single
from whirlweb.core.policies.formats.checkpoints.actors import Actor
from whirlweb.core.policies.formats.checkpoints.errors import NotUnderstood
from whirlweb.core.policies.formats.checkpoints.spaces import Box, Choices, Space
from whirlweb.core.policies.formats.checkpoints.vec_normalize import Scaling

_LARGEST = float(np.finfo(np.float32).max)


def write_policy(
    graph: GraphBuilder, actor: Actor, scaling: Scaling | None, observations: Space, actions: Space
) -> None:
    """Adds the input `observation`, the output `action`, and for discrete actions the output `scores`."""
    x = _features(graph, observations, scaling)
    for layer in actor.layers:
        graph.scope = layer.name
        x = graph.add("Gemm", x, layer.weights, layer.bias, transB=1)
        if layer.slope is not None:
            x = graph.add("PRelu", x, layer.slope)
        if layer is not actor.layers[-1]:
            x = ACTIVATIONS[actor.activation](graph, x)
    if isinstance(actions, Box):
        graph.output(graph.name(_continuous_action(graph, x, actor, actions), "action"))
        return
    if actor.quantiles > 1:
        x = graph.add("ReduceMean", graph.add("Reshape", x, [-1, actor.quantiles, actions.width]), [1], keepdims=0)
    scores = graph.name(x, "scores")
    if isinstance(actions, Choices):
        parts = _split(graph, scores, actions.counts)
        action = _joined(graph, [graph.add("ArgMax", part, axis=1, keepdims=1) for part in parts])
    else:
        action = graph.add("Cast", graph.add("Greater", scores, single(0)), to=protos.code_of(np.int64))
    graph.output(graph.name(action, "action"))
    graph.output(scores)


def _features(graph: GraphBuilder, space: Space, scaling: Scaling | None) -> str:
    graph.scope = "observation"
    if isinstance(space, Choices):
        values = _split(graph, graph.input("observation", [None, *space.shape], np.int64), [1] * len(space.counts))
        flags = [
            graph.add("Flatten", graph.add("OneHot", value, np.array(count), single([0, 1])))
            for value, count in zip(values, space.counts, strict=True)
        ]
        return _joined(graph, flags)
    x = graph.input("observation", [None, *space.shape])
    if scaling:
        x = _normalised(graph, x, scaling)
    return x if len(space.shape) == 1 else graph.add("Reshape", x, [-1, space.width])


def _normalised(graph: GraphBuilder, x: str, scaling: Scaling) -> str:
    graph.scope = "VecNormalize"
    # The library subtracts in float64. Two float32 terms keep that precision, which a small deviation would magnify.
    mean = single(scaling.mean)
    x = graph.add("Sub", graph.add("Sub", x, mean), single(scaling.mean - mean))
    x = graph.add("Div", x, single(scaling.deviation))
    if scaling.limit < _LARGEST:
        x = graph.add("Clip", x, single(-scaling.limit), single(scaling.limit))
    return x


def _continuous_action(graph: GraphBuilder, x: str, actor: Actor, space: Box) -> str:
    low, high = space.low.astype(float).ravel(), space.high.astype(float).ravel()
    if not (np.abs([low, high]) <= _LARGEST).all():
        raise NotUnderstood("its action space is unbounded")
    if actor.clip_mean is not None and actor.clip_mean < _LARGEST:
        x = graph.add("Clip", x, single(-actor.clip_mean), single(actor.clip_mean))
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

"""Reads a variable's `random` or `starts`."""

from __future__ import annotations

import ast
import math
from collections.abc import Mapping

import numpy as np

from whirlweb.core.spec.distributions import DISTRIBUTIONS, Distribution
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.grammar import parse
from whirlweb.core.spec.expressions.structure import unnamed
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, StateRef
from whirlweb.core.spec.expressions.translation import Reader
from whirlweb.core.spec.expressions.typing_rules import TypingRules, broadcast, shape_words
from whirlweb.core.spec.model import Draw
from whirlweb.core.spec.scope import Scope
from whirlweb.core.text import choices, quote


def read_call(scope: Scope, text: str, place: str) -> tuple[Distribution, list[ast.expr]]:
    """The distribution that a text names, and the syntax of its arguments, in order."""
    root, _ = scope.syntax(text, place)
    if not (isinstance(root, ast.Call) and isinstance(root.func, ast.Name)):
        raise SpecError(f"Expected a distribution such as normal(0, 0.5), not {quote(text)}.", place)
    if (name := root.func.id) not in DISTRIBUTIONS:
        raise SpecError(f"Unknown distribution {quote(name)}.{choices(name, DISTRIBUTIONS, 'distributions')}", place)
    parameters = DISTRIBUTIONS[name].parameters
    given = dict(zip(parameters, root.args, strict=False)) | {str(each.arg): each.value for each in root.keywords}
    if len(root.args) + len(root.keywords) != len(parameters) or set(given) != set(parameters):
        raise SpecError(f"Cannot read {quote(text)}. Write {name}({', '.join(parameters)}).", place)
    return DISTRIBUTIONS[name], [given[parameter] for parameter in parameters]


def bind_draw(scope: Scope, variable: StateRef, text: str, place: str, *, every_state: bool) -> Draw:
    """How a variable is drawn. The scope must hold every name of the system."""
    distribution, syntax = read_call(scope, text, place)
    build, reader = scope.builder, scope.syntax(text, place)[1]
    with scope.at(place):
        names = {
            parameter: _argument(build, reader.read(node), is_whole=parameter in distribution.whole_parameters)
            for parameter, node in zip(distribution.parameters, syntax, strict=True)
        }
        arguments = tuple(names.values())
        names |= _of_weights(build, names["weights"]) if "weights" in names else {}
        _require_fit(build, variable, names["weights"].shape[:-1] if "weights" in names else None, arguments, text)
        source = f"the draw of {variable.name}"
        names |= {"x": variable, "u": build.add(StateRef(source, shape=variable.shape, kind="real", text=source))}
        # A softmax is positive and sums to 1, which bounds could not show.
        is_softmax = "weights" in names and _is_softmax(names["weights"])
        valid = _written(build, "True" if is_softmax else distribution.valid, names)
        if isinstance(valid, Constant) and not valid.value.all():
            raise build.error(f"In {quote(text)}, {distribution.rule}.")
        deviation = names.get("deviation")
        is_certain = isinstance(deviation, Constant) and not deviation.value.any()
        reach = distribution.formula if is_certain else distribution.reach
        return Draw(
            name=variable.name,
            distribution=distribution,
            arguments=arguments,
            every_state=every_state,
            text=text,
            place=place,
            source=source,
            formula=_written(build, distribution.formula, names),
            reach=_written(build, reach, names) if reach else None,
            valid=valid,
            limits=() if is_softmax else _limits(build, distribution, names),
        )


def _argument(build: TypingRules, value: Expr, *, is_whole: bool) -> Expr:
    build.require_one_shape(value)
    if build.facts[value].uses_next:
        raise build.error(f"A draw reads the state that it is in, so {quote(value.text)} cannot use next(…).")
    if is_whole and value.kind == "real":
        raise build.error(f"{quote(value.text)} must be a whole number. Write round(…) or floor(…) around it.")
    return value


def _require_fit(
    build: TypingRules, variable: Expr, rows: tuple[int, ...] | None, arguments: tuple[Expr, ...], text: str
) -> None:
    """`rows` is the shape of the weights without their last axis, if there are weights."""
    shapes = [argument.shape for argument in arguments] if rows is None else [rows]
    for shape in shapes:
        if broadcast(shape, variable.shape) != variable.shape:
            raise build.error(
                f"{quote(text)} draws {shape_words(shape)}, but {quote(variable.text)} has "
                f"{shape_words(variable.shape)}. Give the variable that 'shape', or index the argument."
            )


def _of_weights(build: TypingRules, weights: Expr) -> dict[str, Expr]:
    """The further names that the texts of `categorical` use."""
    if not weights.shape:
        raise build.error(f"categorical takes a list of weights, and {quote(weights.text)} is one number.")
    count = weights.shape[-1]
    build.reserve((count, count), weights.text)
    before = np.triu(np.ones((count, count)))[:, :-1] if count > 1 else np.full((1, 1), 2.0)  # which is never passed
    fixed = {"cases": np.arange(count) + 0.0, "ones": np.ones(before.shape[1]), "every": np.ones(count)}
    names: dict[str, Expr] = {name: build.constant(value, name) for name, value in fixed.items()}
    names |= {"weights": weights, "before": build.constant(before, "before")}
    total = _written(build, "1" if _is_softmax(weights) else "weights @ every", names)
    return names | {"total": total, "passed": _written(build, "weights @ before", names)}


def _is_softmax(weights: Expr) -> bool:
    inner = unnamed(weights)
    return isinstance(inner, Apply) and inner.op == "softmax" and math.prod(inner.shape[:-1]) == 1


def _limits(build: TypingRules, distribution: Distribution, names: Mapping[str, Expr]) -> tuple[Expr, ...]:
    limits = []
    for case, limit in distribution.limits:
        applies = _written(build, case, names)
        if not isinstance(applies, Constant) or applies.value.any():
            limits.append(_written(build, f"implies({case}, {limit})", names))
    return tuple(limits)


def _written(build: TypingRules, text: str, names: Mapping[str, Expr]) -> Expr:
    """One of a distribution's own texts, with these meanings for its names."""

    def quantile(name: str, node: ast.Call) -> Expr | None:
        return build.apply(name, list(map(reader.read, node.args)), text) if name.endswith("_quantile") else None

    parsed = parse(text, build.place)
    reader = Reader(parsed, build, names.__getitem__, (), quantile)
    return reader.read(parsed.root)

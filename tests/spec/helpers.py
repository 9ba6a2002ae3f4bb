"""Specs bound to a network that is only a shape."""

import pytest

from whirlweb.core.spec.document import parse_spec, spec_from_mapping
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.model import NetworkShape

STATE = {
    "x": {"inputs": 0, "range": [-10, 10]},
    "w": {"inputs": "1:4", "range": [0, 1], "window": True},
    "m": {"shape": [2, 3], "range": [-5, 5]},
    "n": {"range": [0, 2], "integer": True},
}
SYSTEM = {"parameters": {"p": 2, "table": [5, 7, 9]}, "state": STATE, "outputs": {"y": 0, "scores": ":"}}


def shape(*inputs, outputs=3):
    return NetworkShape(inputs={"in": inputs or (4,)}, output="out", tensors={"out": (outputs,)})


def bind(prop=None, network=None, overrides=None, **keys):
    """One property in SYSTEM, with some of its keys replaced."""
    spec = spec_from_mapping({**SYSTEM, "properties": {"it": prop or {"always": "x <= 1"}}, **keys})
    return spec.problem("it", network or shape(), overrides)


def bind_text(text, network=None):
    spec = parse_spec(text, "s.yaml")
    return spec.problem(spec.property_names[0], network or shape(1))


def expression(text):
    return spec_from_mapping({**SYSTEM, "define": {"it": text}}).meanings(shape())["it"]


def refusal(action, *arguments, **keywords):
    with pytest.raises(SpecError) as caught:
        action(*arguments, **keywords)
    return str(caught.value)


def texts(conditions):
    return [condition.text for condition in conditions]

"""Results worked out on paper, so that what is drawn can be held against known numbers."""

from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from whirlweb.core.report.verdict.case import Case
from whirlweb.core.results.result import Result, Trace
from whirlweb.core.spec.document import parse_spec, read_spec
from whirlweb.core.spec.model import NetworkShape

CASES = Path(__file__).parents[1] / "cases"
MARKUP = '<img src=x onerror="alert(1)"></script>&amp;'

# Every place where a user's own text can stand.
MARKUP_SPEC = f"""
whirl: 1
name: '{MARKUP}'
description: '{MARKUP}'
state:
  x: {{inputs: 0, range: [-20, 20], unit: '{MARKUP}', description: '{MARKUP}'}}
outputs:
  y: {{index: 0, unit: '{MARKUP}'}}
initial: x == 0
transition: next(x) == min(y + 1, 10)
properties:
  '{MARKUP}':
    description: '{MARKUP}'
    always: x<2.5
"""


def shape(inputs, outputs):
    return NetworkShape({"input": (inputs,)}, "output", {"output": (outputs,)})


def trace(states, parameters=None, **marks):
    return Trace(parameters or {}, tuple({name: np.array(value) for name, value in s.items()} for s in states), **marks)


def violated(spec, network_shape, name, counterexample):
    result = Result(property=name, verdict="violated", k=len(counterexample.states), trace=counterexample)
    return Case(spec, network_shape, result)


def counter(name, xs, spec=None, **marks):
    """The network is the identity."""
    states = [{"x": float(x), "y": float(x)} for x in xs]
    return violated(spec or read_spec(CASES / "counter.yaml"), shape(1, 1), name, trace(states, **marks))


def with_markup():
    return counter(MARKUP, range(4), parse_spec(MARKUP_SPEC), bad_states=(3,))


def delays(*observed):
    """A window of two delays, newest first for a network that answers x0 + 2 x1 + 4 x2, with x2 = 0.25."""
    windows = pairwise(observed)
    states = [
        {"delay": [old, new], "rate": 100 + 10 * ((new / 100 - 1) + 2 * (old / 100 - 1) + 1)} for old, new in windows
    ]
    counterexample = trace(states, bad_states=(len(states) - 1,))
    return violated(read_spec(CASES / "units.yaml"), shape(3, 3), "third_state_does_not", counterexample)


def execution(case):
    return case.executions()["counterexample"]


def parsed(svg):
    return ElementTree.fromstring(svg)


def texts(element):
    return [node.text for node in element.iter() if node.tag.endswith("text")]

"""Small closed loops round the identity network, and results for them that are worked out on paper."""

import json
import re
from itertools import product

import numpy as np

from tests.viewer import worked
from whirlweb.core.report.verdict.case import Case
from whirlweb.core.results.evidence import InvariantSet, Reach
from whirlweb.core.results.result import Region, Result, StartMap
from whirlweb.core.spec.document import parse_spec

# After nine steps x has grown by 1.1 ** 9, so it stays low from the starts up to 1.5 / 1.1 ** 9 = 0.6361.
GROWTH = """
whirl: 1
state:
  x: {inputs: 0, range: [0, 5], unit: m}
outputs: {y: 0}
initial: 0 <= x <= 1
transition: next(x) == 1.1 * y
properties:
  stays_low: {always: x <= 1.5, horizon: 10}
  gets_high: {eventually: x >= 4, within: 200}
"""

CLIMB = """
whirl: 1
state:
  x: {inputs: 0, range: [0, 5000]}
outputs: {y: 0}
initial: x == 0
transition: next(x) == y + 1
properties:
  stays_low: {always: x <= 1998.5}
"""

SPACE = """
whirl: 1
state:
  x: {inputs: 0, range: [-9, 9], unit: m}
  v: {shape: [2], range: [-9, 9]}
outputs: {y: 0}
initial: 0 <= x <= 1 and 0 <= v <= 1
transition: next(x) == y / 2 and next(v) == v / 2
properties:
  inside: {always: "x + v[0] + v[1] <= 2.9 and x >= -3"}
  answers: {always: "x <= 4 and y <= 5"}
  arrives: {eventually: "x >= 2 and v[1] >= 0.9"}
"""
NAMES = ("x", "v[0]", "v[1]")
EPISODE = np.outer(0.5 ** np.arange(6), [1, 0.5, 1])
# The box of half-widths 2, 1 and 1 round (1, 0, 0): its rows are too weak to cut any of it away.
BOX = InvariantSet(NAMES, np.array([1.0, 0, 0]), np.diag([2.0, 1, 1]), 0.01 * np.eye(3), np.ones(3))


def space(name="inside", verdict="proved", invariant=None, **parts):
    reach = Reach(NAMES, (EPISODE,), 1, (len(EPISODE),), (False,), invariant=invariant)
    result = Result(property=name, verdict=verdict, reach=reach, **parts)
    return Case(parse_spec(SPACE), worked.shape(1, 1), result)


def cube(cuts):
    """A map of `cuts` ** 3 regions: the far corner is red, and of the rest those with v[1] under a half are proved."""
    failure = worked.trace([{"x": 1.0, "v": [1.0, 0.99], "y": 1.0}], bad_states=(0,))
    regions = []
    for corner in product(range(cuts), repeat=3):
        low, high = (tuple((at + end) / cuts for at in corner) for end in (0, 1))
        regions.append(Region(low, high, "proved" if high[2] <= 0.5 else "unknown"))
    regions[-1] = Region(regions[-1].low, regions[-1].high, "violated", failure)
    return space(verdict="violated", trace=failure, map=StartMap(NAMES, 0.5, tuple(regions)), invariant=BOX)


def climb():
    return worked.counter("stays_low", range(2000), parse_spec(CLIMB), bad_states=(1999,))


def data_of(html, section):
    return json.loads(re.search(rf'class="card stack {section}".*?application/json">(.*?)</script>', html, re.S)[1])

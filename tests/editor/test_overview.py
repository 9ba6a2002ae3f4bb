"""The spec's page says each thing once, in the order in which it is computed."""

import pytest

from verification.editor.overview import Overview
from whirlweb.core.spec.readback import read_back

SPEC = """\
parameters: {dt: 0.1, reach: 1}
state:
  x: {range: [-5, 5], unit: m}
  v: {inputs: 0, range: [-reach, reach]}
  wind: {inputs: 1, range: [0, 1]}
observe:
  seen: {inputs: 2, value: 2 * scaled}
outputs: {y: 0}
define:
  scaled: x / 5
  push: clip(y, -1, 1)
  acceleration: push + wind
  energy: v * v + push
  unused: 3 * x
initial: x == 0
transition:
  - next(x) == x + dt * next(v)
  - next(wind) >= wind
  - v + dt * acceleration == next(v)
terminal: x >= 4
properties:
  plain: {always: x <= 4}
  own:
    parameters: {dt: 0.2}
    initial: [x == 0, v == 0]
    transition: next(wind) == wind
    terminal: x >= 3
    always: energy <= 2
"""


@pytest.fixture
def shown(analysed):
    """The rows of the environment, or those under a property."""
    analysis = analysed(SPEC)
    overview = Overview(analysis.spec, analysis.system)

    def rows_of(name=None):
        rows = overview.added_by(analysis.problem(name), read_back(analysis.problem(name))) if name else overview.rows
        return {heading: [f"{each.code} {each.words}".strip() for each in lines] for heading, lines in rows.items()}

    return rows_of


def test_each_equation_comes_after_those_that_it_reads(shown):
    assert shown()["The policy sees"] == ["v, wind", "scaled = x / 5", "seen = 2 * scaled"]
    assert shown()["The next state"] == [
        "push = clip(y, -1, 1)",
        "acceleration = push + wind",
        "next(v) = v + dt * acceleration",
        "next(x) = x + dt * next(v)",
        "the next wind is at least wind",
    ]


def test_a_range_keeps_the_names_of_its_parameters(shown):
    assert shown()["State"][:2] == ["x from −5 to 5 m", "v in [-reach, reach]"]


def test_a_property_shows_only_what_it_adds(shown):
    assert shown("plain") == {}
    assert shown("own") == {
        "With": ["dt = 0.2"],
        "At the start": ["v is 0"],
        "At each step": ["next(wind) = wind"],
        "Ends instead": ["when x is at least 3 m"],
        "Where": ["energy = v * v + push"],
    }

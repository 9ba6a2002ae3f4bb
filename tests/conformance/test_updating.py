"""Importing again: the user's properties are carried over to the new spec."""

import json

import pytest

from whirlweb import SpecError
from whirlweb.core.environments.updating import with_properties_of
from whirlweb.core.spec.reading.tree import read_yaml

IMPORTED = """\
# Imported from tank.py:Tank.
whirl: 1
parameters:
  leak: {leak}
  states: {states}  # the first, and the steps
  least_return: {least}
state:
  level: {{inputs: 0, starts: "uniform(1, 2)"}}
outputs:
  action: 0
define:
  dry: level <= 0  # line 9
transition:
  - next(level) == leak * level + action
reward: 1
properties:
  never_fails:
    never: {failure}
    horizon: states
  earns_its_return:
    at_end: total_reward >= least_return
    horizon: states
"""
FIRST = IMPORTED.format(leak=0.9, states=11, least=10, failure="dry")
SECOND = IMPORTED.format(leak=0.8, states=21, least=20, failure="dry or level > 9")
OWN = "  # Asked for by the customer.\n  stays_low:\n    never: high  # for ever\n"
EDITED = (
    FIRST.replace("least_return: 10", "least_return: 7\n  brim: 5  # litres\n  unused: 1")
    .replace("transition:", "  high: level > brim\ntransition:")
    .replace("    never: dry\n", "    never: dry\n    probability: 0.9\n")
) + OWN


def tree(text):
    return read_yaml(text, "")[0]


def test_the_code_decides_the_equations_and_the_user_the_properties_with_all_that_only_they_use():
    updated = with_properties_of(EDITED, SECOND)
    found = tree(updated.text)
    assert found["parameters"] == tree("{leak: 0.8, states: 21, least_return: 7, brim: 5}")
    assert found["properties"] == tree(EDITED)["properties"] and found["define"]["high"] == "level > brim"
    assert OWN in updated.text and "brim: 5  # litres" in updated.text and updated.text.startswith("# Imported from")
    notes = " ".join(updated.notes)
    assert "brim, high, which the code does not give" in notes and "'never: dry or level > 9' for never_fails" in notes
    assert "leak from 0.9 to 0.8, states from 11 to 21" in notes
    assert with_properties_of(updated.text, SECOND).text == updated.text


@pytest.mark.parametrize(
    "earlier",
    [
        json.dumps(tree(EDITED)),
        EDITED.replace("\n", "\r\n"),
        EDITED.replace("\n  ", "\n      "),
        EDITED.replace("leak: 0.9", "leak: &some 0.9").replace("probability: 0.9", "probability: *some"),
    ],
    ids=["JSON", "Windows", "indented", "anchor"],
)
def test_properties_are_kept_however_the_earlier_file_was_laid_out(earlier):
    assert tree(with_properties_of(earlier, SECOND).text) == tree(with_properties_of(EDITED, SECOND).text)


def test_a_suggested_property_that_the_earlier_spec_lacks_is_added():
    earlier = FIRST[: FIRST.index("  earns_its_return")]
    assert "least_return: 20" in (text := with_properties_of(earlier, SECOND).text) and "earns_its_return" in text


def test_an_earlier_spec_that_cannot_be_read_is_refused_and_not_replaced():
    with pytest.raises(SpecError, match="the earlier spec"):
        with_properties_of(EDITED + "  : [", SECOND)

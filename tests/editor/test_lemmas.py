"""A lemma says what a search proved, and no more."""

import pytest

from verification.editor.parts.lemmas import Finding, append_lemma
from verification.editor.text.yaml_style import load
from whirlweb.common.errors import Refused

SPEC = """\
parameters: {gain: 1, margin: 0}
state: {x: {inputs: 0, range: [0, 9]}}
outputs: {y: 0}
define: {moved: gain * y}
initial: x == 0
transition: next(x) == moved
properties:
  found:
    always: y <= top + margin
    search: {parameter: top, between: [0, 9], precision: 1}
  other:
    never: x > 8
"""


def test_a_found_bound_becomes_a_lemma_under_the_assumptions_it_was_found_in(cases, analysed):
    text = (cases / "aurora.yaml").read_text()
    slowdown = Finding(text, "worst_slowdown", -1.25)
    assert slowdown.lemma(text, "speeds_up") == "rate_change > -1.25"
    added = append_lemma(text, "backs_off", slowdown.lemma(text, "backs_off"))
    assert load(added)["properties"]["backs_off"]["lemmas"] == ["implies(all(excellent), all(rate_change > -1.25))"]
    assert append_lemma(added, "backs_off", slowdown.lemma(added, "backs_off")) == added
    lemma = Finding(text, "loss_that_forces_a_slowdown", 10.5, {"high": 15.0}).lemma(added, "backs_off")
    added = append_lemma(added, "backs_off", lemma)
    assert "10.5 <= sending_ratio <= 15" in analysed(added, (30,), 1).problem("backs_off").property.lemmas[1].text
    with pytest.raises(Refused, match="makes no lemma"):
        Finding(text, "backs_off", 1).lemma(text, "speeds_up")


def test_a_lemma_opens_the_definitions_that_use_the_searched_parameter():
    text = SPEC.replace("gain * y}", "gain * y, big: y >= top ** 2, huge: big and y > 0}")
    text = text.replace("always: y <= top + margin", "never: huge")
    assert Finding(text, "found", -8).lemma(text, "other") == "not (((y >= (-8) ** 2) and y > 0))"


@pytest.mark.parametrize(
    ("overrides", "old", "new", "lemma"),
    [
        ({}, "", "", "y <= 3 + margin"),
        ({"gain": 1.0, "margin": 2.0}, "", "", "y <= 3 + 2.0"),
        ({}, "margin: 0", "margin: 5", "y <= 3 + 0"),
        ({}, "never:", "parameters: {margin: -1}\n    never:", "y <= 3 + 0"),
        ({}, "y <= top + margin", "y >= top", "y <= 3 + margin"),
    ],
)
def test_it_has_the_numbers_and_the_claim_of_the_run(overrides, old, new, lemma):
    assert Finding(SPEC, "found", 3, overrides).lemma(SPEC.replace(old, new), "other") == lemma


@pytest.mark.parametrize(
    ("checked", "overrides", "cause"),
    [
        (SPEC, {"gain": 0.5}, "a system with gain = 0.5"),
        (SPEC.replace("gain: 1", "gain: 2"), {}, "a system with gain = 2"),
        (SPEC.replace("parameter: top", "parameter: gain"), {}, "a system with gain = 3"),
        (SPEC.replace("x == 0", "x == 1"), {}, "has changed"),
        (SPEC.replace("gain * y", "y / 2"), {}, "has changed"),
        (SPEC.replace("always:", "assume: x < 2\n    always:"), {}, "conditions that other does not have"),
        (SPEC.replace("always:", "terminal: x > 2\n    always:"), {}, "conditions that other does not have"),
    ],
    ids=range(7),
)
def test_what_was_proved_of_another_system_makes_no_lemma(checked, overrides, cause):
    with pytest.raises(Refused, match=cause):
        Finding(checked, "found", 3, overrides).lemma(SPEC, "other")

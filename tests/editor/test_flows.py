"""Rates, a period and `at_steps`, as the editor's forms write and keep them."""

import pytest

from verification.editor.forking import text_as_run
from verification.editor.parts.document import rename
from verification.editor.parts.lemmas import Finding
from verification.editor.parts.merging import merge_keys
from verification.editor.parts.numbers import numbers_of
from verification.editor.parts.sensor_noise import sensor_noise
from verification.editor.text.yaml_style import load
from verification.environment.systems import fingerprint
from whirlweb.core.spec.document import parse_spec

STILL = """\
parameters: {stiffness: 1}
state:
  x: {inputs: 0, range: [-2, 2], unit: m}
  v: {range: [-2, 2], unit: m/s}
  cost: {range: [0, 99]}
  gear: {range: [1, 3], integer: true}
outputs: {push: 0}
initial: x == 0 and v == 1
properties:
  near: {always: x <= 1.5, horizon: 5}
"""
FLOW = """\
flow:
  period: 0.5
  rates:
    x: v  # by definition
    # Hooke's law
    v: -stiffness * x + push
"""
SPRING = STILL.replace("properties:", f"{FLOW}properties:")


@pytest.fixture
def open_on(edit):
    return lambda text, tab="environment", name=None: edit(text, tab, name, "identity.onnx")


def test_rates_and_a_period_are_added_row_by_row_and_go_with_the_last_row(open_on):
    editor = open_on(STILL).press("add-rate")
    assert editor.form.options["rate-0-variable"] == ["x", "v", "cost"]
    assert editor.shown.count("Fill in the value.") >= 2
    editor.press("add-rate", {"rate-0-rate": "v", "flow-period": "0.5"})
    editor.change({"rate-1-variable": "cost", "rate-1-rate": "x ** 2"})
    assert "v == 1\nflow:\n  period: 0.5\n  rates:\n    x: v\n    cost: x ** 2\nproperties:" in editor.text
    assert editor.press("remove-rate-0").tree["flow"] == {"period": "0.5", "rates": {"cost": "x ** 2"}}
    assert editor.press("remove-rate-0").text == STILL


def test_a_rate_that_is_moved_takes_its_comments_along(open_on):
    text = open_on(SPRING).press("raise-rate-1").text
    assert "    # Hooke's law\n    v: -stiffness * x + push\n    x: v  # by definition\n" in text


@pytest.mark.parametrize(
    ("old", "new", "form", "message"),
    [
        ("x: v ", "x: w ", "rate-0", "'w'"),
        ("x: v ", "x: next(v) ", "rate-0", "A rate cannot use next"),
        ("x: v ", "gear: v ", "rate-0", "'gear' is an integer"),
        ("x: v ", "gone: v ", "rate-0", "'gone' is not a variable"),
        ("period: 0.5", "period: -1", "flow", "The period must be above zero"),
        (FLOW, "flow: {period: 1, rates: {}}\n", "flow", "The flow has no rates"),
        (FLOW, "flow: {period: 1, rates: {gone: 1}}\n", "rate-0", "'gone' is not a variable"),
    ],
)
def test_a_fault_is_shown_at_its_row_alone(open_on, old, new, form, message):
    tab = open_on(SPRING.replace(old, new)).response.context["tab"]
    ((prefix, (fault,)),) = [(part.prefix, part.complaints) for part in tab.parts if part.complaints]
    assert (prefix, fault.tab, tab.analysis.faults) == (form, "environment", [fault]) and message in fault.message


def test_flowed_is_a_subject_and_a_value_of_rows(open_on):
    editor = open_on(SPRING + "transition: next(x) == clip(flowed(x), 0, 1)\n")
    assert editor.form.fields["transition-0-value"] == "clip(flowed(x), 0, 1)" and "ignores" not in editor.shown
    editor.open("properties", "near").change({"claim-0-subject": "flowed(v)"})
    assert editor.tree["properties"]["near"]["always"] == "flowed(v) <= 1.5"
    assert (
        editor.form.fields["claim-0-subject"] == "flowed(v)" and "at every step, flowed(v) is at most" in editor.shown
    )


def test_an_euler_step_that_was_left_beside_a_rate_is_pointed_out(open_on):
    shown = open_on(SPRING + "transition: next(x) == x + 0.5 * v\n").shown
    assert "sets next(x), so the next state ignores" in shown and "sets next(v)" not in shown


def test_a_sentence_is_limited_to_the_states_and_back(open_on):
    editor = open_on(SPRING, "properties", "near")
    assert "At every instant of the first 5 states (2 s), x is at most 1.5 m." in editor.shown
    assert "v changes at the rate -stiffness * x + push" in editor.shown and "flowed(x)" not in editor.shown
    editor.change({"property-at_steps": "true"})
    assert "horizon: 5, at_steps: true}" in editor.text and "judged in the states alone" in editor.shown
    assert editor.change({"property-at_steps": ""}).text == SPRING
    assert "property-at_steps" not in editor.change({"property-form": "eventually"}).form.fields
    assert "property-at_steps" not in open_on(STILL, "properties", "near").form.fields


def test_a_removed_rate_comes_back_with_undo_and_a_fork_keeps_the_flow(open_on, queue_run):
    editor = open_on(SPRING).press("remove-rate-0")
    assert list(editor.tree["flow"]["rates"]) == ["v"]
    assert editor.post({"action": "undo:", "earlier": SPRING}).form.fields["rate-0-rate"] == "v"
    run = queue_run(editor.spec, "near", overrides={"stiffness": 2})
    assert text_as_run(run) == SPRING.replace("stiffness: 1", "stiffness: 2")


def test_the_spec_page_has_the_rates_and_the_period_and_not_the_steps_that_they_imply(open_on):
    editor = open_on(SPRING)
    page = editor.client.get(editor.spec.get_absolute_url())
    overview = page.context["overview"]
    assert [(line.code, line.rate) for line in overview.rows["Meanwhile"]] == [
        ("x", "v"),
        ("v", "-stiffness * x + push"),
    ]
    assert overview.is_closed and "The next state" not in overview.rows and "held for 0.5 s" in page.text


def test_a_variable_is_renamed_among_the_rates_even_where_it_is_named_like_a_key():
    tree = load(SPRING)
    rename(tree, "v", "unit")
    rename(tree, "x", "period")
    assert tree["flow"] == {"period": "0.5", "rates": {"period": "unit", "unit": "-stiffness * period + push"}}


def test_two_peoples_rates_are_merged():
    mine, theirs = SPRING.replace("period: 0.5", "period: 0.25"), SPRING.replace("+ push\n", "+ push\n    cost: 1\n")
    assert load(merge_keys(SPRING, mine, theirs))["flow"] == load(theirs)["flow"] | {"period": "0.25"}
    mine, theirs = (f"{STILL}flow: {{period: 1, rates: {{{rate}}}}}\n" for rate in ("x: v", "v: -x"))
    assert load(merge_keys(STILL, mine, theirs))["flow"]["rates"] == {"x": "v", "v": "-x"}
    assert merge_keys(SPRING, SPRING.replace("x: v ", "x: 2 * v "), SPRING.replace("x: v ", "x: 3 * v ")) is None


def test_a_check_against_recordings_vouches_for_no_other_flow():
    def key(old="", new=""):
        text = SPRING.replace("+ push\n", "+ push\n    cost: 1\n").replace(old, new)
        return fingerprint(parse_spec(text), "near", "output", {})

    changes = [("0.5", "0.25"), ("+ push", "- push"), ("stiffness: 1", "stiffness: 2"), ("[0, 99]", "[0, 9]")]
    assert len({key(), *(key(*change) for change in changes)}) == 5
    assert key("horizon: 5", "horizon: 5, at_steps: true") == key()


def test_a_parameter_of_a_rate_can_be_searched_and_what_flows_is_no_sensor_noise(analysed):
    assert "stiffness" in [number.parameter for number in numbers_of(analysed(SPRING, (1,), 1), "near")]
    observing = "observe: {seen: {inputs: 0, value: cost + v}}\n"
    assert sensor_noise(load(STILL + observing)) == {"v"} and not sensor_noise(load(SPRING + observing))


def test_a_claim_about_the_end_of_a_period_makes_no_lemma():
    search = "search: {parameter: stiffness, between: [1, 2], precision: 0.1}"
    text = SPRING.replace("horizon: 5", search)
    assert Finding(text, "near", 1).is_invariant
    assert not Finding(text.replace("x <= 1.5", "flowed(x) <= 1.5"), "near", 1).is_invariant

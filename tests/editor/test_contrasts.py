"""The sentences that compare two answers, and the networks beside the policy."""

import pytest

from tests.fixtures.policies import dense_policy
from verification.bindings import bound_in_text
from verification.editor.parts.contrasts import read_contrast
from verification.models import Run

SYSTEM = """\
state:
  a: {inputs: 0, range: [0, 1]}
  b: {inputs: "1:", window: true, range: [0, 2]}
outputs: {y: 0}
"""
SPEC = SYSTEM + "properties:\n  plain:\n    always: y <= 20\n"


def new(editor, action):
    return editor.open("properties", "").press(action)


def test_a_sentence_gives_the_other_properties_no_choice_and_takes_its_variables_with_it(edit):
    editor = new(edit(SPEC, "properties"), "new-error").change({"contrast-size": "0.1", "contrast-distance": "1"})
    assert "when a and each element of b are each off by up to sensor_error (0.1), y moves by at most 1" in editor.shown
    assert "chooses a, and the newest b:" in editor.open("properties", "plain").shown
    assert "sensor_error" not in editor.shown
    editor.open("properties", "is_steady").press("duplicate").change({"contrast-size": "0.2", "contrast-input_1": ""})
    assert editor.tree["properties"]["is_steady"]["parameters"] == {"sensor_error": "0.1"}
    editor.open("properties", "is_steady").press("remove-property")
    assert list(editor.tree["state"]) == ["a", "b", "a_error"]
    assert editor.open("properties", "is_steady_2").press("remove-property").text == SPEC


@pytest.mark.parametrize(
    ("values", "message"),
    [({"contrast-size": "-1"}, "0 or more"), ({"contrast-input_0": "", "contrast-input_1": ""}, "at least one input")],
)
def test_what_would_make_no_sentence_is_refused(edit, values, message):
    editor = new(edit(SPEC, "properties"), "new-error")
    before = editor.text
    assert message in editor.change(values).shown and editor.text == before


def test_a_sentence_can_be_edited_as_an_expression_and_come_back(edit):
    editor = new(edit(SPEC, "properties"), "new-rise").press("text-contrast")
    editor.change({"claim-0-text": "suppose(y, a=a + a_rise) >= y"}).press("sentence")
    assert (editor.form.fields["contrast-effect"], editor.form.fields["contrast-ceiling"]) == (">=", "")


@pytest.mark.parametrize(
    ("old", "new_text"),
    [
        ("", ""),
        ("outputs:", "assume: e >= 0\noutputs:"),
        ("[0, 1]", "[0, eps]"),
        ("[-eps, eps]", "[-eps, 1]"),
        ("[-eps, eps]", "[-eps, eps], integer: true"),
        ("a=a + e", "b=b + e"),
        ("a=a + e", "a=a + 2 * e"),
        ("a=a + e", "a=a + e, eps=1"),
        ("- y)", "- a)"),
    ],
)
def test_a_claim_is_a_sentence_only_if_it_means_just_that(analysed, old, new_text):
    text = "parameters: {eps: 0.1}\n" + SYSTEM.replace("outputs:", "  e: {range: [-eps, eps]}\noutputs:")
    text += "properties:\n  p:\n    always: abs(suppose(y, a=a + e) - y) <= 1\n"
    analysis = analysed(text.replace(old, new_text, 1))
    assert not analysis.faults and bool(read_contrast(analysis.tree, "p", analysis.terms)) == (not old)


def test_checkpoints_of_one_name_are_kept_apart_by_each_text_of_the_spec(edit, upload, tmp_path):
    first, second = (upload(dense_policy(tmp_path / "model.onnx", [([[w] * 3] * 3, [0] * 3)])[0]) for w in (1, 2))
    editor = new(edit(SPEC, "properties"), "new-network")
    assert "Choose the other network" in editor.shown
    earlier = editor.change({"contrast-network": first.pk, "contrast-distance": "9"}).text
    editor.open("environment").change({"other-0-network": second.pk})
    assert [bound_in_text(editor.spec, text) for text in (earlier, editor.text)] == [
        {"model": first},
        {"model": second},
    ]


def test_an_imported_spec_asks_for_its_networks_and_follows_a_new_name(edit, upload):
    editor, plant = edit("learned_plant.yaml", "environment", network="identity.onnx"), upload("toy.onnx")
    assert "cannot be verified yet. plant: Choose which" in editor.press("verify-all").shown
    assert "Choose which" not in editor.change({"other-0-network": plant.pk}).shown
    assert not editor.spec.drafts.exists()
    editor.change({"other-0-name": "toy"})
    assert "next(x) == toy([y, 0])" in editor.text
    editor.change({"other-0-name": "model"})
    assert editor.tree["networks"] == {"model": "toy.onnx"}
    editor.press("verify-all")
    assert Run.objects.get().others == {"model": plant}


def test_a_definition_that_waits_for_its_network_causes_no_other_complaint(analysed, cases):
    faults = analysed((cases / "vcas.yaml").read_text(), outputs=9).faults
    assert [fault.path for fault in faults] == [("networks", f"after_{advisory}") for advisory in range(1, 9)]


def test_a_network_that_does_not_fit_is_named_and_the_forms_go_on(edit, upload):
    misfit = upload("toy.onnx")
    editor = new(edit(SPEC, "properties"), "new-network").change({"contrast-network": misfit.pk})
    assert "takes 2 inputs, and the policy 3" in editor.shown and "contrast-network" in editor.form.fields
    assert "other: Choose which" in editor.open("environment").press("add-network").shown

"""Robustness, monotonicity and equivalence, each built in the editor with no expression typed."""

import pytest
from playwright.sync_api import expect

from tests.browser.editor import Editor
from tests.fixtures.policies import dense_policy
from verification.models import Run

# The scores are a + 2 b + 4 c, and 3 - a.
WEIGHTS = [[1, -1], [2, 0], [4, 0]]
SPEC = """\
state:
  a: {inputs: 0, range: [0, 1], unit: m}
  b: {inputs: 1, range: [0, 1], unit: m}
  c: {inputs: 2, range: [0, 1]}
outputs: {scores: ":"}
"""


@pytest.fixture
def store(upload, tmp_path):
    return lambda name, bias: upload(dense_policy(tmp_path / name, [(WEIGHTS, bias)])[0])


@pytest.fixture
def editor(page, make_spec, store):
    return Editor(page).open(make_spec(SPEC, store("policy.onnx", [0, 3])), "properties")


def marked_rows(page):
    rows = page.get_by_role("group", name="The cases, side by side").get_by_role("row")
    return rows.filter(has=page.locator("mark")).get_by_role("rowheader")


def test_a_sensor_is_off_and_one_search_finds_by_how_much_it_may_be(page, editor):
    editor.press("Robust")
    page.get_by_role("checkbox", name="c", exact=True).uncheck()
    editor.fill({"Output": "scores[0]", "Largest change of the input": "0.1", "Largest change of the output": "0.24"})
    expect(page.locator("#meaning")).to_contain_text("when a and b are each off by up to sensor_error (0.1 m)")
    editor.verify("violated")
    expect(marked_rows(page)).to_have_text(["a (m)", "b (m)", "scores[0]", "scores[1]"])
    page.go_back()
    editor.press("Find the limit of sensor_error in sensor_error")
    found = Run.objects.get(pk=editor.verify("proved")).result["search"]
    assert found["proved_at"] - 1e-4 <= 0.24 / 3 <= found["violated_at"] <= found["proved_at"] + 0.01


def test_an_output_never_rises_with_one_input_but_does_with_another(page, editor):
    editor.press("Monotone")
    editor.fill({"Input": "b", "Output": "scores[0]", "Effect": "never rises"})
    [state] = Run.objects.get(pk=editor.verify("violated")).result["trace"]["states"]
    assert state["b"] < state["b"] + state["b_rise"] <= 1
    page.go_back()
    editor.fill({"Input": "a", "Output": "scores[1]"})
    expect(page.locator("#meaning")).to_contain_text("when a rises by up to largest_rise (1 m) but not above 1 m")
    editor.verify("proved")


def test_another_of_the_teams_networks_gives_nearly_the_same_scores_but_not_the_same_action(page, editor, store):
    other = store("retrained.onnx", [0.25, 3])
    editor.press("Like another network")
    editor.fill({"Other network": other.label, "Largest change of the output": "0.3"})
    expect(page.locator("#meaning")).to_contain_text("the network retrained agrees with the policy")
    assert Run.objects.get(pk=editor.verify("proved")).others == {"retrained": other}
    page.go_back()
    editor.fill({"Output": "the action (index of the largest of scores)", "Effect": "the same"})
    editor.verify("violated")
    expect(page.get_by_role("columnheader", name="retrained")).to_be_visible()
    expect(marked_rows(page)).to_have_text(["scores[0]", "argmax(scores)"])

"""Draws, rewards and a probability, each set up in the editor."""

import pytest
from playwright.sync_api import expect

from tests.browser.editor import Editor
from verification.models import Run

# The network gives back its input, so the error halves at each step.
SPEC = """\
state:
  error: {inputs: 0, range: [-10, 10]}
  gust: {range: [-0.1, 0.1], unit: N}
outputs: {seen: 0}
initial: error == 0
transition: next(error) == error - 0.5 * seen + gust
properties:
  stays_near: {always: abs(error) <= 0.6, horizon: 21}
"""


@pytest.fixture
def spec(make_spec, upload):
    return make_spec(SPEC, upload("identity.onnx"))


def test_a_variable_is_drawn_and_a_claim_is_about_most_episodes(page, spec):
    editor = Editor(page).open(spec, "inputs")
    editor.press("Draw gust at random")
    gust = editor.group("gust")
    editor.fill({"Distribution": "normal", "Deviation": "0.1", "Lowest value": "", "Highest value": ""}, gust)
    editor.fill({"Lowest value": "", "Highest value": ""}, editor.group("error"))
    expect(gust.get_by_role("img", name="Nearly all draws lie between −0.334 and 0.334")).to_be_visible()
    editor.tab("Properties")
    expect(page.locator("#sentence")).to_contain_text("Give 'gust' a 'range' to keep to, or give the claim a")
    editor.fill({"Percentage of episodes": "99.5"})
    expect(page.locator("#meaning")).to_contain_text("in at least 99.5% of episodes.")
    expect(page.locator("#preview")).to_contain_text("Verify measures the chance", timeout=60_000)
    source = editor.source()
    assert "error: {inputs: 0}" in source and "normal(0, 0.1)" in source and "probability: 0.995" in source


def test_the_guaranteed_return_is_asked_for_in_a_sentence(page, spec):
    editor = Editor(page).open(spec, "properties")
    editor.new_property("The return", "earns")
    editor.fill({"The reward of a step": "1 - abs(error)", "How many states to look at": "4"})
    editor.fill({"Value": "2.7"}, editor.group("Claim"))
    editor.press("Find the limit of 2.7 in total_reward >= 2.7")
    found = Run.objects.get(pk=editor.verify("proved")).result["search"]
    assert found["proved_at"] <= 3 - 0.1 - 0.15 <= found["violated_at"]
    page.goto(spec.get_absolute_url())
    expect(page.locator("#environment")).to_contain_text("1 - abs(error)")

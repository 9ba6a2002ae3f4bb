"""Specs are built by pointer and form fields alone, and get their known verdicts."""

from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.editor import Editor
from verification import services
from verification.models import Run
from whirlweb.core.spec.document import read_spec

MARKUP = "<img src=x onerror=alert(1)></textarea><script>alert(2)</script>"
CASES = sorted((Path(__file__).parents[1] / "cases").glob("*.yaml"))
POST_EACH_FORM = """async (addresses) => {
    const read = async (response) => new DOMParser().parseFromString(await (await response).text(), "text/html");
    const outcomes = [];
    for (const address of addresses) {
        const body = new FormData((await read(fetch(`../${address}`))).getElementById("editor"));
        const answer = await read(fetch(`../${address}`, { method: "POST", body }));
        const said = answer.querySelectorAll("#status .kept, .complaint, #notices p");
        outcomes.push([...said].map((each) => each.textContent).join());
    }
    return outcomes;
}"""


def test_auroras_two_properties_are_built_from_nothing(page, upload, shared):
    editor = Editor(page).start(upload(shared / "networks" / "aurora.pb"))
    editor.fill({"Steps": "10", "Names of the features": "latency_gradient, latency_ratio, sending_ratio"})
    editor.press("Fill in")
    for name, low, high in [
        ("latency_gradient", "-1", "10"),
        ("latency_ratio", "1", "10000"),
        ("sending_ratio", "1", "1000"),
    ]:
        editor.fill({"Lowest value": low, "Highest value": high}, editor.group(name))
    editor.tab("Outputs")
    editor.fill({"Name": "rate_change"})
    editor.tab("Environment")
    editor.press("+ Name a condition")
    editor.fill({"Definition's name": "low_latency"})
    editor.condition("low_latency", "latency_gradient", "within ±", "0.01")
    editor.condition("low_latency", "latency_ratio", "≤", "1.01", add="+ and")
    editor.tab("Properties")

    editor.new_property("Again and again", "speeds_up")
    editor.condition("While", "low_latency", "holds", add="+ Add a condition")
    editor.condition("While", "sending_ratio", "=", "1", add="+ and")
    editor.condition("Claim", "rate_change", ">", "0")
    expect(page.locator("#meaning")).to_contain_text("rate_change is above 0")
    editor.verify("violated")

    page.go_back()
    editor.press("Duplicate")
    editor.fill({"Property's name": "backs_off"})
    editor.condition("While", None, "between", "2", "5")
    editor.condition("Claim", None, "<")
    expect(page.locator("#meaning")).to_contain_text("sending_ratio is between 2 and 5")
    editor.verify("proved")


def test_a_closed_loop_counter_is_built_from_nothing(page, network):
    editor = Editor(page).start(network)
    editor.drag((0, 0), (0, 0))
    expect(page.get_by_label("Name for the selected cells")).to_be_focused()
    for text, key in (("x", "Tab"), ("-20", "Tab"), ("20", "Enter")):
        page.keyboard.type(text)
        page.keyboard.press(key)
    expect(page.get_by_text("Every cell has a name")).to_be_visible()
    editor.tab("Environment")
    expect(page.locator("#freedom")).to_contain_text("freely chooses x")
    editor.condition("Start", "x", "=", "0", add="+ Add a condition")
    editor.condition("Step", "next x", "=", "min(output + 1, 10)", add="+ Add a condition")
    expect(page.locator("#freedom")).to_contain_text("the environment has no choice")
    editor.tab("Properties")
    editor.new_property("Always", "stays_low")
    editor.condition("Claim", "x", "≤", "6.5")
    expect(page.locator("#preview")).to_contain_text("A sample already violates this, at step 7")
    expect(page.get_by_role("img", name="Plot of x", exact=True)).to_be_visible()
    run = Run.objects.get(pk=editor.verify("violated"))
    assert np.allclose([state["x"] for state in run.result["trace"]["states"]], range(8))

    page.go_back()
    editor.condition("While", "x", "≥", "1", add="+ Add a condition")
    expect(page.locator("#preview")).to_contain_text("The conditions contradict each other")
    editor.press("Undo")
    expect(editor.group("While").get_by_label("Value", exact=True)).to_have_value("")
    editor.press("Remove this condition", editor.group("While"))
    editor.fill({"How many states to look at": "7"})
    expect(page.locator("#preview")).to_contain_text("No violation")
    editor.verify("proved")


def test_an_expression_is_completed_and_checked_as_it_is_typed(page, make_spec, upload):
    editor = Editor(page).open(make_spec("window.yaml", upload("weights.onnx")), "properties")
    editor.press("Write as an expression", editor.group("Claim"))
    page.keyboard.type("numbr < 3")
    expect(editor.group("Claim")).to_contain_text("Did you mean 'number'?")
    page.keyboard.press("Control+a")
    page.keyboard.type("number < 3 or on")
    expect(page.get_by_role("option", name="ones_seen variable")).to_be_visible()
    page.keyboard.type("\n > 0")
    expect(page.locator("#meaning")).to_contain_text("number is below 3 or ones_seen is above 0")
    expect(page.get_by_label("Expression", exact=True)).to_be_focused()


def test_a_draft_survives_a_reload_and_the_yaml_tab_loses_nothing(page, make_spec, upload, cases):
    text = (cases / "units.yaml").read_text()
    editor = Editor(page).open(make_spec("units.yaml", upload("weights.onnx")), "inputs")
    editor.fill({"Highest value": "250"})
    page.reload()
    expect(page.get_by_label("Highest value", exact=True)).to_have_value("250")
    assert editor.source() == text.replace("[0, 200]", "[0, 250]")
    page.get_by_label("The spec as YAML").fill(text.replace("unit: ms}", "unit: s}  # by hand"))
    editor.tab("Inputs")  # at once, before the typing has been sent
    expect(page.get_by_label("Unit", exact=True)).to_have_value("s")
    editor.fill({"Unit": "min"})
    assert editor.source() == text.replace("unit: ms}", "unit: min}  # by hand")
    with page.expect_download() as download:
        page.get_by_role("link", name="Export", exact=True).click()
    assert "# by hand" in download.value.path().read_text()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_a_case_passes_through_every_form_and_comes_back_as_it_was(page, make_spec, upload, request, case):
    document = read_spec(case)
    folder = request.getfixturevalue("shared") / "cases" if document.network.startswith("..") else case.parent
    spec = make_spec(case, upload(folder / document.network))
    for name, entry in document.document.networks.items():
        services.bind_network(spec=spec, name=name, file=entry.file, network=upload(folder / entry.file))
    editor = Editor(page).open(spec, "yaml")
    forms = [
        "inputs/",
        "outputs/",
        "environment/",
        *(f"properties/?property={name}" for name in document.property_names),
    ]
    assert page.evaluate(POST_EACH_FORM, forms) == ["Saved as revision 1"] * len(forms)
    editor.press("Save")
    assert page.get_by_label("The spec as YAML").input_value() == case.read_text()
    assert spec.revisions.count() == 1


def test_two_people_saving_at_once_get_a_notice(page, new_page, member_of, team, make_spec, upload):
    spec = make_spec("units.yaml", upload("weights.onnx"))
    mine, theirs = Editor(page).open(spec, "inputs"), Editor(new_page(member_of(team))).open(spec, "outputs")
    mine.fill({"Highest value": "250"})
    theirs.fill({"Unit": "kbps"})
    theirs.press("Save")
    mine.fill({"Lowest value": "1"})
    expect(page.locator("#conflict")).to_contain_text("saved revision 2 while you were editing")
    mine.press("Bring their changes in now")
    mine.press("Save")
    text = spec.revisions.get(number=3).text
    assert "[1, 250]" in text and "kbps" in text


def test_a_rename_reaches_the_field_that_the_caret_moves_to(page, make_spec, network):
    text = "state: {x: {inputs: 0, range: [0, 1]}}\ndefine: {half: x / 2}\nassume: x <= half + 1\n"
    editor = Editor(page).open(make_spec(text, network), "environment")
    page.get_by_label("Definition's name").fill("part")
    page.get_by_label("Value", exact=True).click()
    expect(page.get_by_label("Value", exact=True)).to_have_value("part + 1")
    assert editor.source() == text.replace("half", "part")


def test_cells_are_selected_by_keyboard(page, upload):
    Editor(page).start(upload("weights.onnx"))
    page.locator("cell-grid canvas").focus()
    for key in ("ArrowRight", "Shift+ArrowRight"):
        page.keyboard.press(key)
    expect(page.locator("#naming")).to_contain_text("2 cells 1:")


def test_markup_stays_text_on_every_page(page, make_spec, upload):
    network = upload("identity.onnx")
    network.name = MARKUP
    network.save()
    text = f"""description: '{MARKUP}'
state:
  x: {{inputs: 0, range: [0, 1], unit: '{MARKUP}', description: '{MARKUP}'}}
outputs: {{y: {{index: 0, unit: '{MARKUP}'}}}}
properties:
  '{MARKUP}': {{description: '{MARKUP}', always: y <= 2}}
  broken: {{always: '{MARKUP}'}}
"""
    spec = make_spec(text, network, name=MARKUP)
    url = spec.get_absolute_url()
    tabs = [f"{url}edit/{tab}/" for tab in ("inputs", "outputs", "environment", "yaml", "properties")]
    for address in (network.get_absolute_url(), url, f"{url}history/", *tabs):
        page.goto(address)
        expect(page.locator("main")).to_contain_text(MARKUP)
        assert not page.locator("main img, main script").count()
    Editor(page).fill({"Description": f"again {MARKUP}"})
    plot = page.get_by_role("img", name=f"Plot of x ({MARKUP})", exact=True)
    expect(plot).to_contain_text(MARKUP[:40])  # a long title is drawn shortened
    assert not page.locator("main img, main script").count()


def test_a_change_made_while_the_server_is_away_is_not_lost(page, make_spec, upload):
    page.expected_errors.append("ERR_FAILED")
    editor = Editor(page).open(make_spec("units.yaml", upload("weights.onnx")), "inputs")
    page.route("**/edit/inputs/", lambda route: route.abort(), times=1)
    editor.fill({"Highest value": "250"})
    expect(page.locator("#offline")).to_be_visible()
    editor.fill({"Lowest value": "50"})
    expect(page.locator("#offline")).to_be_hidden()
    assert "[50, 250]" in editor.source()

"""A search, a sweep, an abstraction, a lemma and a comparison, each set up in the editor."""

import re

import onnx
import pytest
from onnx import numpy_helper
from playwright.sync_api import expect

from tests.browser.editor import Editor
from verification import services
from verification.models import Batch, Run

# The network computes y = a + 2 b + 4 c.
SPEC = """\
state:
  a: {inputs: 0, range: [0, 1]}
  b: {inputs: 1, range: [0, 1]}
  c: {inputs: 2, range: [0, 1]}
outputs: {y: 0}
properties:
  bounded:
    assume: a <= 0.5 and c <= 0.25
    always: y <= 4.25
"""


@pytest.fixture
def editor(page, make_spec, upload):
    return Editor(page).open(make_spec(SPEC, upload("weights.onnx")), "properties")


def result_of(run_id):
    return Run.objects.get(pk=run_id).result


def test_the_limit_of_a_number_is_one_step_away(page, editor):
    editor.press("Find the limit of 0.25 in c <= 0.25")
    found = result_of(editor.verify("proved"))["search"]
    assert found["proved_at"] - 1e-4 <= (4.25 - 2.5) / 4 <= found["violated_at"] <= found["proved_at"] + 0.001


def test_a_number_is_swept(page, editor):
    editor.press("Find the limit of 4.25 in y <= 4.25")
    editor.press("Sweep instead")
    editor.fill({"Sweep from": "3", "Sweep to": "5", "Step": "1"})
    points = result_of(editor.verify("violated"))["sweep"]
    assert [(point["value"], point["verdict"]) for point in points] == [(3, "violated"), (4, "proved"), (5, "proved")]


def test_cells_are_marked_as_irrelevant_and_a_lemma_is_added(page, editor):
    page.get_by_text("Irrelevant inputs").click()
    editor.drag((0, 0), (0, 1))
    expect(page.locator("#abstraction summary")).to_contain_text("a, b")
    assert result_of(editor.verify("proved"))["abstraction"] == "held"
    page.go_back()
    editor.drag((0, 2), (0, 2))
    page.get_by_text("Lemmas", exact=True).click()
    editor.condition("Lemmas", "b", "≤", "1.5", add="+ Add a lemma")
    result = result_of(editor.verify("proved"))
    assert (result["abstraction"], result["lemmas"]) == ("spurious", ["b <= 1.5"])


def test_two_checkpoints_are_compared(page, editor, upload, cases, tmp_path, wait_finished):
    model = onnx.load(cases / "weights.onnx")
    for weights in model.graph.initializer:
        weights.CopyFrom(numpy_helper.from_array(2 * numpy_helper.to_array(weights), weights.name))
    onnx.save(model, tmp_path / "doubled.onnx")
    upload(tmp_path / "doubled.onnx")
    page.reload()
    page.get_by_text("Compare", exact=True).click()
    page.get_by_label("doubled.onnx").check()
    page.get_by_role("button", name="Compare networks").click()
    page.wait_for_url("**/batches/*/")
    verdicts = {run.network.name: wait_finished(run).verdict for run in Batch.objects.get().runs.all()}
    assert verdicts == {"weights.onnx": "proved", "doubled.onnx": "violated"}
    expect(page.get_by_role("row", name="bounded")).to_contain_text("Violated")


def test_ranges_from_a_recording_show_their_columns_and_units(page, make_spec, upload):
    spec = make_spec(SPEC.replace("inputs: 0,", "inputs: 0, scale: 1/100, unit: cm,"), upload("weights.onnx"))
    editor = Editor(page).open(spec, "inputs")
    file = {"name": "run.csv", "mimeType": "text/csv", "buffer": b"c,a,speed\n1,2,3\n10,20,30\n"}
    page.get_by_label("Ranges from recorded observations").set_input_files(file)
    rows = page.locator("#proposals tbody tr")
    expect(rows.locator("option:checked")).to_have_text(["a (by name)", "no column", "c (by name)"])
    expect(rows.first).to_contain_text("200 to 2000 cm")
    editor.fill({"Column for b": "speed"})
    page.get_by_label("The file's numbers are").select_option(label="in the variables' own units")
    expect(rows.first).to_contain_text("2 to 20 cm")
    editor.press("Use all")
    assert re.findall(r"range: \[(.*)\]", spec.drafts.get().text) == ["2, 20", "3, 30", "1, 10"]


def test_a_search_on_another_network_is_not_offered_as_a_lemma(page, make_spec, upload, queue_run):
    spec = make_spec("toy.yaml", upload("toy.onnx"))
    page.goto(queue_run(spec, "lowest_output").get_absolute_url())
    button = page.get_by_role("button", name="Make it a lemma")
    expect(button).to_be_visible()
    services.set_network(spec=spec, network=upload("weights.onnx"))
    page.expected_errors.append("400")
    button.click()
    expect(page.locator("main")).to_contain_text("proved for toy.onnx, which is not the spec's network")
    page.goto(Run.objects.get().get_absolute_url())
    expect(page.locator(".search")).to_contain_text("This cannot be made a lemma")
    assert spec.revisions.count() == 1

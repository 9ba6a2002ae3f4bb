import pytest
from django.urls import reverse

from verification.editor.parts.numbers import numbers_of, phrases_of
from verification.models import Batch, Run
from whirlweb.core.report.drawing.svg import RED

SYSTEM = 'whirl: 1\nstate:\n  x: {inputs: ":", range: [0, 9]}\noutputs: {y: 0}\n'


@pytest.mark.parametrize(
    ("form", "entry"),
    [
        ("always", {"always": "y <= 3"}),
        ("never", {"never": "y <= 3"}),
        ("eventually", {"eventually": "y <= 3"}),
        ("repeatedly", {"repeatedly": "y <= 3"}),
        ("settles", {"settles": "y <= 3"}),
        ("whenever", {"whenever": "all(x <= ...)", "eventually": "y <= 3"}),
    ],
)
def test_each_template_starts_its_form(edit, form, entry):
    editor = edit(SYSTEM, "properties").press(f"new-{form}").change({"claim-0-value": "3", "property-name": "mine"})
    assert editor.tree["properties"] == {"mine": entry}
    assert editor.form.url.endswith("?property=mine")


def test_settles_keeps_its_condition_and_its_time_limit_through_other_forms(edit):
    editor = edit(SYSTEM + "properties:\n  p: {settles: y <= 3, within: 7}\n", "properties")
    assert "it fails in state 7 or later" in editor.shown
    assert editor.change({"property-form": "always"}).tree["properties"]["p"] == {"always": "y <= 3"}
    assert editor.change({"property-form": "settles"}).tree["properties"]["p"] == {"settles": "y <= 3", "within": "7"}
    assert "loses it again and again" in editor.change({"property-within": ""}).shown


def test_an_unfinished_property_holds_back_only_itself(edit):
    editor = edit("units.yaml", "properties", "").press("new-never").press("verify")
    assert "cannot be verified yet. never_happens · never: Fill in the value." in editor.shown
    assert not Run.objects.exists() and editor.spec.revisions.count() == 1
    editor.open("properties", "starts_at_110").press("verify", {"run-timeout": "7"})
    run = Run.objects.get()
    assert editor.response["Location"] == run.get_absolute_url()
    assert (run.property_name, run.revision.text, run.engine_options.timeout) == ("starts_at_110", editor.text, 7)


def test_a_comparison_needs_another_network(edit, upload, two_tensors):
    other = upload(two_tensors)
    editor = edit("units.yaml", "properties")
    assert "Tick at least one network" in editor.press("compare").shown
    editor.press("compare", {"run-networks": str(other.pk)})
    assert Batch.objects.get().runs.filter(network=other).count() == 4


def test_the_numbers_of_a_property_include_those_of_its_definitions(cases, analysed):
    numbers = numbers_of(analysed((cases / "aurora.yaml").read_text(), (30,), 1), "backs_off_in_time")
    assert {
        "".join(f"{before}«{number.written}»" for before, _, number in phrase.pieces) + phrase.end
        for phrase in phrases_of(numbers)
    } == {
        "rate_change < «0»",
        "«2» <= sending_ratio <= «high»",
        "abs(latency_gradient) <= «eps»",
        "latency_ratio <= «1» + «eps»",
        "within «steps»",
    }


def test_any_number_is_one_step_from_a_search(edit):
    editor = edit(SYSTEM + "properties:\n  p: {assume: '2 <= x[1] <= 5', always: y > -1.5}\n", "properties")
    entry = editor.press("vary-2").tree["properties"]["p"]
    assert (entry["assume"], entry["parameters"]) == ("2 <= x[1] <= x_bound", {"x_bound": "5"})
    assert entry["search"] == {"parameter": "x_bound", "between": ["2", "9"], "precision": "0.001"}
    entry = editor.press("vary-0").press("switch-variation").change({"sweep-to": "4"}).tree["properties"]["p"]
    assert (entry["always"], entry["parameters"]["y_bound"]) == ("y > y_bound", "-1.5")
    assert entry["sweep"] == {"parameter": "y_bound", "from": "-1.5", "to": "4", "step": "1"} and "search" not in entry
    assert "sweep" not in editor.press("stop-varying").tree["properties"]["p"]
    assert "Before it can be verified" not in editor.shown


def test_marked_cells_become_slices_of_the_variables_that_cover_them(edit):
    editor = edit("window.yaml", "properties").press("irrelevant:0-1").press("irrelevant-1")
    assert editor.tree["properties"]["fills_one_bit_at_a_time"]["abstract"] == ["bits[:2]", "ones_seen"]
    assert editor.press("irrelevant:0-2").tree["properties"]["fills_one_bit_at_a_time"]["abstract"][0] == "bits"
    assert (
        "abstract"
        not in editor.press("irrelevant:").press("irrelevant-1").tree["properties"]["fills_one_bit_at_a_time"]
    )


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("{repeatedly: y < -1, transition: 'next(x) == x / 2 + 1', initial: x == 9}", "It does not happen once"),
        ("{settles: y > 80, transition: 'next(x) == x / 2 + 1', initial: x == 9}", "It has not settled"),
        ("{always: y < a, parameters: {a: -2}, search: {parameter: a, between: [99, 100], precision: 1}}", "a = −2"),
    ],
)
def test_the_preview_does_not_reassure_wrongly(edit, entry, words):
    editor = edit(f"{SYSTEM}properties:\n  p: {entry}\n", "yaml")
    page = editor.client.get(reverse("spec-preview", args=[editor.spec.pk]), {"property": "p"})
    assert words in page.text and "No violation" not in page.text


def test_the_preview_marks_a_violation_and_draws_other_samples_behind_it(edit):
    editor = edit(f"{SYSTEM}properties:\n  p: {{always: x < 5, initial: x <= 1}}\n", "yaml")
    page = editor.client.get(reverse("spec-preview", args=[editor.spec.pk]), {"property": "p"})
    assert "A sample already violates this" in page.text
    assert f'fill="{RED}"' in page.text and 'class="behind"' in page.text

"""Draws, missing ranges, the reward and a probability in the editor's forms."""

from django.urls import reverse

SPEC = """\
state:
  x: {inputs: 0, range: [-10, 10]}
  gust: {range: [-1, 1]}
outputs: {seen: 0}
initial: x == 0
transition: next(x) == x - 0.5 * seen + gust
properties:
  near: {always: abs(x) <= 3, horizon: 21}
"""


def opened(edit, tab, text=SPEC):
    return edit(text, tab, network="identity.onnx")


def test_a_draw_is_added_changed_and_removed(edit):
    editor = opened(edit, "inputs").press("draw-1")
    assert editor.tree["state"]["gust"]["random"] == "uniform(-1, 1)"
    editor.change({"draw-1-distribution": "poisson"}).change({"draw-1-rate": "2"}).change({"draw-1-when": "starts"})
    assert editor.tree["state"]["gust"] == {"range": ["-1", "1"], "starts": "poisson(2)"}
    assert b'class="sketch"' in editor.response.content
    assert "the rate must not be negative" in editor.change({"draw-1-rate": "-2"}).shown
    assert editor.press("remove-draw-1").text == SPEC


def test_a_variable_that_a_step_computes_is_drawn_once(edit):
    assert opened(edit, "inputs").press("draw-0").tree["state"]["x"]["starts"] == "uniform(-10, 10)"


def test_only_a_variable_that_is_chosen_freely_is_asked_for_its_range(analysed):
    def blanks(text):
        return [fault.path for fault in analysed(text, (1,), 1).faults if fault.is_blank]

    assert blanks(SPEC.replace(", range: [-10, 10]", "")) == []
    assert blanks(SPEC.replace("range: [-1, 1]", "unit: N")) == [("state", "gust", "range")]


def test_an_unbounded_draw_holds_up_only_the_claims_without_a_probability(analysed):
    text = SPEC.replace("range: [-1, 1]", 'random: "normal(0, 1)"')
    analysis = analysed(text + "  mostly: {always: x <= 3, horizon: 9, probability: 0.9}\n", (1,), 1)
    assert analysis.problem("mostly") and not analysis.problem("near")


def test_a_probability_is_typed_as_a_percentage(edit):
    editor = opened(edit, "properties", SPEC.replace("range: [-1, 1]", 'random: "uniform(-1, 1)"'))
    assert editor.change({"property-probability": "99.99 %"}).tree["properties"]["near"]["probability"] == "0.9999"
    assert editor.form.fields["property-probability"] == "99.99" and "in at least 99.99% of episodes." in editor.shown
    assert "at most 100" in editor.change({"property-probability": "101"}).shown
    assert "probability" not in editor.change({"property-probability": "100"}).tree["properties"]["near"]


def test_a_sentence_about_the_return_asks_for_the_reward(edit):
    editor = opened(edit, "properties").open("properties", "").press("new-at_end")
    editor.change({"reward-reward": "-abs(x)", "claim-0-value": "-50"})
    assert editor.tree["reward"] == "-abs(x)"
    assert editor.tree["properties"]["earns_enough"] == {"at_end": "total_reward >= -50", "horizon": "101"}
    assert "In the last of the first 101 states, total_reward is at least -50." in editor.shown


def test_the_preview_follows_a_distribution_that_has_no_bounds(edit):
    text = SPEC.replace("range: [-1, 1]", 'random: "normal(0, 0.01)"').replace("21}", "21, probability: 0.9}")
    editor = opened(edit, "properties", text)
    page = editor.client.get(reverse("spec-preview", args=[editor.spec.pk]), {"property": "near"})
    assert "No violation in 4 samples of up to 21 states" in page.content.decode()

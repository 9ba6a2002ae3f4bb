import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from verification.editor.parts.document import get, put, rename
from verification.editor.text.yaml_style import load
from verification.editor.text.yaml_text import rewrite

TEXT = """\
# About the whole file
whirl: 1
parameters: {eps: 0.01,   high: 5}  # tuned by eye
state:
    # The only input
    x: {inputs: "0::3", range: [-1, 10]}

assume: &calm
    - x <= high  # or it is no test
    - x >= eps
properties:
    small:
        description: x stays low
        assume: *calm
        always: x <= 7
"""


def changed(path, value, text=TEXT):
    tree = load(text)
    put(tree, path, value)
    return rewrite(text, tree)


def test_a_change_touches_only_its_own_characters():
    assert changed(("parameters", "high"), "25") == TEXT.replace("high: 5", "high: 25")
    assert changed(("state", "x", "range", 1), "1/3") == TEXT.replace("[-1, 10]", "[-1, 1/3]")


def test_a_new_key_goes_where_it_reads_best():
    assert changed(("initial",), "x == 0") == TEXT.replace("\nassume: &calm", "initial: x == 0\n\nassume: &calm")


def test_changing_an_anchor_leaves_its_other_uses_as_they_were():
    tree = load(changed(("assume",), ["x <= high"]))
    assert tree["assume"] == ["x <= high"]
    assert tree["properties"]["small"]["assume"] == ["x <= high", "x >= eps"]


def test_a_renamed_variable_changes_in_conditions_but_not_in_free_text():
    tree = load(TEXT)
    rename(tree, "x", "speed")
    expected = TEXT.replace("x: {", "speed: {").replace("x <=", "speed <=").replace("x >=", "speed >=")
    assert rewrite(TEXT, tree) == expected


def test_a_definition_that_is_called_like_a_key_is_still_an_expression():
    tree = {"state": {"x": {"unit": "x"}}, "define": {"unit": "x + 1e5"}, "properties": {"x": {"always": "x > 0"}}}
    rename(tree, "x", "y")
    assert tree == {
        "state": {"y": {"unit": "x"}},
        "define": {"unit": "y + 1e5"},
        "properties": {"x": {"always": "y > 0"}},
    }


PLACES = [
    ("description",),
    ("parameters", "high"),
    ("assume", 0),
    ("state", "x", "unit"),
    ("properties", "small", "always"),
]
AWKWARD = st.text(" x1:#-[]{},'\"&*!|>%@`?\\\n\té≤😀", min_size=1, max_size=8) | st.sampled_from(
    ["null", "~", "true", "<<"]
)


@settings(max_examples=60)
@given(st.sampled_from(PLACES), AWKWARD | st.lists(AWKWARD, min_size=1, max_size=3))
def test_any_text_can_be_written_anywhere(path, value):
    text = changed(path, value)
    assert get(load(text), *path) == value
    assert "# About the whole file" in text and "# tuned by eye" in text and "# The only input" in text


@pytest.mark.parametrize("text", ['{"whirl": 1, "state": {"x": {"range": [0, 1]}}}', "---\nwhirl: 1\nstate:\n...\n"])
def test_json_and_document_markers_can_be_edited(text):
    assert load(changed(("state", "y"), {"range": ["2", "3"]}, text))["state"]["y"] == {"range": ["2", "3"]}

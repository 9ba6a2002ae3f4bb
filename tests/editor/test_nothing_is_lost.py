"""What was typed outlives the buttons and switches around it."""

import pytest
from django.core.files.base import ContentFile

from verification.editor.tabs.places import ROWS, moves_between
from verification.editor.text.yaml_text import rewrite

SYSTEM = 'whirl: 1\nstate:\n  x: {inputs: ":", range: [0, 9]}\n  n: {range: [0, 9]}\noutputs: {y: 0}\n'
UNCLOSED = "min(y + 1, 10"


@pytest.mark.parametrize(
    ("button", "field", "typed"),
    [
        ("add-initial", "initial-1-value", UNCLOSED),
        ("toggle-initial", "initial-1-value", UNCLOSED),
        ("add-quantity", "initial-1-value", UNCLOSED),
        ("remove-initial-0", "initial-0-value", UNCLOSED),
        ("branch-initial-1", "initial-1-0-value", UNCLOSED),
        ("text-initial-1", "initial-1-text", f"n <= {UNCLOSED}"),
    ],
)
def test_an_unfinished_value_follows_its_row(edit, button, field, typed):
    editor = edit(SYSTEM + "initial: [n >= 1, n <= 5]\n", "environment").press(button, {"initial-1-value": UNCLOSED})
    assert editor.form.fields[field] == typed and "brackets do not match" in editor.shown
    assert f"n <= {UNCLOSED})" in editor.change({field: f"{typed})"}).text


def test_a_button_that_would_erase_an_unfinished_value_waits(edit):
    text = SYSTEM + "properties:\n  p: {always: n <= 5}\n"
    editor = edit(text, "properties").press("text-claim-0")
    for button in ("rows-claim-0", "duplicate"):
        assert "Mend the marked field first" in editor.press(button, {"claim-0-text": "abs(n <= 5"}).shown
        assert (editor.form.fields["claim-0-text"], editor.text) == ("abs(n <= 5", text)


def test_rows_that_say_the_same_are_told_apart_by_which_was_removed():
    before, after = ({((), ROWS): {f"a-{at}": "x <= ..." for at in range(count)}} for count in (3, 2))
    assert moves_between(before, after, "a-0") == {"a-0": None, "a-1": "a-0", "a-2": "a-1"}


@pytest.mark.parametrize(
    "written",
    [
        "assume:  # zero\n  # one\n  - a  # two\n  # three\n  - 'b # none'  # four\n",
        "assume: [  # zero\n  # one\n  a,  # two\n  # three\n  'b # none']  # four\n",
    ],
)
def test_a_list_that_becomes_one_line_keeps_its_comments(written):
    text = rewrite(f"whirl: 1\n{written}end: 1\n", {"whirl": "1", "assume": "a or b", "end": "1"})
    assert [text.count(f"# {word}") for word in ("zero", "one", "two", "three", "four", "none")] == [1] * 5 + [0]


def test_another_form_and_back_leaves_the_property_as_it_was(edit):
    text = SYSTEM + "properties:\n  p:\n    whenever: n > 3\n    eventually: y < 0  # why\n    within: 4\n"
    editor = edit(text, "properties")
    for form in ("repeatedly", "never", "always", "whenever"):
        editor.change({"property-form": form})
    assert editor.text == text


def test_a_sweep_and_back_keeps_the_search(edit):
    editor = edit("units.yaml", "properties", "highest_rate")
    before = editor.tree
    assert editor.press("switch-variation").press("switch-variation").tree == before


@pytest.mark.parametrize("content", [b"", b" \n", b"\xef\xbb\xbf", b"# to do: all\n", b"1,2\n3,4\n"])
def test_a_file_without_a_spec_is_not_imported(edit, content):
    editor = edit(SYSTEM, "yaml").post({"action": "import", "file": ContentFile(content, "a.yaml")})
    assert "nothing was imported" in editor.shown and editor.text == SYSTEM


def test_renaming_a_variable_leaves_the_function_of_that_name(edit):
    text = SYSTEM.replace("  n:", "  abs:") + "assume: abs (y) <= abs and abs(abs) < 3\n"
    assert edit(text, "inputs").change({"state-1-name": "top"}).tree["assume"] == "abs (y) <= top and abs(top) < 3"

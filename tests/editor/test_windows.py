"""Two windows of one person, on one draft."""

import pytest

from verification.editor.parts.merging import merge_keys

SPEC = """\
whirl: 1
state:
  a: {inputs: 0, range: [0, 1]}
  b: {inputs: 1, range: [0, 2]}
  c: {inputs: 2, range: [0, 3]}
outputs: {y: 0}
"""


@pytest.fixture
def windows(edit, editor_of):
    def open_two(first_tab, second_tab):
        first = edit(SPEC, first_tab)
        return first, editor_of(first.spec).open(second_tab)

    return open_two


def test_edits_to_one_line_from_two_forms_are_both_kept(windows):
    first, second = windows("inputs", "inputs")
    first.change({"state-1-high": "20"})
    assert "from your other window" in second.change({"state-1-low": "-5"}).shown
    assert second.text == SPEC.replace("[0, 2]", "[-5, 20]")
    assert second.form.fields["state-1-high"] == "20"


def test_an_edit_and_a_button_reach_the_row_that_their_window_showed(windows):
    first, second = windows("inputs", "inputs")
    first.press("remove-state-0")
    assert second.press("remove-state-2", {"state-1-high": "20"}).tree["state"] == {
        "b": {"inputs": "1", "range": ["0", "20"]}
    }


def test_typing_yaml_keeps_the_other_windows_changes(windows):
    first, second = windows("inputs", "yaml")
    first.change({"state-0-high": "10"})
    for typed in ("# o", "ne"):
        second.change({"source": second.form.fields["source"] + typed})
    assert "[0, 10]" in second.text and "# o" in second.text and "ne" in second.text


@pytest.mark.parametrize(("choice", "high"), [("keep-this-window", "30"), ("keep-other-window", "20")])
def test_a_clash_overwrites_nothing_until_the_user_chooses(windows, choice, high):
    first, second = windows("inputs", "inputs")
    theirs = first.change({"state-1-high": "20", "state-0-high": "10"}).text
    second.change({"state-1-high": "30"}).change({"state-2-high": "40"})
    assert "First choose which" in second.press("save").shown
    assert (second.text, second.form.fields["state-1-high"], second.spec.head) == (theirs, "30", 1)
    second.press(next(button for button in second.form.buttons if button.startswith(choice)))
    assert [entry["range"][1] for entry in second.tree["state"].values()] == ["10", high, "40"]


def test_a_choice_does_not_cover_a_change_that_came_after_it_was_offered(windows):
    first, second = windows("inputs", "inputs")
    first.change({"state-1-high": "20"})
    [keep] = [button for button in second.change({"state-1-high": "30"}).form.buttons if "keep-this" in button]
    first.change({"state-1-high": "25"})
    assert "[0, 25]" in second.press(keep).text and "Another of your windows" in second.shown


def test_a_window_follows_the_revision_that_another_saved(windows):
    first, second = windows("inputs", "inputs")
    first.change({"state-0-high": "10"})
    second.open("inputs")
    first.change({"state-0-high": "11"}).press("save")
    assert "Saved as revision 3" in second.change({"state-1-high": "20"}).press("save").shown
    assert second.text == SPEC.replace("[0, 1]", "[0, 11]").replace("[0, 2]", "[0, 20]")


def test_a_draft_is_not_discarded_unseen(windows):
    first, second = windows("inputs", "inputs")
    second.change({"state-1-high": "20"})
    first.change({"state-0-high": "10"})
    assert "[0, 10]" in second.press("discard").text
    assert second.press("discard").text == SPEC


def test_a_change_to_what_the_other_window_removed_is_a_clash():
    without_b = SPEC.replace("  b: {inputs: 1, range: [0, 2]}\n", "")
    changed = SPEC.replace("[0, 2]", "[0, 20]")
    assert merge_keys(SPEC, changed, without_b) is None
    assert merge_keys(SPEC, changed, without_b, "theirs") == without_b
    assert "[0, 20]" in merge_keys(SPEC, changed, without_b, "mine")

import pytest
from django.core.files.base import ContentFile
from django.urls import reverse

from verification.editor.text.merging import merge_lines


@pytest.fixture
def two_people(edit, editor_of, member_of, team):
    mine = edit("units.yaml", "inputs")
    return mine, editor_of(mine.spec, member_of(team)).open("inputs")


def test_a_draft_is_its_authors_alone_until_it_is_saved(two_people):
    mine, theirs = two_people
    mine.change({"state-0-high": "300"})
    assert mine.open("inputs").form.fields["state-0-high"] == "300"
    assert theirs.open("inputs").form.fields["state-0-high"] == "200"
    assert "Saved as revision 2" in mine.press("save").shown
    assert theirs.open("inputs").form.fields["state-0-high"] == "300"


def test_the_second_to_save_gets_a_notice_and_overwrites_nothing(two_people):
    mine, theirs = two_people
    theirs.change({"state-0-high": "300"}).press("save")
    mine.change({"state-0-high": "400"}).press("save")
    assert "saved revision 2 while you were editing" in mine.shown and "merge" not in mine.form.buttons
    assert "[0, 400]" in mine.text and "[0, 300]" in mine.spec.latest.text
    theirs.change({"state-0-high": "350"}).press("save")
    assert "saved revision 3 while" in mine.press("overrule:2").shown
    assert "Saved as revision 4" in mine.press("overrule:3").shown
    assert "[0, 400]" in mine.spec.revisions.get(number=4).text


def test_changes_to_different_lines_can_be_combined(two_people):
    mine, theirs = two_people
    mine.change({"state-0-high": "400"})
    theirs.change({"layout-other_inputs": "0.5"}).press("save")
    mine.press("save").press("merge").press("save")
    assert (mine.tree["other_inputs"], mine.tree["state"]["delay"]["range"], mine.spec.head) == ("0.5", ["0", "400"], 3)


def test_undoing_a_combination_brings_the_conflict_back(two_people):
    mine, theirs = two_people
    earlier = mine.change({"state-0-high": "400"}).text
    theirs.change({"layout-other_inputs": "0.5"}).press("save")
    mine.post({}).press("merge").press("undo:1", {"earlier": earlier}).press("save")
    assert "saved revision 2 while you were editing" in mine.shown and mine.text == earlier


def test_two_insertions_at_one_place_are_not_combined():
    assert merge_lines("a\nb\n", "a\nx\nb\n", "a\ny\nb\n") is None
    assert merge_lines("a\nb\n", "a\nx\nb\n", "a\nx\nb\nc\n") == "a\nx\nb\nc\n"


def test_broken_yaml_is_kept_as_a_draft_but_never_saved(edit):
    editor = edit("units.yaml", "yaml").change({"source": "whirl: 1\r\nstate: [oops\r\n"}).press("save")
    assert "cannot be saved" in editor.shown and "Line 2" in editor.shown
    assert (editor.text, editor.spec.head) == ("whirl: 1\nstate: [oops\n", 1)
    assert "The forms cannot show this spec yet" in editor.open("inputs").shown
    assert "state-0-name" in editor.press("discard").form.fields


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_is_imported_into_the_draft_and_exported_again(edit, cases, encoding):
    text = (cases / "window.yaml").read_text()
    file = ContentFile(text.replace("\n", "\r\n").encode(encoding), "window.yaml")
    editor = edit("units.yaml", "yaml").post({"action": "import", "file": file})
    assert editor.client.get(reverse("spec-file", args=[editor.spec.pk]), {"draft": ""}).content.decode() == text


def test_revisions_are_compared_and_restored_without_losing_a_draft(edit, cases):
    editor = edit("units.yaml", "inputs").change({"state-0-high": "300"}).press("save").change({"state-0-high": "400"})
    spec, client = editor.spec, editor.client
    [passage] = client.get(reverse("spec-history", args=[spec.pk])).context["passages"]
    assert [(line.kind, "[0, 300]" in line.text) for line in passage if line.kind != "same"] == [
        ("removed", False),
        ("added", True),
    ]
    client.post(reverse("spec-restore", args=[spec.pk]), {"revision": 1, "base": 2})
    assert "[0, 400]" in editor.text
    assert (spec.head, spec.latest.text) == (3, (cases / "units.yaml").read_text())
    stale = client.post(reverse("spec-restore", args=[spec.pk]), {"revision": 2, "base": 2}, follow=True)
    assert "Nothing was restored" in stale.text and spec.revisions.count() == 3

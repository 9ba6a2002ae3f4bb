import pytest
from django.core.files.base import ContentFile
from django.urls import reverse

from verification import services
from verification.editor.parts.merging import merge_keys, merge_lines
from verification.editor.text.yaml_style import load
from verification.models import Run

SPEC = """\
state:
  a: {inputs: 0, range: [0, 1]}
  b: {inputs: 1, range: [0, 1]}
  c: {inputs: 2, range: [0, 1]}
outputs: {y: 0}
properties:
  old: {always: y <= 9}
"""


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
    assert "saved revision 3 while" in mine.press("save-mine:2").shown
    assert "Saved as revision 4" in mine.press("save-mine:3").shown
    assert "[0, 400]" in mine.spec.revisions.get(number=4).text


def test_changes_to_different_lines_can_be_combined(two_people):
    mine, theirs = two_people
    mine.change({"state-0-high": "400"})
    theirs.change({"layout-other_inputs": "0.5"}).press("save")
    mine.press("save")
    assert (mine.tree["other_inputs"], mine.tree["state"]["delay"]["range"], mine.spec.head) == ("0.5", ["0", "400"], 3)


def test_undoing_a_combination_brings_the_conflict_back(two_people):
    mine, theirs = two_people
    earlier = mine.change({"state-0-high": "400"}).text
    theirs.change({"layout-other_inputs": "0.5"}).press("save")
    mine.post({}).press("merge").press("undo:1", {"earlier": earlier})
    assert "saved revision 2 while you were editing" in mine.shown and mine.text == earlier
    assert mine.press("save").tree["other_inputs"] == "0.5"


@pytest.mark.parametrize(("choice", "kept", "lost"), [("save-mine:2", "400", "300"), ("save-theirs:2", "300", "400")])
def test_a_clash_costs_no_other_change_and_its_losing_side_is_the_revision_before(two_people, choice, kept, lost):
    mine, theirs = two_people
    mine.change({"state-0-high": "400", "state-0-unit": "ticks"})
    theirs.change({"state-0-high": "300", "state-0-low": "5"}).press("save")
    delay = mine.press("save").press(choice).tree["state"]["delay"]
    assert (delay["range"], delay["unit"]) == (["5", kept], "ticks") and not mine.spec.drafts.exists()
    assert f"[5, {lost}]" in mine.spec.revisions.get(number=mine.spec.head - 1).text


def test_changes_that_are_faulty_only_together_are_not_saved_unseen(edit, editor_of, member_of, team):
    mine = edit(SPEC, "yaml").change({"source": SPEC + "  new: {always: b <= 1}\n"})
    editor_of(mine.spec, member_of(team)).open("inputs").change({"state-1-name": "speed"}).press("save")
    assert "leave something to mend" in mine.press("save").shown
    assert "new: {always: b <= 1}" in mine.text and "speed" in mine.text and mine.spec.head == 2


def test_verify_starts_nothing_on_a_revision_or_a_network_that_the_page_did_not_show(edit, upload):
    mine = edit(SPEC, "properties")
    services.save_revision(spec=mine.spec, user=None, text=SPEC.replace("y <= 9", "y <= 8"), base=1)
    assert "Nothing was started" in mine.press("verify").shown and "y is at most 8" in mine.shown
    on_spec_page = {"property": "old", "network_shown": mine.form.fields["network_shown"]}
    services.set_network(spec=mine.spec, network=upload("identity.onnx"))
    assert "network or its output was changed" in mine.press("verify").shown
    answer = mine.client.post(reverse("spec-verify", args=[mine.spec.pk]), on_spec_page, follow=True)
    assert "network or its output was changed" in answer.text and not Run.objects.exists()


def test_two_new_properties_are_both_kept_with_their_comments():
    mine, theirs = (f"  # by {who}\n  {who}:\n    always: y <= 1  # {who}'s limit\n" for who in ("ada", "bob"))
    assert merge_keys(SPEC, SPEC + mine, SPEC + theirs) == SPEC + theirs + mine


def test_two_new_properties_with_one_name_are_not_blended():
    mine, theirs = SPEC + "  new: {always: y <= 1}\n", SPEC + "  new: {always: y <= 1, assume: a == 0}\n"
    assert merge_keys(SPEC, mine, theirs) is None
    assert merge_keys(SPEC, mine, theirs, "mine") == mine


@pytest.mark.parametrize(
    ("base", "mine", "theirs", "merged"),
    [
        ("a <= 1", "[a <= 1, b <= 1]", "[a <= 1, c <= 1]", ["a <= 1", "c <= 1", "b <= 1"]),
        ("a <= 1 and b <= 1", "a <= 2 and b <= 1", "a <= 1 and b <= 3", "a <= 2 and b <= 3"),
        ("a <= 1 or b <= 1", "[a <= 1 or b <= 1, c <= 1]", "a <= 2 or b <= 1", "(a <= 2 or b <= 1) and c <= 1"),
        ("a <= 1 and b <= 1", "a <= 2 and b <= 1", "a <= 3 and b <= 1", None),
    ],
)
def test_conditions_are_merged_row_by_row(base, mine, theirs, merged):
    text = merge_keys(*(f"{SPEC}assume: {side}\n" for side in (base, mine, theirs)))
    assert (text and load(text)["assume"]) == merged


def test_two_comments_on_one_line_are_a_clash_and_one_comment_is_not():
    mine, theirs = (SPEC.replace("{y: 0}", f"{{y: 0}}  # {words}") for words in ("the action", "the force"))
    assert merge_keys(SPEC, mine, theirs) is None
    assert [merge_keys(SPEC, mine, theirs, winner) for winner in ("mine", "theirs")] == [mine, theirs]
    assert "outputs: {y: 1}  # the action" in merge_keys(SPEC, mine, SPEC.replace("{y: 0}", "{y: 1}"))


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

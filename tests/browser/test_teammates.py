"""Nobody's work is lost, and nothing is verified unseen: beside a teammate, or on a slow link."""

import pytest
from playwright.sync_api import expect

from tests.browser.editor import Editor
from tests.browser.slow_link import next_request_held
from tests.browser.test_editor_insight import SPEC
from verification import services
from verification.models import Run

EDITS = "**/edit/*/*"


@pytest.fixture
def spec(make_spec, upload):
    return make_spec(SPEC, upload("weights.onnx"))


@pytest.fixture
def teammate_saves(spec, team, member_of):
    teammate = member_of(team)

    def save(old, new):
        spec.refresh_from_db()
        services.save_revision(spec=spec, user=teammate, text=spec.latest.text.replace(old, new, 1), base=spec.head)

    return save


def latest_text(spec):
    spec.refresh_from_db()
    return spec.latest.text


def test_only_a_real_clash_is_asked_about_and_its_losing_side_is_kept(page, spec, teammate_saves):
    editor = Editor(page).open(spec, "inputs")
    editor.fill({"Unit": "m"}, editor.group("a"))
    teammate_saves("[0, 1]", "[0, 7]")
    editor.press("Save")
    assert "a: {inputs: 0, range: [0, 7], unit: m}" in latest_text(spec)

    editor.fill({"Highest value": "8", "Unit": "km"}, editor.group("a"))
    teammate_saves("[0, 7]", "[-1, 9]")
    editor.press("Save")
    expect(page.locator("#conflict ins").first).to_contain_text("[-1, 8], unit: km")
    editor.press("Save with theirs")
    assert "[-1, 9], unit: km" in latest_text(spec)
    page.goto(f"{spec.get_absolute_url()}history/")
    expect(page.locator("del")).to_contain_text("[-1, 8], unit: km")


def test_a_draft_is_discarded_only_after_a_question(page, spec):
    editor = Editor(page).open(spec, "inputs")
    editor.fill({"Unit": "m"}, editor.group("a"))
    for answer, drafts in (("dismiss", 1), ("accept", 0)):
        page.once("dialog", lambda dialog, answer=answer: getattr(dialog, answer)())
        page.get_by_text("More", exact=True).click()
        editor.press("Discard the draft")
        assert spec.drafts.count() == drafts


def test_the_status_says_kept_only_of_what_a_reload_brings_back(page, spec):
    editor = Editor(page).open(spec, "properties")
    status, description = page.locator("#status"), page.get_by_label("Description")
    description.press_sequentially("Stays low")
    expect(status).to_have_text("Draft kept, not yet saved", use_inner_text=True)
    page.reload()
    expect(description).to_have_value("Stays low")

    page.get_by_label("Property's name").press_sequentially("x")  # a name is sent only when it is finished
    expect(status).to_have_text("Not kept yet", use_inner_text=True)
    page.once("dialog", lambda dialog: dialog.dismiss())
    with page.expect_event("dialog") as asked:
        page.evaluate("setTimeout(() => location.reload())")
    assert asked.value.type == "beforeunload"
    editor.press("Save")
    expect(status).to_have_text("Saved as revision 2", use_inner_text=True)


def test_on_a_slow_link_each_press_waits_its_turn(page, spec):
    editor = Editor(page).open(spec, "properties")
    with next_request_held(page, EDITS):
        editor.group("While").get_by_role("button", name="Remove").first.click()
        page.get_by_role("button", name="Save", exact=True).click()
    editor.settle()
    assert "a <= 0.5" not in latest_text(spec) and "c <= 0.25" in spec.latest.text

    with next_request_held(page, EDITS):
        page.get_by_role("button", name="Save", exact=True).click()
        page.get_by_role("button", name="Verify", exact=True).click()
    page.wait_for_url("**/runs/*/*")
    assert Run.objects.get().revision.number == 2


def test_a_press_that_waited_never_lands_on_something_else(page, spec, teammate_saves):
    teammate_saves("properties:\n", "properties:\n  other: {always: y <= 9}\n")
    editor = Editor(page).open(spec, "properties", "other")
    with next_request_held(page, EDITS):
        page.get_by_role("button", name="Remove this property").click()
        page.get_by_role("button", name="Duplicate").click()
    editor.settle()
    expect(page.locator("#failure")).to_contain_text("The page changed")
    assert latest_text(spec) != SPEC and not spec.drafts.exclude(text=SPEC).exists()

    page.expected_errors.append("ERR_FAILED")
    with next_request_held(page, EDITS, lost=True):
        editor.group("While").get_by_role("button", name="Remove").first.click()
        page.get_by_role("button", name="Save", exact=True).click()
    editor.settle()
    assert "other" in latest_text(spec)
    editor.press("Try again")
    assert "a <= 0.5" not in latest_text(spec) and "other" not in spec.latest.text


def test_verify_never_runs_a_revision_that_its_page_did_not_show(page, spec, teammate_saves):
    page.goto(spec.get_absolute_url())
    teammate_saves("4.25", "1")
    page.get_by_role("button", name="Verify bounded").click()
    expect(page.get_by_text("Nothing was started")).to_be_visible()
    expect(page.get_by_text("y is at most 1.")).to_be_visible()

    editor = Editor(page).open(spec, "properties")
    teammate_saves("y <= 1", "y <= 2")
    with next_request_held(page, EDITS):
        page.get_by_role("button", name="Save", exact=True).click()
        page.get_by_role("button", name="Verify", exact=True).click()
    editor.settle()
    expect(page.locator("#meaning")).to_contain_text("y is at most 2.")
    assert not Run.objects.exists()

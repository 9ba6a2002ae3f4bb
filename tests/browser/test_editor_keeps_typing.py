"""Nothing that is typed is lost or misplaced: with two windows, a slow link, an ended session or a double click."""

import re

import pytest
from django.contrib.sessions.models import Session
from playwright.sync_api import expect

from tests.browser.editor import Editor
from tests.browser.slow_link import next_request_held
from tests.browser.test_editor_insight import SPEC
from verification.models import Run, StoredSpec


@pytest.fixture
def spec(make_spec, upload):
    return make_spec(SPEC, upload("weights.onnx"))


def test_two_windows_keep_each_others_changes(page, spec):
    forms, text = Editor(page).open(spec, "inputs"), Editor(page.context.new_page()).open(spec, "yaml")
    source = text.page.get_by_label("The spec as YAML")
    forms.fill({"Highest value": "7"}, forms.group("a"))
    source.press("Control+End")
    with next_request_held(text.page, "**/edit/*/"):
        with text.page.expect_request("**/edit/yaml/"):
            text.page.keyboard.type("# first")
        text.page.keyboard.type(" second")  # while the answer that brings the other window's change is on its way
    expected = SPEC.replace("[0, 1]", "[0, 7]", 1) + "# first second"
    expect(source).to_have_value(expected + "\n")
    text.settle()

    forms.fill({"Highest value": "8"}, forms.group("a"))
    source.fill(expected.replace("[0, 7]", "[0, 9]"))
    expect(text.page.locator("#conflict")).to_contain_text("Another of your windows changed the same part")
    assert "[0, 8]" in spec.drafts.get().text and "[0, 9]" in source.input_value()
    text.press("Keep this window's")
    forms.fill({"Unit": "m"}, forms.group("b"))
    expect(forms.group("a").get_by_label("Highest value")).to_have_value("9")
    assert "unit: m" in spec.drafts.get().text


def test_typing_follows_its_row_on_a_slow_link_and_outlives_a_button(page, spec):
    editor = Editor(page).open(spec, "inputs")
    with next_request_held(page, "**/edit/*/"):
        page.get_by_role("button", name="Remove a", exact=True).click()
        editor.group("b").get_by_label("Highest value").fill("2")
    expect(editor.group("a")).to_have_count(0)
    page.keyboard.type("5")
    editor.settle()
    assert "b: {inputs: 1, range: [0, 25]}\n  c: {inputs: 2, range: [0, 1]}" in spec.drafts.get().text

    editor.group("c").get_by_label("Highest value").fill("(1 + 2")
    editor.press("+ Add a hidden variable")
    expect(editor.group("hidden")).to_be_visible()
    expect(editor.group("c").get_by_label("Highest value")).to_have_value("(1 + 2")

    page.get_by_role("button", name="Remove b", exact=True).hover()
    for count in (1, 2):  # a double click, between whose halves the rows move
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        editor.settle()
    expect(page.locator(".variables [role=group]")).to_have_count(2)
    expect(editor.group("c").get_by_label("Highest value")).to_have_value("(1 + 2")


def test_after_a_session_ends_the_editor_says_to_sign_in_and_goes_on(page, spec, owner):
    page.expected_errors.append("401")
    owner.set_password("a long enough password")
    editor = Editor(page).open(spec, "inputs")
    owner.save()
    Session.objects.all().delete()
    editor.fill({"Highest value": "7"}, editor.group("a"))
    expect(page.locator("#failure")).to_contain_text("You are signed out")
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Sign in").click()
    other = opened.value
    other.get_by_label("Username").fill(owner.username)
    other.get_by_label("Password").fill("a long enough password")
    with other.expect_navigation():
        other.get_by_role("button", name="Sign in").click()
    page.evaluate("dispatchEvent(new Event('focus'))")  # a browser without a screen gives every tab the focus
    expect(page.locator("#offline")).to_be_hidden()
    assert "[0, 7]" in spec.drafts.get().text


def test_double_clicks_make_one_spec_one_run_and_one_fork(page, spec):
    page.goto(spec.network.get_absolute_url())
    page.get_by_role("button", name="Write a spec").dblclick()
    page.wait_for_url("**/edit/inputs/*")
    assert StoredSpec.objects.count() == 2

    Editor(page).open(spec, "properties")
    page.expected_errors.append("ERR_FAILED")
    page.route("**/edit/properties/*", lambda route: route.fetch() and route.abort(), times=1)  # the answer is lost
    page.get_by_role("button", name="Verify", exact=True).dblclick()
    page.get_by_role("button", name="Try again").click()
    page.wait_for_url("**/runs/*/*")
    assert Run.objects.count() == 1

    expect(page).to_have_title(re.compile("Proved"))
    page.get_by_text("More", exact=True).click()
    page.get_by_role("button", name="Fork the spec").dblclick()
    page.wait_for_url("**/specs/**")
    assert StoredSpec.objects.count() == 3

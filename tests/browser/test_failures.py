"""Nothing that failed looks done, and nothing is done twice."""

from django.contrib.sessions.models import Session
from playwright.sync_api import expect

from whirlweb.sharing.services import create_link

PASSWORD = "correct horse battery"


def test_failures_are_shown_and_what_was_typed_outlives_them(page, owner, finished_run):
    run = finished_run("counter.yaml", "identity.onnx", "deep_violation")
    link = create_link(subject=run, user=owner, include_network=True)
    page.expected_errors += ["ERR_", "htmx:", "401"]
    page.goto(run.get_absolute_url(), wait_until="networkidle")  # it loads its scripts as it needs them
    failure, included = page.locator("#failure"), page.get_by_label("Include the network file")

    page.context.set_offline(True)
    page.locator("#share-button").click()
    included.click()
    expect(failure).to_contain_text("The server did not answer")
    expect(included).to_be_checked()
    failure.get_by_role("button", name="Dismiss").click()
    page.context.set_offline(False)

    run.links.update(include_network=False)  # from another tab
    page.locator("#share-button").click()
    page.get_by_label("Expires").select_option(label="in a week")
    expect(included).not_to_be_checked()
    link.refresh_from_db()
    assert link.expires and not link.include_network

    Session.objects.all().delete()
    owner.set_password(PASSWORD)
    owner.save()
    page.keyboard.press("Escape")
    page.get_by_label("Your comment").fill("Worth keeping")
    comment = page.get_by_role("button", name="Comment", exact=True)
    comment.click()
    expect(failure).to_contain_text("You are signed out")
    with page.context.expect_page() as opened:
        failure.get_by_role("link", name="Sign in").click()
    opened.value.get_by_label("Username").fill(owner.username)
    opened.value.get_by_label("Password").fill(PASSWORD)
    opened.value.get_by_role("button", name="Sign in").click()
    expect(opened.value.get_by_role("heading", name="Recent runs")).to_be_visible()

    def lose_the_answer(route):
        route.fetch()
        route.abort()

    page.route("**/comments/", lose_the_answer, times=1)
    comment.click()
    expect(failure).to_contain_text("may not have been done")
    comment.click()
    expect(page.locator("#comments article")).to_contain_text("Worth keeping")
    expect(failure).to_be_hidden()
    assert run.comments.count() == 1


def test_a_double_click_makes_one_and_coming_back_makes_another(page, owner):
    page.goto("/teams/new/")
    for teams in (2, 3):
        page.get_by_label("Name").fill("Second lab")
        page.get_by_role("button", name="Create the team").dblclick(delay=20)
        expect(page.get_by_role("heading", name="Second lab")).to_be_visible()
        assert owner.memberships.count() == teams
        page.go_back()

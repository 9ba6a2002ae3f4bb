from playwright.sync_api import expect

from whirlweb.teams.services import create_team
from whirlweb.teams.tokens import issue_token


def test_a_tab_stays_in_its_team_when_another_tab_switches(page, owner, team, cases):
    other = create_team(user=owner, name="Second lab")
    upload, home, runs = (page.context.new_page() for _ in range(3))
    for tab, address in {upload: "/networks/new/", home: "/", runs: "/runs/", page: "/"}.items():
        tab.goto(address)
    page.locator("summary", has_text=team.name).click()
    page.get_by_role("button", name="Switch to Second lab").click()
    expect(page.locator("header.top summary").first).to_have_text(other.name)

    upload.locator("input[type=file]").set_input_files(cases / "toy.onnx")
    expect(upload.get_by_role("heading", name="toy")).to_be_visible()
    home.locator("form.example button").first.click()
    expect(home.locator("#live")).to_be_visible()
    runs.reload()
    expect(runs.locator("tbody tr")).to_have_count(1)
    page.goto(team.runs.get().get_absolute_url())

    for tab in (upload, home, runs, page):
        expect(tab.locator("header.top summary").first).to_have_text(team.name)
    assert (team.networks.count(), other.networks.count(), other.runs.count()) == (2, 0, 0)


def test_whatever_ends_tokens_and_links_says_so_first(page, team, member_of):
    membership = member_of(team).memberships.get()
    issue_token(membership=membership, name="CI")
    questions = []
    page.on("dialog", lambda dialog: questions.append(dialog.message) or dialog.dismiss())
    page.goto(team.get_absolute_url())
    for button in ("Reset password", "Leave", "Remove"):
        page.get_by_role("button", name=button).click()
    assert ["API tokens" in question and "share links" in question for question in questions] == [True] * 3
    assert membership.tokens.exists() and team.memberships.count() == 2

import re

from playwright.sync_api import expect

PASSWORD = "correct horse battery"


def test_an_invited_stranger_makes_an_account_signs_out_and_signs_in_again(page, new_page, team):
    page.goto(team.get_absolute_url())
    page.get_by_role("button", name="Make an invitation link").click()

    guest = new_page()
    guest.goto(page.get_by_label("Invitation link").input_value())
    guest.get_by_label("Username").fill("grace")
    guest.get_by_label("Password", exact=True).fill(PASSWORD)
    guest.get_by_label("The same again").fill(PASSWORD)
    guest.get_by_role("button", name="Create an account and join").click()
    expect(guest.get_by_text("Welcome to Control lab.")).to_be_visible()

    guest.locator("summary", has_text="grace").click()
    guest.get_by_role("button", name="Sign out").click()
    expect(guest).to_have_url(re.compile("/sign-in/"))
    guest.goto(team.get_absolute_url())
    guest.get_by_label("Username").fill("Grace")
    guest.get_by_label("Password").fill(PASSWORD)
    guest.get_by_role("button", name="Sign in").click()
    expect(guest.get_by_role("row", name="grace (you)")).to_contain_text("Member")

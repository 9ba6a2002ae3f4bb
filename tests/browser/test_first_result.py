"""From the printed link to a verdict."""

import re

from playwright.sync_api import expect

from networks.examples.catalogue import EXAMPLES
from whirlweb.teams.services import first_user, issue_sign_in_link


def test_a_new_user_gets_a_proof_and_a_counterexample_and_watches_k_climb(new_page, cases):
    page = new_page()
    page.goto(issue_sign_in_link(user=first_user()))
    page.get_by_role("link", name="Upload a network").click()
    page.set_input_files("input[type=file]", cases / "identity.onnx")
    page.set_input_files("#import-spec input[type=file]", cases / "counter.yaml")

    def verify(name):
        page.get_by_role("button", name=f"Verify {name}", exact=True).click()

    def back_to_the_spec():
        page.locator(".crumbs a").first.click()

    verify("deep_violation")
    expect(page).to_have_title(re.compile("^Violated: deep_violation"))
    expect(page.locator(".diagram .state")).to_have_count(8)
    expect(page.locator(".diagram .state.current")).to_contain_text("Step 7")
    expect(page.locator(".step:visible .filled")).to_have_text("7 ≤ 6.5")

    back_to_the_spec()
    verify("needs_an_invariant")
    expect(page.locator(".verdict h2")).to_have_text("Proved")
    expect(page.locator(".assumed")).to_contain_text("x is 0")
    expect(page.get_by_role("heading", name="A sample execution")).to_be_visible()

    # No k makes this one inductive, so the plain loop climbs until it is stopped.
    page.get_by_role("link", name="Run again").click()
    page.get_by_label("Method").select_option("paper")
    page.get_by_label("Depth limit").fill("1000000")
    page.get_by_role("button", name="Verify").click()
    expect(page).to_have_title(re.compile(r"^Running, k = \d+"))
    expect(page.locator(".verdict")).to_contain_text("No counterexample in the first")
    page.evaluate("window.sameDocument = true")
    expect(page).not_to_have_title(page.title())
    expect(page.locator(".ladder").first).to_contain_text(re.compile(r"unsat · \w+ · .*m?s"))
    assert page.evaluate("window.sameDocument")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator(".verdict h2")).to_have_text("Cancelled")


def test_an_example_is_one_click_from_its_verdict_and_is_added_once(page, team):
    example = EXAMPLES[0]
    for _ in range(2):
        page.goto("/")
        expect(page.locator(".example")).to_have_count(len(EXAMPLES))
        page.get_by_role("button", name=f"Verify: {example.title}").click()
        expect(page.locator(".verdict h2")).to_have_text(example.verdict.capitalize())
    assert (team.networks.count(), team.specs.count(), team.runs.count()) == (1, 1, 2)

import re

from playwright.sync_api import expect

from tests.deployment.workload import SPEC
from whirlweb.core.engine.options import Options


def test_a_visitor_watches_a_shared_run_live_until_the_link_is_revoked(page, new_page, network, make_spec, queue_run):
    endless = Options(engine="paper", max_k=1_000_000, timeout=600)
    run = queue_run(make_spec(SPEC, network), "far_off", options=endless)
    page.goto(run.get_absolute_url())
    page.get_by_role("button", name="Share", exact=True).click()

    visitor = new_page()
    visitor.expected_errors.append("404")
    visitor.goto(page.get_by_label("Share link").input_value())
    expect(visitor).to_have_title(re.compile(r"Running, k = \d+"))
    expect(visitor).not_to_have_title(visitor.title())
    expect(visitor.get_by_role("button", name="Cancel")).to_have_count(0)

    page.get_by_label("Expires").select_option(label="in a week")
    expect(page.get_by_label("Expires")).to_contain_text("UTC")
    assert run.links.get().expires

    page.get_by_role("button", name="Revoke").click()
    expect(visitor.locator("#closed")).to_be_visible()
    visitor.reload()
    expect(visitor.get_by_text("This link was revoked")).to_be_visible()

    page.keyboard.press("Escape")
    page.get_by_role("button", name="Cancel").click()
    expect(page).to_have_title(re.compile("Cancelled"))


def test_a_comment_on_a_step_leads_back_to_that_step(page, finished_run):
    run = finished_run("counter.yaml", "identity.onnx", "deep_violation")
    page.goto(f"{run.get_absolute_url()}?step=3")
    page.get_by_label("Your comment").fill("It <b>turns</b> here")
    page.get_by_label("About step 3").check()
    page.get_by_role("button", name="Comment", exact=True).click()
    expect(page.locator("#comments article")).to_contain_text("It <b>turns</b> here")

    page.get_by_role("button", name="Next step").click()
    expect(page.get_by_label("About step 4")).to_be_visible()
    page.get_by_role("link", name="on step 3").click()
    expect(page.get_by_role("heading", name="Step 3")).to_be_visible()


def test_the_list_of_runs_fills_in_and_is_searched_as_you_type(page, network, make_spec, queue_run):
    spec = make_spec(SPEC, network)
    for name in ("near", "holds"):
        queue_run(spec, name)
    page.goto("/runs/")
    expect(page.get_by_role("row", name="near")).to_contain_text("Violated")
    expect(page.get_by_role("row", name="holds")).to_contain_text("Proved")

    page.get_by_label("Search").press_sequentially("nea")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_label("Verdict").select_option("proved")
    expect(page.get_by_text("Nothing matches")).to_be_visible()
    page.reload()
    expect(page.get_by_label("Search")).to_have_value("nea")

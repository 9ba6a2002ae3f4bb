import re

from playwright.sync_api import expect

from tests.browser.slow_link import next_request_held
from tests.deployment.workload import SPEC
from whirlweb.core.engine.options import Options
from whirlweb.sharing.services import create_link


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


def test_on_a_slow_link_the_last_choice_in_the_share_menu_is_the_one_that_holds(page, client, owner, finished_run):
    run = finished_run("counter.yaml", "identity.onnx", "deep_violation")
    link = create_link(subject=run, user=owner)
    page.goto(run.get_absolute_url())
    page.locator("#share-button").click()
    included, expires = page.get_by_label("Include the network file").last, page.get_by_label("Expires").last
    with next_request_held(page, "**/links/*/"):
        included.check()
        expires.select_option(label="in a day")
        page.get_by_role("button", name="Make another link").click()
        included.uncheck()
        expires.select_option(label="never")
    expect(page.get_by_label("Share link")).to_have_count(2)
    expect(included).not_to_be_checked()
    assert list(run.links.values_list("include_network", "expires")) == [(False, None)] * 2
    assert client.get(f"{run.get_absolute_url()}network/?share={link.token}").status_code == 403

    included.check()
    expect(page.locator("#share")).not_to_have_attribute("aria-busy", "true")
    page.expected_errors.append("ERR_FAILED")
    with next_request_held(page, "**/links/*/", lost=True):
        included.uncheck()
        expires.select_option(label="in a day")
    expect(expires).to_contain_text("UTC")
    expect(included).to_be_checked()
    expect(page.locator("#failure")).to_contain_text("An earlier change")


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

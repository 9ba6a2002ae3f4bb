"""A run that is cancelled after its verdict."""

import json

from playwright.sync_api import expect

from tests.deployment.workload import PENDULUM, WINDY
from whirlweb.core.engine.options import Options


def test_a_violation_shows_while_its_map_fills_and_a_cancel_keeps_both(page, upload, make_spec, queue_run):
    spec = make_spec(WINDY, upload(PENDULUM))
    run = queue_run(spec, "stays_up", options=Options(map=True))
    page.goto(run.get_absolute_url())
    expect(page.get_by_text("Still mapping the starts")).to_be_visible()
    expect(page).to_have_title("Violated, still mapping the starts: stays_up · whirlweb")
    expect(page.locator(".start-map .plane .cross")).to_be_visible()
    page.locator(".trace .state.current").wait_for()  # its script has loaded
    page.get_by_role("button", name="Previous step").click()
    step = page.locator(".step:visible h3").inner_text()
    with page.expect_response("**/live/"):  # the map moves on, and the trace stays where it was put
        pass
    expect(page.locator(".step:visible h3")).to_have_text(step)

    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("The run was cancelled. The verdict was already final.")).to_be_visible()
    expect(page.get_by_role("heading", name="Violated")).to_be_visible()
    [result] = json.loads(page.request.get(f"{run.get_absolute_url()}result.json").text())["results"]
    assert result["state"] == "violated" and result["trace"]["states"]
    assert [region["trace"] for region in result["map"]["regions"] if region["trace"]] == [result["trace"]]

"""The pictures of whole episodes, on the site and in a file."""

import re

from playwright.sync_api import expect

from tests.viewer import loops
from whirlweb.core.engine.options import Options
from whirlweb.documents.html import html_document


def point_at(page, picture, across, up):
    """Shares of the frame, from its lower left corner."""
    frame = page.locator(f"{picture} rect.border")
    frame.scroll_into_view_if_needed()
    box = frame.bounding_box()
    return box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"]


def test_a_red_region_opens_its_counterexample_and_a_long_one_fetches_its_steps(page, network, make_spec, queue_run):
    run = queue_run(make_spec(loops.GROWTH, network), "stays_low", options=Options(map=True))
    page.goto(run.get_absolute_url())
    expect(page.locator(".start-map .plane .violated:not(.stripe)")).to_be_visible()
    page.mouse.move(*point_at(page, ".start-map", 0.3, 0.5))
    expect(page.locator(".readout")).to_contain_text("Proved: x 0 to 0.63")
    page.mouse.click(*point_at(page, ".start-map", 0.9, 0.5))
    expect(page).to_have_url(re.compile(r"\?region=\d+#counterexample$"))
    expect(page.get_by_role("heading", name=re.compile(r"Counterexample from x 0\.\d+ to 1"))).to_be_in_viewport()
    expect(page.locator(".reach .plane .unsafe:not(.stripe)")).to_be_visible()

    short_climb = loops.CLIMB.replace("1998.5", "298.5")
    page.goto(queue_run(make_spec(short_climb, network), "stays_low").get_absolute_url())
    expect(page.locator(".step:visible h3")).to_have_text("Step 299")
    page.get_by_label("Go to step").fill("17")
    expect(page.locator(".step:visible .filled")).to_have_text("17 ≤ 298.5")
    expect(page).to_have_url(re.compile(r"\?step=17$"))


def test_a_file_draws_shares_and_shadows_in_the_chosen_variables_on_a_phone(new_page, tmp_path):
    file = tmp_path / "result.html"
    file.write_text(html_document([loops.cube(20), loops.climb()]), encoding="utf-8")
    page = new_page(viewport={"width": 360, "height": 740}, color_scheme="dark")
    page.goto(file.as_uri())
    page.mouse.move(*point_at(page, ".start-map", 0.3, 0.3))
    expect(page.locator(".readout")).to_have_text("50% of the starts behind this point are proved.")
    page.locator(".start-map").get_by_label("Up").select_option("v[1]")
    for up, share in ((0.3, 100), (0.7, 0)):
        page.mouse.move(*point_at(page, ".start-map", 0.3, up))
        expect(page.locator(".readout")).to_have_text(f"{share}% of the starts behind this point are proved.")
    page.mouse.click(*point_at(page, ".start-map", 0.99, 0.99))
    page.locator(".reach").get_by_label("Across").select_option("v[0]")

    page.reload()
    expect(page.locator(".shelf h2")).to_contain_text("Counterexample from x 0.95 to 1")
    expect(page.locator(".start-map .plane .name")).to_have_text(["x (m)", "v[1]"])
    expect(page.locator(".reach .plane .name")).to_have_text(["v[0]", "x (m)"])
    expect(page.locator(".slice")).to_contain_text("The unsafe region is drawn with v[1] = ")
    page.locator("#result-2").get_by_label("Go to step").fill("12")
    expect(page.locator("#result-2 .step:visible .filled")).to_contain_text("12 ≤ 1998")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_regions_steps_take_comments_and_its_download_shows_it(page, network, make_spec, queue_run, tmp_path):
    run = queue_run(make_spec(loops.GROWTH, network), "stays_low", options=Options(map=True))
    page.goto(run.get_absolute_url())
    page.get_by_role("link", name="Run again").wait_for()
    page.locator(".start-map").get_by_role("button", name="Show").click()
    title = page.get_by_role("heading", name="Counterexample from x").inner_text()
    page.locator(".trace .state.current").wait_for()  # its script has loaded
    page.locator(".trace .stepper input").fill("1")
    page.get_by_label("Your comment").fill("It speeds up here.")
    page.get_by_label("About step 1").check()
    page.get_by_role("button", name="Comment", exact=True).click()
    expect(page.locator(".step:visible .comment-mark")).to_have_text("1 comment")
    page.get_by_text("Download", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("link", name="This page, as one HTML file").click()
    download.value.save_as(file := tmp_path / "region.html")

    page.goto(run.get_absolute_url())
    expect(page.locator(".trace .comment-mark")).to_have_count(0)
    page.get_by_role("link", name="on step 1 in a region of the map").click()
    expect(page.get_by_role("heading", name=title)).to_be_visible()
    expect(page.locator(".step:visible h3")).to_have_text("Step 1")
    page.goto(file.as_uri())
    expect(page.get_by_role("heading", name=title)).to_be_visible()

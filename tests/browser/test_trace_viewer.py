import re

import pytest
from playwright.sync_api import expect

from tests.viewer import worked

PHONE = {"width": 360, "height": 740}

IMAGE = """
whirl: 1
state:
  x: {inputs: 0, range: [0, 1]}
  load: {shape: [6, 10], range: [0, 1]}
outputs: {y: 0}
assume: x == 1 and load == 1
properties:
  light: {always: sum(load) + y <= 60}
"""

LONG = """
whirl: 1
state:
  x: {inputs: 0, range: [0, 500]}
outputs: {y: 0}
initial: x == 0
transition: next(x) == min(y + 1, 400)
properties:
  stays_low: {always: x <= 198.5}
"""

LONG_NAME = "never_changes_the_bitrate_abruptly_under_congestion"
STEPS = f"""
whirl: 1
state:
  x: {{inputs: 0, range: [0, 9]}}
  remaining_capacities_of_all_neighbouring_machines: {{shape: [20], range: [0, 1]}}
outputs: {{y: 0}}
define: {{difference_between_consecutive_decisions: 1 if x < 5 else -5}}
initial: x == 0 and remaining_capacities_of_all_neighbouring_machines == 0
transition: next(x) == y + difference_between_consecutive_decisions
properties:
  {LONG_NAME}:
    always: next(x) >= x
    abstract: ["remaining_capacities_of_all_neighbouring_machines[:5]"]
"""

WORDS_CUT_IN_TWO = """() => {
    const cut = [], walker = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
        for (const word of walker.currentNode.data.matchAll(/\\b[a-z]+\\b|[a-z]+(?=_)|(?<=_)[a-z]+/gi)) {
            const range = new Range();
            range.setStart(walker.currentNode, word.index);
            range.setEnd(walker.currentNode, word.index + word[0].length);
            if (new Set([...range.getClientRects()].map((box) => box.top)).size > 1) cut.push(word[0]);
        }
    }
    return cut;
}"""


@pytest.fixture
def open_result(page, upload, make_spec, queue_run):
    """Opens the page at once, so that the viewer may also have arrived live."""

    def start(spec, network, name):
        run = queue_run(make_spec(spec, upload(network)), name)
        page.goto(run.get_absolute_url())
        expect(page.locator(".state.current")).to_have_count(1)
        return run

    return start


def shown_step(page):
    return page.locator(".step:visible h3")


def test_a_long_trace_steps_by_key_and_click_and_its_address_keeps_the_step(page, open_result):
    open_result(LONG, "identity.onnx", "stays_low")
    expect(page.locator(".state")).to_have_count(200)
    expect(page.locator(".state.current")).to_be_in_viewport()
    page.keyboard.press("ArrowLeft")
    expect(page).to_have_url(re.compile(r"\?step=198$"))
    page.locator(".diagram").press("Home")
    page.locator(".state").nth(3).click()
    page.reload()
    expect(shown_step(page)).to_have_text("Step 3")
    expect(page.locator(".step:visible .filled")).to_have_text("3 ≤ 198.5")

    page.set_viewport_size(PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_changing_a_value_shows_the_networks_answer(page, open_result):
    open_result("units.yaml", "weights.onnx", "third_state_does_not")
    page.get_by_text("Change a value").click()
    page.get_by_label("delay[0]").fill("50")
    page.get_by_label("delay[1]").fill("125,0")
    expect(page.locator(".answer .filled")).to_have_text("102.5 Mbps ≤ 121")
    expect(page.locator(".answer .truth")).to_have_text("true")
    page.get_by_label("delay[1]").fill("much")
    expect(page.locator(".answer")).to_have_text("delay[1]: “much” is not a number.")
    page.get_by_label("delay[0]").fill("1,200")
    expect(page.locator(".answer")).to_have_text(
        "delay[0]: “1,200” may mean 1200 or 1.2. Write it without a comma. delay[1]: “much” is not a number."
    )
    page.get_by_label("delay[0]").fill("60")
    expect(page.locator(".answer")).to_have_text("delay[1]: “much” is not a number.")
    page.get_by_label("delay[1]").fill("100")
    page.get_by_role("button", name="Undo my changes").click()
    expect(page.locator(".fields .changed")).to_have_count(0)


def test_a_cell_of_a_heat_map_can_be_picked_and_changed(page, open_result):
    open_result(IMAGE, "identity.onnx", "light")
    expect(page.locator(".state image")).to_have_count(1)
    expect(page.locator(".labels .ramp")).to_have_count(1)
    page.get_by_text("Change a value").click()
    canvas = page.locator(".fields canvas")
    box = canvas.bounding_box()
    canvas.click(position={"x": box["width"] * 0.75, "y": box["height"] * 2.5 / 6})
    page.get_by_label("load[2, 7]").fill("0")
    expect(page.locator(".answer .filled")).to_have_text("60 ≤ 60")
    expect(page.locator(".answer .notice")).to_contain_text("breaks the assumption load == 1")


def test_a_result_explains_itself_on_a_phone(page, open_result):
    page.set_viewport_size(PHONE)
    run = open_result(STEPS, "identity.onnx", LONG_NAME)
    expect(shown_step(page)).to_have_text("Step 5")
    expect(page.locator(".step:visible .filled")).to_have_text("0 ≥ 5")
    expect(page.get_by_text("Scroll sideways to see all 7 states")).to_be_visible()
    expect(page.locator(".notice.info")).to_contain_text("neighbouring_machines[0 to 4]")
    page.get_by_text("Change a value").click()
    for name in ("x", "remaining_capacities_of_all_neighbouring_machines[19]"):
        page.get_by_label(name, exact=True).fill("0.5")
        page.get_by_label(name, exact=True).evaluate("field => field.scrollIntoView({block: 'center'})")
        expect(page.locator(".answer table")).to_be_in_viewport()
    assert page.evaluate(WORDS_CUT_IN_TWO) == []

    spec = run.revision.spec.get_absolute_url()
    for address in ("/runs/", spec, f"{spec}edit/properties/"):
        page.goto(address)
        assert page.evaluate(WORDS_CUT_IN_TWO) == [], address
    expect(page.locator("#meaning")).to_contain_text("difference_between_consecutive_decisions is 1 if x < 5 else -5")


def test_the_downloaded_page_works_alone_and_markup_stays_text_in_both(page, new_page, open_result, tmp_path):
    open_result(worked.MARKUP_SPEC, "identity.onnx", worked.MARKUP)
    page.get_by_text("Download", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("link", name="as one HTML file").click()
    download.value.save_as(tmp_path / "result.html")
    alone = new_page(offline=True)
    alone.goto((tmp_path / "result.html").as_uri())
    for shown in (page, alone):
        shown.get_by_role("button", name="Previous step").click()
        expect(shown_step(shown)).to_have_text("Step 2")
        shown.locator(".values summary").click()
        expect(shown.locator(".fields strong")).to_have_text(f"x ({worked.MARKUP})")
        expect(shown.locator("h1")).to_have_text(worked.MARKUP)
        expect(shown.locator("main img")).to_have_count(0)

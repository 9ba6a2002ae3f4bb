"""From typing a rate to a failure between two steps."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.editor import Editor
from verification.models import Run

# A ball that is thrown up at 1 m/s is back after 2 s, and is 0.5 m high halfway.
SPEC = """\
state:
  height: {inputs: 0, range: [-9, 9], unit: m}
  speed: {range: [-9, 9], unit: m/s}
outputs: {seen: 0}
initial: height == 0 and speed == 1
properties:
  stays_low: {always: height <= 0.4, horizon: 2}
"""


def test_typed_rates_lead_to_a_failure_that_no_state_shows(page, make_spec, upload):
    editor = Editor(page).open(make_spec(SPEC, upload("identity.onnx")), "environment")
    editor.press("+ Add a rate of change")
    expect(page.get_by_label("Rate", exact=True)).to_be_focused()
    editor.fill({"Rate": "sped", "Period": "2"})
    expect(page.locator("#rate-0")).to_contain_text("Did you mean 'speed'?")
    editor.fill({"Rate": "speed"})
    editor.press("+ Add a rate of change")
    editor.fill({"Rate": "-1"})
    editor.tab("Properties")
    expect(page.locator("#meaning")).to_contain_text("At every instant of the first 2 states (2 s)")
    expect(page.locator("#preview")).to_contain_text("violates this, at time 1 s, between steps 0 and 1")
    instant = Run.objects.get(pk=editor.verify("violated")).result["trace"]["instant"]
    np.testing.assert_allclose([instant["time"], instant["values"]["height"]], [1, 0.5], atol=1e-4)
    expect(page.locator(".step .between")).to_contain_text("0.5 m ≤ 0.4")

    plot = page.get_by_role("img", name="Plot of height (m)")
    curve, ring = (plot.locator(part).bounding_box() for part in (".curve", "circle.instant"))
    assert ring["x"] + ring["width"] / 2 == pytest.approx(curve["x"] + curve["width"] / 2, abs=2)
    plot.click(position={"x": 0.9 * plot.bounding_box()["width"], "y": 100})
    expect(page.locator(".step:visible")).to_contain_text("time 2 s")
    assert plot.locator(".cursor").get_attribute("x1").startswith("98.0")

"""On a phone no number is cut, no page scrolls sideways, and rows can be told apart."""

import pytest
from playwright.sync_api import expect

from networks.examples.catalogue import FOLDER

PHONE = {"width": 360, "height": 740}
OVERFLOW = "element => element.scrollWidth - element.clientWidth"
STEADY = """\
state:
  angle: {inputs: 0, range: [-0.2, 0.2], unit: rad}
  angular_speed: {inputs: 1, range: [-0.5, 0.5], unit: rad/s}
  angle_error: {range: [-0.01, -0.01]}
outputs: {command: 0}
properties:
  is_steady:
    always: abs(suppose(command, angle=angle + angle_error) - command) <= 0.001
"""


@pytest.fixture
def phone(new_page, owner, team):
    return new_page(owner, viewport=PHONE)


def test_the_cases_side_by_side_fit(phone, finished_run):
    phone.goto(finished_run(STEADY, FOLDER / "pendulum.onnx", "is_steady").get_absolute_url())
    cases = phone.get_by_role("group", name="The cases, side by side")
    expect(cases).to_contain_text("−0.01")
    assert cases.evaluate(OVERFLOW) == 0


def test_runs_of_one_property_are_told_apart(phone, upload, make_spec, queue_run):
    spec = make_spec("counter.yaml", upload("identity.onnx"))
    for network in (spec.network, upload("toy.onnx")):
        queue_run(spec, "deep_violation", network=network)
    phone.goto("/runs/")
    for row, network in zip(phone.locator("tbody tr").all(), ("toy.onnx", "identity.onnx"), strict=True):
        expect(row).to_contain_text(f"counter r1 · {network}", use_inner_text=True)
    assert phone.locator("html").evaluate(OVERFLOW) == 0


def test_a_specs_page_shows_its_environment_once_and_leads_to_its_parameters(phone, upload, make_spec):
    phone.goto(make_spec(FOLDER / "pendulum.yaml", upload(FOLDER / "pendulum.onnx")).get_absolute_url())
    expect(phone.get_by_role("figure", name="The loop")).to_contain_text("angle, speed")
    expect(phone.locator('[data-heading="The next state"] p')).to_have_text(
        [
            "torque = clip(command, -1, 1)",
            "new_speed = speed + dt * (10 * sin(angle) + 6 * torque)",
            "next(speed) = new_speed",
            "next(angle) = angle + dt * new_speed",
        ]
    )
    assert phone.locator("main").inner_text().count("sin(angle)") == 1
    expect(phone.get_by_role("region", name="Properties").locator("dd")).to_have_text(["tilt = 0.5"])
    assert phone.locator("html").evaluate(OVERFLOW) == 0
    phone.get_by_role("link", name="Edit the environment").click()
    expect(phone.get_by_label("Parameter's value").last).to_have_value("0.1")

import re

from playwright.sync_api import expect

from tests.web.conftest import ApiClient
from tests.web.test_series import SPEC


def test_from_a_token_to_a_shared_series_that_fills_live(page, new_page, make_spec, network):
    page.goto("/account/")
    page.get_by_label("What it is for").fill("Cluster")
    page.get_by_role("button", name="Make a token").click()
    api, spec = ApiClient(page.get_by_label("Token").input_value()), make_spec(SPEC, network)

    def send(step, top):
        series = {"name": "ppo", "step": step, "reward": step / 10}
        assert api.post("runs", spec=spec.pk, property="low", parameters={"top": top}, series=series).status_code == 201

    send(1000, top=2)
    page.goto("/runs/")
    page.get_by_role("link", name="Training series").click()
    page.get_by_role("link", name="ppo").click()
    page.get_by_role("button", name="Share").click()
    (stranger := new_page()).goto(page.get_by_label("Share link").input_value())
    expect(stranger.get_by_role("link", name="proved at step 1,000")).to_be_visible()

    send(2000, top=0.5)
    expect(stranger.get_by_text("Proved at step 1,000, but violated at step 2,000.")).to_be_visible()
    expect(stranger.get_by_role("img", name="Reward against training steps")).to_be_visible()
    stranger.get_by_role("link", name="Step 2,000: violated").click()
    expect(stranger).to_have_title(re.compile("Violated: low"))
    stranger.get_by_role("link", name="ppo, step 2,000").click()
    expect(stranger.get_by_role("heading", name="ppo")).to_be_visible()

    page.goto("/account/")
    page.get_by_role("link", name="API reference").click()
    page.get_by_text("POST /api/v1/runs Start run").click()
    expect(page.get_by_role("rowheader", name="series.step")).to_be_visible()

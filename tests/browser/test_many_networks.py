"""A team that has stored more networks than a form lists."""

from playwright.sync_api import expect

from tests.web.test_series import SPEC
from verification.models import Run
from verification.picking import LISTED


def test_an_old_network_is_found_by_a_search_and_unused_ones_go_together(page, team, network, upload, make_spec):
    spec, old = make_spec(SPEC, network), upload("weights.onnx")
    for step in range(2 * LISTED):
        files = {"original": f"networks/{step}/original", "onnx": f"networks/{step}/model.onnx"}
        team.networks.create(name=f"ppo at step {step}", sha256=f"{step:064}", size=1000, **files)

    page.goto(spec.get_absolute_url())
    page.get_by_text("Compare", exact=True).click()
    ticks, search = page.locator("#id_run-networks input"), page.get_by_label("Search for an older network")
    expect(ticks).to_have_count(LISTED)
    search.first.fill("weights")
    search.first.press("Enter")
    page.get_by_label("weights.onnx").check()
    search.first.fill("no such")
    expect(ticks).to_have_count(1)
    assert not Run.objects.exists()
    page.get_by_role("button", name="Compare networks").click()
    expect(page.get_by_role("columnheader", name="weights.onnx")).to_be_visible()

    page.goto(spec.get_absolute_url())
    page.get_by_text("Use another network").click()
    search.last.fill("weights")
    expect(page.get_by_label("Network", exact=True)).to_have_value(str(old.pk))
    page.get_by_role("button", name="Use this network").click()
    expect(page.get_by_role("link", name="weights.onnx")).to_be_visible()

    page.goto("/networks/")
    page.get_by_role("link", name="Delete all that nothing uses").click()
    page.get_by_role("button", name="Delete them").click()
    expect(page.get_by_text(f"Deleted {2 * LISTED} networks.")).to_be_visible()
    assert set(team.networks.all()) == {network, old}

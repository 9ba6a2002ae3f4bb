import re
from importlib import import_module

from django.apps import apps
from django.db import transaction
from playwright.sync_api import expect

from tests.web.conftest import ApiClient
from tests.web.test_series import SPEC
from verification.models import Run
from whirlweb.series.services import file_run
from whirlweb.sharing.services import create_link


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


def test_a_shared_series_forgets_no_violation_and_an_outdated_proof_is_checked_again(
    page, new_page, owner, make_spec, network, queue_run, wait_finished
):
    spec = make_spec(SPEC, network)
    with transaction.atomic():
        entries = [
            file_run(run=queue_run(spec, "low", overrides={"top": top}), name="ppo", step=step, reward=step)
            for step, top in ((1, 2), (2, 0.5))
        ]
    old, violated = (wait_finished(entry.run) for entry in entries)
    Run.objects.filter(pk=old.pk).update(result=old.result | {"tolerance": 1e-5}, versions={"whirlweb": "0.2.0"})
    import_module("verification.migrations.0008_mark_outdated_proofs").mark_outdated_proofs(apps, None)
    (stranger := new_page()).goto(create_link(subject=entries[0].series, user=owner).get_absolute_url())
    expect(stranger.get_by_text("1 result from an earlier version needs checking again.")).to_be_visible()

    page.goto(f"{violated.get_absolute_url()}delete/")
    page.get_by_role("button", name="Delete the run").click()
    expect(stranger.get_by_text("violated at step 2 (deleted)")).to_be_visible()
    page.goto(old.get_absolute_url())
    expect(page.get_by_role("heading", name="Needs checking again")).to_be_visible()
    page.get_by_role("button", name="Check again").click()
    expect(stranger.get_by_role("link", name="Step 1: proved")).to_have_accessible_name(re.compile("reward 1"))
    expect(stranger.get_by_text("checking again")).to_have_count(0)

"""A share link gives away what its menu says, and no more."""

import pytest
from django.urls import reverse

from verification import services
from whirlweb.series.services import file_run
from whirlweb.sharing.services import create_link

SCRIPT = {"X-Requested-With": "XMLHttpRequest"}


@pytest.fixture
def filed(run):
    """Its weights were first sent by another training."""
    run.network.name = "secret-project at step 12,000"
    run.network.save()
    file_run(run=run, name="demo", step=5000)
    return run


@pytest.mark.parametrize(("shared", "shown"), [("series", "demo at step 5,000"), ("run", "identity.onnx")])
def test_a_link_names_no_other_series_with_the_same_weights(client, signed_in, owner, filed, work, shared, shown):
    work()
    link = create_link(subject=filed.entry.series if shared == "series" else filed, user=owner)
    addresses = [filed.get_absolute_url(), *(reverse("run-export", args=[filed.pk, kind]) for kind in ("json", "html"))]
    for address in addresses:
        page = client.get(address, {"share": link.token})
        assert shown in page.text and "secret-project" not in page.text
    assert "secret-project" in signed_in.get(filed.get_absolute_url()).text


def test_the_menu_of_a_series_says_that_later_checkpoints_are_included(signed_in, filed):
    menu = signed_in.post(reverse("series-share", args=[filed.entry.series_id]), headers=SCRIPT)
    assert "every checkpoint in this series, and every one that is added later" in menu.text


def test_the_menu_of_a_table_says_how_many_networks_are_included(signed_in, owner, spec, upload):
    networks = [spec.network, upload("toy.onnx")]
    batch = services.start_batch(user=owner, revision=spec.latest, networks=networks, property_names=["arrives"])
    menu = signed_in.post(reverse("batch-share", args=[batch.pk]), headers=SCRIPT)
    assert "Include the network files: all 2 in this table" in menu.text


def test_the_menu_of_a_run_says_that_the_networks_beside_the_policy_are_included(signed_in, run, upload):
    run.pins.create(name="old", network=upload("toy.onnx"))
    menu = signed_in.post(reverse("run-share", args=[run.pk]), headers=SCRIPT)
    assert "Include the network files: the policy and those beside it" in menu.text

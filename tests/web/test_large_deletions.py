"""Deleting many runs or networks at once."""

import re
from types import SimpleNamespace

import pytest
from django.db import connection
from django.urls import reverse

from networks.models import StoredNetwork
from tests.web.test_series import SPEC
from verification.models import Run, Series
from whirlweb.library import deletion
from whirlweb.series.services import file_run


@pytest.fixture
def stored(team):
    def store(name):
        files = {"original": f"networks/{name}/original", "onnx": f"networks/{name}/model.onnx"}
        return team.networks.create(name=name, sha256=name, size=1000, output="y", **files)

    return store


@pytest.fixture
def series(make_spec, network, stored, queue_run):
    """Six checkpoints. The spec has the first, and the last also has a run of its own."""
    spec = make_spec(SPEC, stored("step 0"))
    for step, checkpoint in enumerate([spec.network, *(stored(f"step {step}") for step in range(1, 6))]):
        file_run(run=queue_run(spec, "low", network=checkpoint), name="ppo", step=step)
    queue_run(spec, "low", network=checkpoint)
    return Series.objects.get()


def names():
    return sorted(StoredNetwork.objects.values_list("name", flat=True))


@pytest.mark.django_db(transaction=True)
def test_a_series_goes_in_turns_between_which_others_can_write_and_takes_its_own_networks(
    series, signed_in, monkeypatch
):
    left_at_pauses = []

    def pause(seconds):
        assert not connection.in_atomic_block
        left_at_pauses.append(Run.objects.count())

    clock = iter(range(10**6))
    monkeypatch.setattr(
        deletion, "time", SimpleNamespace(sleep=pause, monotonic=lambda: next(clock) * deletion.TURN_SECONDS * 0.75)
    )
    monkeypatch.setattr(deletion, "ROWS_AT_ONCE", 2)
    url = reverse("series-delete", args=[series.pk])
    assert "Also delete its 4 networks that nothing else uses" in signed_in.get(url).text
    assert "is deleted, with 4 networks" in signed_in.post(url, {"networks": "on"}, follow=True).text
    assert left_at_pauses == [5, 3, 1] and names() == ["identity.onnx", "step 0", "step 5"]


def test_networks_that_a_series_left_behind_are_deleted_together(series, signed_in, team, network, stored):
    signed_in.post(reverse("series-delete", args=[series.pk]))
    assert len(names()) == 7
    listed = signed_in.get(reverse("networks"), {"q": "step"}).text
    url = re.search(r'href="(/networks/unused/[^"]+)', listed)[1].replace("&amp;", "&")
    question = signed_in.get(url)
    assert "Delete 4 unused networks?" in question.text
    stored("step 6, whose run is yet to start")
    assert signed_in.post(url).status_code == 400
    signed_in.post(url, {"asked": question.context["asked"]})
    assert names() == ["identity.onnx", "step 0", "step 5", "step 6, whose run is yet to start"]

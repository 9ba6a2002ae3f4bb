"""Checkpoints on a server: the gallery's view of their spaces, and those that an earlier release stored."""

import hashlib
from pathlib import Path

import pytest
from django.core.files.base import ContentFile
from django.urls import reverse

from networks.files import write
from networks.services import local_path, store_network
from tests.checkpoints.files import SAVED
from tests.weights.files import SAVED as WEIGHTS
from tests.weights.files import SPEC
from verification.models import StoredSpec
from whirlweb import NetworkError, Verifier
from whirlweb.core.policies.declaration import Declaration

FAULTS = Path(__file__).parents[1] / "faults"


@pytest.fixture
def store(team, owner):
    def store(path, *others):
        return store_network(team=team, user=owner, files=[ContentFile(path.read_bytes(), path.name), *others])

    return store


def as_stored_earlier(network):
    del network.description["origin"]
    network.description["conversion"] = 1
    network.save()
    return network


@pytest.mark.parametrize("earlier", [False, True])
def test_the_gallery_scales_an_action_and_does_not_offer_what_has_other_observations(signed_in, store, earlier):
    names = ("rescaled_action", "normalised_by_a_wrapper")
    rescaled, normalised = networks = [store(FAULTS / name / "model.zip") for name in names]
    for network in networks:
        network = as_stored_earlier(network) if earlier else network
        signed_in.post(reverse("network-environment", args=[network.pk]), {"environment": "Pendulum"})
    assert "scale: 2" in StoredSpec.objects.get(network=rescaled).latest.text and not normalised.specs.exists()
    page = signed_in.get(normalised.get_absolute_url()).text
    assert "NormalizeObservation" in page and 'id="gallery"' not in page


def test_a_stored_checkpoint_that_does_not_show_its_statistics_is_settled_with_one_click(signed_in, store, make_spec):
    stored = as_stored_earlier(store(SAVED / "a2c.zip"))
    upload = store(SAVED / "td3.zip", ContentFile(b"", "no-statistics"))
    write(str(stored.original), content := (SAVED / "td3.zip").read_bytes())
    stored.filename, stored.sha256 = "td3.zip", hashlib.sha256(content).hexdigest()
    stored.save()
    spec = make_spec("counter.yaml", stored)
    assert "does not show whether it was trained" in signed_in.get(stored.get_absolute_url()).text
    page = signed_in.post(reverse("network-statistics", args=[stored.pk]), {"none": ""}, follow=True)
    assert "No VecNormalize statistics are applied, as you asked" in page.text
    spec.refresh_from_db()
    assert spec.network == upload


def test_a_spec_whose_weights_contradict_the_upload_is_refused(team, owner):
    file = ContentFile((WEIGHTS / "rsl_rl_2.pt").read_bytes(), "model.pt")
    path = local_path(store_network(team=team, user=owner, files=[file], weights=Declaration("actor", "elu")))
    assert Verifier(SPEC | {"weights": {"layers": "model_state_dict.actor", "activation": "ELU"}}, path).meaning()
    for other in ({"layers": "critic"}, {"layers": "actor.0"}, {"activation": "relu"}, {"output_activation": "tanh"}):
        with pytest.raises(NetworkError, match="was uploaded with --layers actor --activation elu"):
            Verifier(SPEC | {"weights": other}, path)

import re

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from networks.examples.training import save
from networks.services import store_network
from tests.conformance.recordings import CART_POLE, as_csv, episodes_of
from tests.editor.conftest import Editor
from verification import services
from whirlweb import new_spec
from whirlweb.core.environments.gallery.catalogue import environment_named


@pytest.fixture
def balancer(team, owner):
    return store_network(team=team, user=owner, files=[SimpleUploadedFile("a: #b.onnx", CART_POLE.read_bytes())])


def test_only_the_environments_that_fit_are_offered_or_made(client_of, owner, balancer, network):
    client = client_of(owner)
    page = client.get(balancer.get_absolute_url()).text
    assert 'value="CartPole"' in page and "MountainCar" not in page
    assert 'id="gallery"' not in client.get(network.get_absolute_url()).text
    refusal = client.post(reverse("network-environment", args=[balancer.pk]), {"environment": "Acrobot"})
    assert "Acrobot has 6 inputs" in refusal.text and not balancer.specs.exists()


def test_a_check_speaks_for_the_revisions_that_have_the_same_system(client_of, owner, balancer):
    client = client_of(owner)
    client.post(reverse("network-environment", args=[balancer.pk]), {"environment": "CartPole"})
    spec, recording = balancer.specs.get(), as_csv(episodes_of(CART_POLE, "CartPole-v1", 2, 30))

    def check(content):
        files = {"recordings": SimpleUploadedFile("<b>run.csv", content)}
        return client.post(reverse("spec-conform", args=[spec.pk]), files, follow=True).text

    def result_page(old="", new="", **options):
        spec.refresh_from_db()
        if old:
            services.save_revision(spec=spec, user=owner, text=spec.latest.text.replace(old, new), base=spec.head)
            spec.refresh_from_db()
        run = services.start_run(
            user=owner, revision=spec.latest, network=balancer, property_name="never_falls", **options
        )
        return client.get(run.get_absolute_url()).text

    explained = "This spec explains all 60 recorded steps"
    assert "it has 2 columns of numbers" in check(b"1,2\n3,5\n4,4\n") and explained not in result_page()
    page = check(recording)
    assert explained in page and "<b>run" not in page
    assert explained in result_page("always: balanced", "always: abs(angle) <= 0.1")
    assert "own gravity, which this run changes" in result_page(overrides={"gravity": 1.6})
    assert explained not in result_page("gravity: 9.8", "gravity: 9.4")
    assert "departs from episode 1 at step 1: spin is" in check(recording)
    assert "a verdict may not be true of the real system" in result_page()


@pytest.mark.parametrize("name", ["CartPole", "Acrobot"])
def test_a_gallerys_spec_opens_in_the_editor_where_its_noise_is_one_click_from_a_search(
    client_of, owner, team, make_spec, tmp_path, name
):
    entry = environment_named(name)
    save([(np.ones((entry.inputs, entry.choices)), np.zeros((1, entry.choices)))], path := tmp_path / "n.onnx", "y")
    network = store_network(team=team, user=owner, files=[SimpleUploadedFile("n.onnx", path.read_bytes())])
    editor = Editor(client_of(owner), make_spec(new_spec(name, path), network), owner)
    for tab in ("inputs", "outputs", "environment", "properties"):
        assert "Before it can be verified" not in editor.open(tab).shown
    last = max(int(button[5:]) for button in editor.form.buttons if button.startswith("vary-"))
    first_property = next(iter(editor.press(f"vary-{last - 1}").tree["properties"].values()))
    assert first_property["search"]["parameter"] == "noise"


@pytest.mark.parametrize(
    ("name", "moved"),
    [
        ("CartPole", "position speed angle spin"),
        ("MountainCar", "position velocity"),
        ("Pendulum", "angle spin"),
        ("Aurora", "latency_gradient latency_ratio sending_ratio"),
        ("Pensieve", "last_bitrate buffer throughput download_time next_sizes remaining"),
    ],
)
def test_robust_moves_each_input_of_a_gallerys_spec_once(client_of, owner, upload, make_spec, tmp_path, name, moved):
    entry = environment_named(name)
    size = entry.choices or entry.values
    save([(np.ones((entry.inputs, size)), np.zeros((1, size)))], path := tmp_path / "n.onnx", "y")
    editor = Editor(client_of(owner), make_spec(new_spec(name, path), upload(path)), owner)
    claim = editor.open("properties", "").press("new-error").tree["properties"]["is_steady"]["always"]
    assert re.findall(r"(\w+)=\1 \+", claim) == moved.split()

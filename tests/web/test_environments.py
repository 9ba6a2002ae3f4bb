import re
from pathlib import Path

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from networks.examples.training import save
from networks.services import store_network
from tests.conformance.recordings import CART_POLE, as_csv, episodes_of
from tests.editor.conftest import Editor
from verification import services
from verification.models import StoredSpec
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


def test_the_gallerys_ticks_give_the_spec_as_deployed(client_of, owner, balancer):
    client, address = client_of(owner), reverse("network-environment", args=[balancer.pk])
    assert 'name="sampled"' in client.get(balancer.get_absolute_url()).text
    assert "from 0 to 100" in client.post(address, {"environment": "CartPole", "delayed": "on", "delay": "x"}).text
    client.post(address, {"environment": "CartPole", "sampled": "on", "delayed": "on", "delay": "2"})
    spec = balancer.specs.get()
    assert spec.name == "CartPole-v1, sampled, 2 steps late"
    assert new_spec("CartPole", CART_POLE, sampled=True, delay=2).endswith(spec.latest.text.partition("\nspaces")[2])


def test_a_network_that_nothing_fits_is_shown_the_command_that_imports(client_of, owner, network):
    page = client_of(owner).get(network.get_absolute_url()).text
    assert f"whirl import my_env.py:MyEnv --network {network.filename} --server http" in page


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


HALVES = """\
state:
  x: {inputs: 0, range: [0, 9]}
outputs: {y: 0}
transition: next(x) <= y
properties:
  plain: {always: x <= 9}
  halving: {transition: next(x) == y / 2, always: x <= 9}
"""
FALLING, HALVING, RISING = b"x\n8\n7\n6\n", b"x\n8\n4\n2\n", b"x\n1\n2\n3\n"


class Checker:
    """A stored spec over the identity, and what its pages say of recordings."""

    def __init__(self, client, owner, spec):
        self.client, self.owner, self.spec = client, owner, spec

    def post(self, **fields):
        page = self.client.post(reverse("spec-conform", args=[self.spec.pk]), fields, follow=True)
        return [(each.title, each.tone) for each in page.context["standings"]]

    def check(self, content):
        return self.post(recordings=SimpleUploadedFile("run.csv", content))

    def revise(self, old, new):
        assert old in self.spec.latest.text
        text = self.spec.latest.text.replace(old, new)
        services.save_revision(spec=self.spec, user=self.owner, text=text, base=self.spec.head)
        self.spec = StoredSpec.objects.get(pk=self.spec.pk)

    def run(self, name):
        return services.start_run(
            user=self.owner, revision=self.spec.latest, network=self.spec.network, property_name=name
        )

    def beside(self, name):
        checked = self.client.get(self.run(name).get_absolute_url()).context["checked"]
        return checked and (checked.state, checked.tone)


@pytest.fixture
def checker(client_of, owner, make_spec, upload, cases):
    return Checker(client_of(owner), owner, make_spec(HALVES, upload(cases / "identity.onnx")))


def test_a_property_with_steps_of_its_own_is_vouched_for_only_if_they_were_checked(checker):
    assert checker.check(FALLING) == [("", "success"), ("With the equations of halving", "warning")]
    assert (checker.beside("plain"), checker.beside("halving")) == (("conforms", "success"), ("departs", "warning"))
    checker.revise("plain: {", "plain: {terminal: x == 7, ")
    assert checker.beside("plain") == ("unchecked", "info")


def test_a_departure_outlasts_other_files_labels_and_claims_until_it_is_mended_or_withdrawn(checker):
    checker.check(RISING)
    assert checker.check(HALVING)[0] == ("", "warning")
    checker.revise("range: [0, 9]}", "range: [0, 9], unit: m}\n  e: {range: [-size, size]}\nparameters: {size: 0}")
    checker.revise("plain: {always: x <= 9", "plain: {parameters: {size: 1}, always: 'suppose(y, x=x + e) <= 10'")
    assert checker.beside("plain") == ("departs", "warning")
    checker.revise("next(x) <= y", "next(x) <= y + 1")
    assert checker.check(HALVING)[0] == ("", "warning") and checker.beside("plain") == ("unchecked", "warning")
    assert checker.check(RISING) == [("", "success"), ("With the equations of halving", "warning")]
    assert {tone for _, tone in checker.post(withdraw=checker.spec.checks.latest("pk").pk)} == {"success"}


def test_a_draft_is_checked_too_and_the_saved_revision_does_not_speak_for_it(checker):
    checker.check(HALVING)
    text = HALVES.replace("<= y", "<= y / 4")
    checker.spec.drafts.create(user=checker.owner, base=1, text=text)
    assert checker.post()[::2] == [("Revision 1, without your draft", "info"), ("Your draft", "info")]
    assert checker.check(HALVING)[2] == ("Your draft", "warning")
    checker.revise(HALVES, text)
    assert checker.beside("plain") == ("departs", "warning")


def test_every_download_says_what_the_recordings_showed(checker, work):
    def downloads():
        return [checker.client.get(reverse("run-export", args=[run.pk, kind])).text for kind in ("html", "json", "csv")]

    run = checker.run("halving")
    work()
    assert all("has not been checked against recorded episodes" in text for text in downloads())
    checker.check(FALLING)
    assert all("departs from episode 1 at step 1" in text for text in downloads())


def test_the_page_takes_a_librarys_hdf5_and_episodes_of_a_policy_that_samples(client_of, owner, make_spec, upload):
    logged = Path(__file__).parents[1] / "conformance/faults/recordings"
    checker = Checker(
        client_of(owner), owner, make_spec((logged / "spec.yaml").read_text(), upload(logged / "policy.onnx"))
    )
    for name in ("episodes.hdf5", "sampled_actions.npz"):
        assert checker.check((logged / name).read_bytes()) == [("", "success")]
    assert "checks the plant alone" in checker.client.get(checker.spec.get_absolute_url()).text

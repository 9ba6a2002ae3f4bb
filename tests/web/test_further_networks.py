"""Networks beside the policy, on a server: bound, pinned, downloaded, shared and deleted."""

import csv
import io
import re
import shlex
import subprocess
import sys

import pytest
from django.urls import reverse

from tests.fixtures.policies import dense_policy
from verification import services
from verification.models import Run
from whirlweb.sharing.services import create_link
from whirlweb.teams.services import create_team

# The policy gives x. `halved` gives x / 2, and `lifted` x + 1 / 4.
SPEC = """\
networks: {old: before.onnx}
state:
  x: {inputs: 0, range: [0, 1]}
outputs: {y: 0}
properties:
  alike:
    always: abs(suppose(y, network=old) - y) <= 0.3
  gap:
    always: abs(suppose(y, network=old) - y) <= most
    search: {parameter: most, between: [0, 1], precision: 0.1}
"""


@pytest.fixture
def halved(upload, tmp_path):
    return upload(dense_policy(tmp_path / "halved.onnx", [([[0.5]], [0])])[0])


@pytest.fixture
def lifted(upload, tmp_path):
    return upload(dense_policy(tmp_path / "lifted.onnx", [([[1]], [0.25])])[0])


@pytest.fixture
def compared(owner, team, network, halved, queue_run, work, wait_finished):
    spec = services.create_spec(team=team, user=owner, name="Two", text=SPEC, network=network, others={"old": halved})
    run = queue_run(spec, "alike")
    work()
    return wait_finished(run)


def test_a_program_binds_a_name_for_the_spec_or_for_one_run(api, network, halved, lifted, work):
    spec = api.post("specs", text=SPEC, network=network.pk, networks={"old": halved.pk}).json()["id"]
    runs = [api.post("runs", spec=spec, property="alike", networks=given).json() for given in ({}, {"old": lifted.pk})]
    assert [run["networks"] for run in runs] == [{"old": str(halved.pk)}, {"old": str(lifted.pk)}]
    work()
    results = [api.get(f"runs/{run['id']}/result").json() for run in runs]
    assert [result["verdict"] for result in results] == ["violated", "proved"], results[0]["reason"]
    assert results[1]["provenance"]["networks_sha256"] == {"old": lifted.sha256}
    assert [run["id"] for run in api.get("runs", network=lifted.pk).json()["items"]] == [runs[1]["id"]]


def test_a_name_needs_a_network_of_the_same_team(api, owner, network, halved, upload):
    spec = api.post("specs", text=SPEC, network=network.pk).json()["id"]
    foreign = upload("toy.onnx", create_team(user=owner, name="Another"))
    for given, status, words in [
        ({}, 400, "No network has been chosen for 'old'"),
        ({"olde": halved.pk}, 400, "Did you mean 'old'?"),
        ({"old": foreign.pk}, 404, ""),
    ]:
        answer = api.post("runs", spec=spec, property="alike", networks=given)
        assert answer.status_code == status and words in answer.json()["error"]
    assert not Run.objects.exists()


def test_the_downloads_replay_and_reproduce_a_run_with_every_network(signed_in, compared, tmp_path):
    def python(*arguments):
        return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=120)

    (folder := tmp_path / "downloads").mkdir()
    page = signed_in.get(compared.get_absolute_url()).text
    for url in set(re.findall(r'<a href="([^"]+)">[^<]*(?:as uploaded|for that script|as YAML|Python|CSV)', page)):
        file = signed_in.get(url)
        (folder / re.search('filename="(.*)"', file["Content-Disposition"])[1]).write_bytes(file.getvalue())
    [row] = csv.DictReader(io.StringIO((folder / "alike-counterexample.csv").read_text()))
    assert float(row["suppose(y, network=old)"]) == pytest.approx(float(row["y"]) / 2)
    assert python("-m", "whirlweb", *shlex.split(compared.command)[1:]).returncode == 1
    assert python("replay.py").stdout.endswith("Every answer is as recorded.\n")
    dense_policy(folder / "1-old.onnx", [([[0.4]], [0])])
    assert re.search(r"network=old.*DIFFERS", python("replay.py").stdout)


def test_a_link_gives_no_network_away_until_that_is_ticked(client, signed_in, owner, compared, tmp_path):
    link = create_link(subject=compared, user=owner)
    urls = [f"{reverse(route, args=[compared.pk])}?share={link.token}" for route in ("run-network", "run-onnx")]
    assert [client.get(f"{url}&name=old").status_code for url in urls] == [403, 403]
    assert "name=old" not in client.get(link.get_absolute_url()).text
    signed_in.post(reverse("link-change", args=[link.pk]), {"include_network": "on"})
    assert client.get(f"{urls[0]}&name=old").getvalue() == (tmp_path / "halved.onnx").read_bytes()
    assert [client.get(f"{url}&name=other").status_code for url in urls] == [404, 404]


def test_a_changed_state_is_put_to_both_networks(signed_in, compared):
    url = reverse("run-ask", args=[compared.pk, "counterexample"])
    answer = signed_in.post(url, {"step": 0, "state": {"x": 0.5}}, "application/json").json()
    assert "<mark>0.25</mark>" in answer["html"]


def test_deleting_a_network_names_the_runs_that_used_it_beside_the_policy(signed_in, compared, halved):
    url, spec = reverse("network-delete", args=[halved.pk]), compared.revision.spec
    assert compared.get_absolute_url() in signed_in.get(url).text
    signed_in.post(url)
    assert not Run.objects.exists()
    assert "old: Choose which of the team" in signed_in.get(spec.get_absolute_url()).text

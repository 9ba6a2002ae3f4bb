"""Networks beside the policy, on a server: bound, pinned, downloaded, shared and deleted."""

import pytest

from tests.fixtures.policies import dense_policy
from verification.models import Run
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

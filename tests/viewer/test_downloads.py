import csv
import io
import subprocess
import sys

import pytest
from django.urls import reverse

from tests.viewer import worked
from verification import services


@pytest.fixture
def replay(signed_in, tmp_path):
    """Runs a counterexample's script in an empty folder, with nothing but its network."""

    def run_script(run):
        (tmp_path / "replay.py").write_bytes(
            signed_in.get(reverse("run-trace", args=[run.pk, "counterexample", "py"])).content
        )
        (tmp_path / "policy.onnx").write_bytes(signed_in.get(reverse("run-onnx", args=[run.pk])).content)
        return subprocess.run([sys.executable, "replay.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)

    return run_script


def test_the_replay_script_agrees_with_its_network(finished_run, replay):
    done = replay(finished_run("units.yaml", "weights.onnx", "third_state_does_not"))
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "Every answer is as recorded.")
    marked = [line for line in done.stdout.splitlines() if line.startswith("*")]
    assert float(marked[-1].partition("[")[2].rstrip("]")) > 121


def test_the_replay_script_notices_an_answer_that_differs(finished_run, replay):
    run = finished_run(worked.MARKUP_SPEC, "identity.onnx", worked.MARKUP)
    run.result["trace"]["states"][1]["y"] = 5.0
    run.save()
    done = replay(run)
    assert done.returncode == 1
    assert done.stdout.startswith(worked.MARKUP)
    assert [line.split(":")[0].strip() for line in done.stdout.splitlines() if "DIFFERS" in line] == ["step 1"]


def test_the_replay_script_runs_a_network_that_came_as_a_frozen_graph(shared, finished_run, replay):
    done = replay(finished_run("aurora.yaml", shared / "networks/aurora.pb", "speeds_up"))
    assert done.returncode == 0, done.stderr
    assert "then back to step" in done.stdout


def test_every_form_of_a_trace_holds_the_same_numbers(signed_in, finished_run):
    run = finished_run("counter.yaml", "identity.onnx", "deep_violation")
    files = {
        kind: signed_in.get(reverse("run-trace", args=[run.pk, "counterexample", kind]))
        for kind in ("csv", "json", "svg")
    }
    assert [state["x"] for state in files["json"].json()["states"]] == list(range(8))
    assert [float(row["x"]) for row in csv.DictReader(io.StringIO(files["csv"].text))] == list(range(8))
    assert {f"Step {step}" for step in range(8)} <= set(worked.texts(worked.parsed(files["svg"].text)))
    assert files["csv"]["Content-Disposition"] == 'attachment; filename="deep_violation-counterexample.csv"'
    for role, kind in [("counterexample", "exe"), ("sample", "csv")]:
        assert signed_in.get(reverse("run-trace", args=[run.pk, role, kind])).status_code == 404


def test_a_table_downloads_with_its_tipping_points_and_no_formula(signed_in, owner, upload, make_spec, work):
    network = upload("toy.onnx")
    network.name = "=1+1"
    network.save()
    batch = services.start_batch(user=owner, revision=make_spec("toy.yaml", network).latest, networks=[network])
    url = reverse("batch-export", args=[batch.pk, "csv"])
    assert signed_in.get(url).status_code == 400
    work()
    rows = list(csv.DictReader(io.StringIO(signed_in.get(url).content.decode("utf-8-sig"))))
    assert [row["verdict"] for row in rows] == ["violated", "proved", "proved"]
    assert {row["network"] for row in rows} == {"'=1+1"}
    assert 0 < float(rows[2]["violated_at"]) - float(rows[2]["proved_at"]) <= 0.01
    results = signed_in.get(reverse("batch-export", args=[batch.pk, "json"])).json()["results"]
    assert [result["property"] for result in results] == [row["property"] for row in rows]

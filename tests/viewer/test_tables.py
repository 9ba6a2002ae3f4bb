import csv
import json
import re
import threading
from importlib import import_module

import pytest
from django.apps import apps
from django.urls import reverse

from tests.fixtures.policies import dense_policy
from verification import services
from verification.models import Run
from verification.runner import endings, queue
from verification.runner.supervisor import supervise
from verification.viewer.table import deleted_of, table_of
from whirlweb.sharing.services import create_link


@pytest.fixture
def comparison(owner, upload, make_spec):
    networks = [upload("toy.onnx"), upload("identity.onnx")]
    return services.start_batch(user=owner, revision=make_spec("toy.yaml", networks[0]).latest, networks=networks)


def test_a_comparison_has_a_row_for_each_property_and_a_column_for_each_network(comparison, work):
    assert (table_of(comparison).summary, table_of(comparison).is_finished) == ("6 queued", False)
    work()
    table = table_of(comparison)
    assert [network.name for network in table.networks] == ["toy.onnx", "identity.onnx"]
    assert {row.name: [cell.run.state for cell in row.cells] for row in table.rows} == {
        "above_five": ["violated", "violated"],
        "worked_example": ["proved", "vacuous"],  # one input cannot be both 1 and 3
        "lowest_output": ["proved", "proved"],
    }
    assert (table.state, table.is_finished, table.proved_by_network()) == ("violated", True, [2, 1])
    assert not any(row.differs for row in table.rows)
    assert table.rows[2].cells[1].finding.startswith("bound: proved at −10.0")


@pytest.mark.parametrize(("named", "used"), [("y", "layer0"), ("misspelt", "misspelt")])
def test_a_policy_from_another_exporter_is_compared_by_its_own_action(named, used, owner, upload, make_spec, tmp_path):
    own, other = upload("identity.onnx"), upload(dense_policy(tmp_path / "other.onnx", [([[2]], [0])])[0])
    spec = make_spec(f"output_tensor: {named}\nproperties: {{any: {{always: true}}}}", own)
    batch = services.start_batch(user=owner, revision=spec.latest, networks=[own, other])
    assert table_of(batch).outputs == {own: named, other: used}


def test_the_depth_that_one_probe_reached_is_not_claimed_for_its_search(comparison):
    comparison.runs.update(status=Run.Status.RUNNING, cleared=7)
    findings = [row.cells[0].finding for row in table_of(comparison).rows]
    assert findings == ["No counterexample in the first 7 states"] * 2 + [""]


def test_a_table_outlives_its_deleted_runs(signed_in, comparison):
    comparison.runs.get(position=1).delete()
    assert "Deleted" in signed_in.get(comparison.get_absolute_url()).text
    comparison.runs.all().delete()
    assert "Nothing is left here" in signed_in.get(comparison.get_absolute_url()).text


def test_a_comparison_that_loses_a_network_warns_first_and_never_reads_as_agreement(
    client, signed_in, owner, network, upload, make_spec, work
):
    other = upload("toy.onnx")
    text = "state: {x: {inputs: ':', range: [-1, 1]}}\noutputs: {y: 0}\nproperties: {small: {always: abs(y) <= 2}}"
    batch = services.start_batch(user=owner, revision=make_spec(text, network).latest, networks=[network, other])
    work()
    link, url = create_link(subject=batch, user=owner), reverse("network-delete", args=[other.pk])
    assert f"The shared table “{batch}” will show 1 result as deleted" in signed_in.get(url).text
    signed_in.post(url)

    page = client.get(link.get_absolute_url())
    assert page.context["tab"].state == "deleted" and "<title>1 deleted, 1 proved" in page.text
    assert all(said in page.text for said in ("The networks disagree", "toy.onnx", "It read “Violated”"))
    assert "1 deleted" in signed_in.get(reverse("batches")).text
    for kind in ("csv", "json", "html"):
        assert re.search(
            r"1 deleted result|was violated", signed_in.get(reverse("batch-export", args=[batch.pk, kind])).text
        )


@pytest.mark.parametrize(
    ("positions", "summary", "gaps"),
    [
        ([], "6 queued", []),
        ([3], "5 queued, 1 deleted", [("worked_example", "identity.onnx")]),
        ([2, 3], "4 queued, 2 deleted", [("", "")] * 2),  # a whole row
        ([1, 3, 5], "3 queued, 3 deleted", [("", "")] * 3),  # a whole column
    ],
)
def test_a_table_that_lost_runs_under_the_first_release_is_migrated_to_say_so(comparison, positions, summary, gaps):
    comparison.runs.filter(position__in=positions).delete()  # that release kept no record
    for _ in range(2):  # a table that has its records gets no more
        import_module("verification.migrations.0006_record_old_deletions").record_old_deletions(apps, None)
    comparison.refresh_from_db()
    assert table_of(comparison).summary == summary
    assert [(each.property_name, each.network_name) for each in deleted_of(comparison)] == gaps


def test_a_download_has_a_line_for_every_run_and_says_how_each_ended(signed_in, comparison):
    def download(kind):
        return signed_in.get(reverse("batch-export", args=[comparison.pk, kind])).text

    supervise(queue.take(), threading.Event())
    (failing := queue.take()).finish(endings.out_of_memory(failing.run), Run.Failure.MEMORY)
    services.cancel_run(run=comparison.runs.get(position=2))
    queue.take()
    states = ["violated", "failed", "cancelled", "running", "queued", "queued"]
    assert [line["verdict"] for line in csv.DictReader(download("csv").splitlines())] == states
    document = json.loads(download("json"))
    assert [each["state"] for each in document["results"]] + [
        each["verdict"] for each in document["unfinished"]
    ] == states
    assert re.findall(r'<td><span class="badge (\w+)', download("html").partition("<article")[0]) == states
    assert "(without 3 unfinished results)" in download("html")

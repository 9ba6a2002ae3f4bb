"""Proofs that an earlier release stored, and that this one would not give."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from importlib import import_module

import pytest
from django.apps import apps
from django.test import Client
from django.urls import reverse

from tests.fixtures.processes import ROOT, Server, wait_for
from tests.fixtures.visitor import Visitor
from tests.web.test_series import SPEC
from verification import services
from verification.models import Run, SeriesEntry
from verification.states import REASONS
from whirlweb.series.services import file_run
from whirlweb.sharing.services import create_link

PROOF_OF_01, SEARCH_OF_01, SWEEP_OF_01 = (
    "35b1a7a0ce1d44eda80430b325ae44fb",
    "ceff0b584aa64c0bbf12121b8e3f31ce",
    "0c9bdebcf73e46b4b66adc06dd03d1fb",
)
CLEAN_PROOF_OF_02, FILED_PROOF_OF_02 = "a4fda58b320a4d9b87b2680e1081b51c", "61b0bb308a3747e8ab7317dbdc46d444"
MAP_OF_02, CHECKPOINT_OF_02 = "ea38b429adc64f76b1dab6648aa1dba8", "ca7cc39df6c94704b05f77c84345ce69"


def caveat(kind):
    return {"warnings": [{"kind": kind, "message": "As it was worded then."}]}


def restore(version, home):
    shutil.copytree(ROOT / "tests" / "stored" / version / "files", home / "files")
    database = sqlite3.connect(home / "whirl.sqlite3", isolation_level=None)
    database.executescript((ROOT / "tests" / "stored" / version / "database.sql").read_text(encoding="utf-8"))
    return closing(database)


def column(database, name):
    return dict(database.execute(f"SELECT id, {name} FROM verification_run"))


def marks(database):
    return {pk: json.loads(reasons) for pk, reasons in column(database, "outdated").items() if reasons}


def page_of(pk):
    return f"/runs/{pk[:8]}-{pk[8:12]}-{pk[12:16]}-{pk[16:20]}-{pk[20:]}/"


def test_an_upgrade_from_the_first_release_marks_its_proofs_and_changes_no_result(tmp_path):
    with restore("0.1", tmp_path) as database:
        before = column(database, "verdict || result")
        with Server(WHIRL_HOME=tmp_path) as server:
            visitor = Visitor(server)
            assert marks(database) == {pk: ["conversion"] for pk in (PROOF_OF_01, SEARCH_OF_01, SWEEP_OF_01)}
            assert "<title>Needs checking again" in visitor.get(page_of(SEARCH_OF_01)).decode()
            sweep = visitor.get(page_of(SWEEP_OF_01)).decode()
            assert "<title>Violated" in sweep and "What it shows as proved needs checking again" in sweep
        assert column(database, "verdict || result") == before


def test_an_upgrade_from_the_second_release_marks_only_doubtful_proofs_and_one_press_mends_a_series(tmp_path):
    with restore("0.2", tmp_path) as database:
        edit = "UPDATE verification_run SET result = json_patch(result, ?) WHERE id = ?"
        database.execute(edit, [json.dumps(caveat("range-assumed") | {"tolerance": 1e-6}), FILED_PROOF_OF_02])
        database.execute("UPDATE verification_run SET network_id = ? WHERE id = ?", [CHECKPOINT_OF_02, MAP_OF_02])
        before = column(database, "verdict || result")
        with Server(WHIRL_HOME=tmp_path) as server:
            assert marks(database) == {FILED_PROOF_OF_02: ["range-assumed", "tolerance"], MAP_OF_02: ["checkpoint"]}
            visitor, series = Visitor(server), "/series/ec80e39f-6653-43d3-8343-bac497f35149/"
            assert "<title>Proved" in visitor.get(page_of(CLEAN_PROOF_OF_02)).decode()
            assert "As it was worded then." in visitor.get(page_of(FILED_PROOF_OF_02)).decode()
            assert "Step 2,000: needs checking again" in visitor.get(series).decode()
            visitor.post(f"{series}check-again/")
            wait_for(lambda: "Step 2,000: proved" in visitor.get(series).decode(), "the new proof")
            assert "checking again" not in visitor.get(series).decode()
        assert before.items() < column(database, "verdict || result").items()


@pytest.fixture
def upgraded(owner, network, make_spec, work):
    """A proof in a table and in a series, with these changes to its result, as the migration leaves it."""

    def upgrade(changes, **fields):
        batch = services.start_batch(
            user=owner, revision=make_spec(SPEC, network).latest, networks=[network], property_names=["low"]
        )
        file_run(run=batch.runs.get(), name="ppo", step=1)
        work()
        run = batch.runs.get()
        result = run.result | changes
        batch.runs.update(result=result, verdict=result["verdict"], versions={"whirlweb": "0.2.0"}, **fields)
        import_module("verification.migrations.0008_mark_outdated_proofs").mark_outdated_proofs(apps, None)
        return batch.runs.get()

    return upgrade


VIOLATED_SWEEP = {"verdict": "violated", "sweep": [{"verdict": "proved"}, {"verdict": "violated"}]}


@pytest.mark.parametrize(
    ("changes", "fields", "reasons"),
    [
        (caveat("lemma-unproved"), {}, None),
        (caveat("statistics") | {"verdict": "violated"}, {}, None),
        (caveat("units"), {}, ["units"]),
        (caveat("statistics") | VIOLATED_SWEEP, {}, ["statistics"]),
        (VIOLATED_SWEEP, {}, None),
        (VIOLATED_SWEEP, {"cancelled": True}, ["unrecorded-tolerance"]),
        ({"verdict": "unknown", "search": {"proved_at": 0}}, {}, ["unrecorded-tolerance"]),
        (caveat("statistics") | {"verdict": "unknown", "proved_share": 0.5}, {}, ["statistics"]),
    ],
)
def test_which_results_need_checking_again(upgraded, changes, fields, reasons):
    assert upgraded(changes, **fields).outdated == reasons


def test_an_outdated_proof_never_reads_as_a_plain_one(upgraded, signed_in, api, owner, team, member_of, client_of):
    run = upgraded(caveat("precision"))
    batch, series, why = run.batch, run.entry.series, REASONS["precision"]
    shared = [create_link(subject=each, user=owner).get_absolute_url() for each in (run, batch, series)]
    files = [reverse(f"{kind}-export", args=[each.pk, "html"]) for kind, each in (("run", run), ("batch", batch))]
    own = [each.get_absolute_url() for each in (run, batch, series, run.revision.spec)]
    for client, address in [*((Client(), each) for each in shared), *((signed_in, each) for each in own + files)]:
        page = client.get(address).text.rpartition("</style>")[2]
        assert "checking again" in page and why in page, address
        assert not any(green in page for green in ("badge proved", "verdict proved", 'class="proved"')), address
    for address in ("/", "/runs/", "/batches/", "/series/"):
        page = signed_in.get(address).text
        assert "checking again" in page and "badge proved" not in page, address
    listed = {
        state: len(signed_in.get("/runs/", {"verdict": state}).context["page"]) for state in ("proved", "outdated")
    }
    assert listed == {"proved": 0, "outdated": 1}

    [line] = csv.DictReader(signed_in.get(reverse("batch-export", args=[batch.pk, "csv"])).text.splitlines())
    assert line["verdict"] == "outdated" and why in line["summary"]
    for answer in (api.get("runs", outdated=True).json()["items"][0], api.get(f"runs/{run.pk}/result").json()):
        assert (answer["verdict"], answer["state"], answer["check_again"]) == ("proved", "outdated", [why])
    [entry] = api.get(f"series/{series.pk}/entries").json()["items"]
    assert (entry["state"], entry["check_again"]) == ("outdated", True)

    viewer = client_of(member_of(team, "viewer"))
    for address in [*own[:3], "/runs/"]:
        assert ["Check again" in each.get(address).text for each in (signed_in, viewer)] == [True, False], address
    assert not any("Check again" in Client().get(address).text for address in shared)


def test_checking_again_asks_the_same_question_and_leaves_the_old_result(upgraded, signed_in, work):
    old = upgraded({"tolerance": 1e-5}, overrides={"top": 0.5})
    signed_in.post(reverse("run-check-again", args=[old.pk]))
    work()
    new = Run.objects.exclude(pk=old.pk).get()
    assert (new.verdict, new.outdated, Run.objects.get(pk=old.pk).result) == ("violated", None, old.result)
    assert list(SeriesEntry.objects.values_list("run", "state", "is_outdated")) == [(new.pk, "violated", False)]
    assert f'<a href="{new.get_absolute_url()}">The new run' in signed_in.get(old.get_absolute_url()).text

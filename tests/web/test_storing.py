import errno
import json
import multiprocessing
import os
import pickle
import shutil
import uuid
from types import SimpleNamespace

import onnx
import pytest
from django.contrib.sessions.backends.db import SessionStore
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import OperationalError, connection

from networks import files, storage
from networks import services as network_services
from networks.models import FilePart, StoredNetwork
from verification import services
from verification.models import Run
from whirlweb.common import limits
from whirlweb.common.errors import Refused
from whirlweb.core.policies.loading import load_network
from whirlweb.teams.services import create_team


@pytest.fixture
def store(team, owner):
    return lambda name, content: network_services.store_network(
        team=team, user=owner, files=[ContentFile(content, name)]
    )


def test_the_same_file_is_stored_once(store, network, cases):
    assert store("again.onnx", (cases / "identity.onnx").read_bytes()) == network


def test_a_lost_file_is_named_and_comes_back_with_a_new_upload(run, network, upload, work, wait_finished):
    default_storage.delete(network.onnx.name)
    work()
    assert "identity.onnx is missing from the server's storage" in wait_finished(run).result["reason"]
    assert upload("identity.onnx") == network
    assert onnx.load(network_services.local_path(network)).graph.node


@pytest.mark.parametrize("backend", ["django.core.files.storage.FileSystemStorage", "networks.storage.DatabaseStorage"])
def test_a_damaged_file_is_never_used_and_is_mended_by_a_new_upload(backend, upload, cases, settings):
    settings.STORAGES = settings.STORAGES | {"default": {"BACKEND": backend}}
    network = upload("identity.onnx")
    intact = network_services.local_path(network).read_bytes()
    network_services.local_path(network).write_bytes(b"a damaged copy")
    for name in (network.onnx.name, network.original.name):
        files.write(name, (cases / "toy.onnx").read_bytes())  # it would load, and give other verdicts
    for use in (network_services.local_path, network_services.open_original):
        with pytest.raises(Refused, match="is damaged"):
            use(network)
    assert upload("identity.onnx") == network
    assert network_services.local_path(network).read_bytes() == intact
    with network_services.open_original(network) as original:
        assert original.read() == (cases / "identity.onnx").read_bytes()


def test_a_failed_or_killed_upload_leaves_no_files(network, upload, settings, monkeypatch):
    def stored():
        return set(settings.MEDIA_ROOT.rglob("*"))

    def be_killed():
        with files.new_upload(pk := uuid.uuid4()):
            files.write(files.names_of(pk)[0], b"half of a network")
            os._exit(9)

    def fill_the_disk(name, content):
        if save(name, content).endswith(".onnx"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return name

    before = stored()
    (child := multiprocessing.get_context("fork").Process(target=be_killed)).start()
    child.join()
    assert child.exitcode == 9 and stored() > before
    with files.new_upload(pk := uuid.uuid4()):  # one that still goes on is left alone
        assert stored() == before
        files.write(name := files.names_of(pk)[0], b"half of another")
        files.clear_failed_uploads()
        assert default_storage.exists(name)
    save = default_storage.save
    monkeypatch.setattr(default_storage, "save", fill_the_disk)
    with pytest.raises(Refused, match="disk is full"):
        upload("toy.onnx")
    assert stored() == before


def test_a_page_that_fails_for_want_of_disk_says_so(signed_in, monkeypatch):
    def fail(*_):
        raise OperationalError("disk I/O error")

    monkeypatch.setattr(SessionStore, "load", fail)
    signed_in.raise_request_exception = False
    assert "cannot use its database" in signed_in.get("/").text
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    page = signed_in.get("/")
    assert page.status_code == 503 and "disk is full" in page.text


def test_a_network_that_an_older_reader_converted_is_read_anew_from_its_original(store, cases):
    network = store("policy.keras", (cases.parent / "faults" / "keras_inner_model_by_keyword.keras").read_bytes())
    network_services.local_path(network).write_bytes((cases / "toy.onnx").read_bytes())  # in place of a misreading
    del network.description["conversion"]
    assert load_network(network_services.local_path(network), output=network.output).evaluate([[1, 1]])["dense"] == 20


def test_a_pickle_is_refused_unopened(store, tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    with pytest.raises(Refused, match=r"policy\.pkl"):
        store("policy.pkl", pickle.dumps(Marker()))
    assert not (tmp_path / "unpickled").exists() and not StoredNetwork.objects.exists()


@pytest.mark.parametrize("prefix", ["", "../" * 20])
def test_an_upload_cannot_take_its_weights_from_the_servers_disk(store, cases, tmp_path, prefix):
    model = onnx.load(cases / "toy.onnx")
    weights = model.graph.initializer[0]
    (tmp_path / "weights").write_bytes(weights.raw_data)
    onnx.external_data_helper.set_external_data(weights, f"{prefix}{tmp_path}/weights")
    weights.ClearField("raw_data")
    with pytest.raises(Refused, match="outside its own folder"):
        store("model.onnx", model.SerializeToString())


def test_an_upload_past_the_limit_is_refused_unread(store, monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_BYTES", limits.MEGABYTE)
    with pytest.raises(Refused, match="at most 1 MB"):
        store("big.onnx", bytes(limits.MEGABYTE + 1))


@pytest.mark.parametrize("size", [0, 7, 8, 9, 30])
def test_the_database_storage_returns_what_it_was_given(db, monkeypatch, size):
    monkeypatch.setattr(storage, "PART_BYTES", 8)
    parts = storage.DatabaseStorage()
    name = parts.save("a/file", ContentFile(bytes(range(size))))
    with parts.open(name) as file:
        assert (file.read(), parts.size(name)) == (bytes(range(size)), size)
    parts.delete(name)
    assert not FilePart.objects.exists()


def test_the_second_of_two_saves_from_one_revision_is_a_conflict(owner, team, spec, member_of):
    other = member_of(team)
    services.save_draft(spec=spec, user=other, text="theirs", base=1)
    services.save_revision(spec=spec, user=owner, text="mine", base=1)
    with pytest.raises(services.Conflict, match="ada saved revision 2"):
        services.save_revision(spec=spec, user=other, text="theirs", base=1)
    assert (spec.latest.text, spec.drafts.get().text) == ("mine", "theirs")


def test_a_spec_past_the_limit_is_refused(make_spec):
    with pytest.raises(Refused, match="at most 2,048 KiB"):
        make_spec("#\n" * 1_100_000)


def test_another_teams_network_cannot_be_used(owner, spec, upload, queue_run):
    theirs = upload("identity.onnx", team=create_team(user=owner, name="Other"))
    with pytest.raises(Refused, match="another team"):
        queue_run(spec, "arrives", network=theirs)
    with pytest.raises(Refused, match="another team"):
        services.set_network(spec=spec, network=theirs)


def test_a_long_result_is_stored_packed_and_reads_back_whole_and_in_order(run):
    result = {"z": [step / 7 for step in range(5000)], "a": [float("inf"), "é"]}
    Run.objects.update(result=result)
    assert list(Run.objects.values_list("result", flat=True).get().items()) == list(result.items())
    with connection.cursor() as cursor:
        [(size,)] = cursor.execute("SELECT length(result) FROM verification_run")
    assert size < len(json.dumps(result)) / 2

import pickle

import onnx
import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from networks import services as network_services
from networks import storage
from networks.models import FilePart, StoredNetwork
from verification import services
from whirlweb.common import limits
from whirlweb.common.errors import Refused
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
    files = storage.DatabaseStorage()
    name = files.save("a/file", ContentFile(bytes(range(size))))
    with files.open(name) as file:
        assert (file.read(), files.size(name)) == (bytes(range(size)), size)
    files.delete(name)
    assert not FilePart.objects.exists()


def test_the_second_of_two_saves_from_one_revision_is_a_conflict(owner, team, spec, member_of):
    other = member_of(team)
    services.save_draft(spec=spec, user=other, text="theirs", base=1)
    services.save_revision(spec=spec, user=owner, text="mine", base=1)
    with pytest.raises(services.Conflict, match="ada saved revision 2"):
        services.save_revision(spec=spec, user=other, text="theirs", base=1)
    assert (spec.latest.text, spec.drafts.get().text) == ("mine", "theirs")


def test_a_spec_past_the_limit_is_refused(make_spec):
    with pytest.raises(Refused, match="at most 512 KiB"):
        make_spec("#\n" * 300_000)


def test_another_teams_network_cannot_be_used(owner, spec, upload, queue_run):
    theirs = upload("identity.onnx", team=create_team(user=owner, name="Other"))
    with pytest.raises(Refused, match="another team"):
        queue_run(spec, "arrives", network=theirs)
    with pytest.raises(Refused, match="another team"):
        services.set_network(spec=spec, network=theirs)

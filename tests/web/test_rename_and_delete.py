import pytest
from django.core.files.storage import default_storage
from django.urls import reverse

from networks.models import StoredNetwork
from verification import services
from verification.models import Batch, Run, StoredSpec
from verification.runner import queue
from whirlweb.sharing.services import add_comment, create_link

MARKUP = '<img src=x onerror="alert(1)">'


@pytest.fixture
def batch(owner, spec):
    return services.start_batch(
        user=owner, revision=spec.latest, networks=[spec.network], property_names=["arrives", "never_jumps"]
    )


@pytest.fixture
def delete(signed_in):
    """Returns the warning that came first."""

    def confirm(kind, subject):
        url = reverse(f"{kind}-delete", args=[subject.pk])
        warning = signed_in.get(url).context["consequences"]
        subject.refresh_from_db()
        assert signed_in.post(url).status_code == 302
        return warning

    return confirm


def test_everything_is_renamed_and_markup_stays_text(signed_in, team, network, spec, run, batch):
    subjects = {"team": team, "network": network, "spec": spec, "run": run, "batch": batch}
    pages = [reverse(name) for name in ("home", "networks", "specs", "runs", "batches")]
    for kind, subject in subjects.items():
        assert "required" in signed_in.post(reverse(f"{kind}-rename", args=[subject.pk]), {"name": " "}).text
        signed_in.post(reverse(f"{kind}-rename", args=[subject.pk]), {"name": MARKUP})
        subject.refresh_from_db()
        assert subject.name == MARKUP
        pages += [subject.get_absolute_url(), reverse(f"{kind}-delete", args=[subject.pk])]
    for url in pages:
        text = signed_in.get(url).text
        assert "&lt;img" in text and "<img src=x" not in text, url


def test_deleting_a_network_takes_its_runs_and_files_and_leaves_its_specs(
    delete, owner, network, spec, run, batch, django_capture_on_commit_callbacks
):
    add_comment(run=run, user=owner, text="Look")
    create_link(subject=run, user=owner)
    create_link(subject=batch, user=owner)
    with django_capture_on_commit_callbacks(execute=True):
        assert delete("network", network) == [
            "3 runs will be deleted.",
            "1 table will be deleted.",
            "3 unfinished runs will be stopped.",
            "1 comment will be deleted.",
            "2 shared links will stop working.",
            "1 spec will stay, and need another network.",
        ]
    assert not Run.objects.exists() and not Batch.objects.exists()
    assert StoredSpec.objects.get().network is None
    assert not default_storage.exists(network.original.name) and not default_storage.exists(network.onnx.name)


def test_deleting_a_spec_leaves_the_network_and_any_fork(delete, signed_in, network, spec, run):
    signed_in.post(reverse("run-fork", args=[run.pk]))
    assert delete("spec", spec)[:2] == ["1 revision will be deleted.", "1 run will be deleted."]
    assert StoredSpec.objects.get().network == network


def test_a_table_goes_with_its_last_run(delete, owner, batch):
    create_link(subject=batch, user=owner)
    first, second = batch.runs.all()
    assert "1 shared link will stop working." not in delete("run", first)
    assert Batch.objects.exists()
    assert "1 shared link will stop working." in delete("run", second)
    assert not Batch.objects.exists()


def test_deleting_a_table_leaves_other_runs(delete, run, batch):
    delete("batch", batch)
    assert Run.objects.get() == run and not Batch.objects.exists()


def test_a_deleted_run_stops_its_runner(delete, run):
    lease = queue.take()
    delete("run", run)
    assert not lease.renew([{"type": "cleared", "states": 1}])


def test_deleting_a_team_leaves_another_teams_copy_of_the_same_file(
    delete, signed_in, owner, team, run, upload, django_capture_on_commit_callbacks
):
    signed_in.post(reverse("team-create"), {"name": "Second"})
    copy = upload("identity.onnx", team=owner.memberships.last().team)
    with django_capture_on_commit_callbacks(execute=True):
        assert "1 network will be deleted." in delete("team", team)
    assert StoredNetwork.objects.get() == copy and not StoredSpec.objects.exists()
    assert default_storage.exists(copy.onnx.name)

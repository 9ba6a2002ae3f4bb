import shlex
import subprocess
import sys
from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from verification import services
from verification.models import StoredSpec
from whirlweb.core.engine.options import Options
from whirlweb.sharing.services import add_comment, create_link

HTMX = {"HX-Request": "true"}


@pytest.fixture
def violated(run, work, wait_finished):
    work()
    return wait_finished(run)


def test_one_request_makes_a_link_that_a_stranger_can_open(client, signed_in, run):
    menu = signed_in.post(reverse("run-share", args=[run.pk]), headers=HTMX)
    link = run.links.get()
    assert f"http://testserver{link.get_absolute_url()}" in menu.text
    assert len(link.token) == 40 and link.expires is None
    page = client.get(link.get_absolute_url())
    assert 'property="og:title"' in page.text and 'property="og:description"' in page.text
    assert reverse("run-cancel", args=[run.pk]) not in page.text


def test_links_use_the_public_address(signed_in, run, settings):
    settings.WHIRL_URL = "https://whirl.example.org"
    assert "https://whirl.example.org/runs/" in signed_in.post(reverse("run-share", args=[run.pk]), headers=HTMX).text


def test_the_network_file_is_given_only_while_that_is_ticked(client, signed_in, owner, run, cases):
    link = create_link(subject=run, user=owner)
    url, change = f"{reverse('run-network', args=[run.pk])}?share={link.token}", reverse("link-change", args=[link.pk])
    assert client.get(url).status_code == 403
    signed_in.post(change, {"include_network": "on"})
    assert client.get(url).getvalue() == (cases / "identity.onnx").read_bytes()
    signed_in.post(change, {})
    assert client.get(url).status_code == 403


def test_an_expiry_is_set_kept_and_lifted(signed_in, owner, run):
    link = create_link(subject=run, user=owner)

    def expiry_after(**fields):
        signed_in.post(reverse("link-change", args=[link.pk]), fields)
        return run.links.get().expires

    in_a_week = expiry_after(days=7)
    assert abs(in_a_week - timezone.now() - timedelta(days=7)) < timedelta(hours=1)
    assert expiry_after(days="", include_network="on") == expiry_after(days=10**30) == in_a_week
    assert expiry_after(days=0) is None


def test_a_link_to_a_table_opens_its_runs_but_not_the_other_way_round(client, owner, spec, run):
    batch = services.start_batch(user=owner, revision=spec.latest, networks=[spec.network], property_names=["arrives"])
    inside = batch.runs.get()
    of_batch, of_run = ({"share": create_link(subject=each, user=owner).token} for each in (batch, inside))
    assert client.get(inside.get_absolute_url(), of_batch).status_code == 200
    assert client.get(run.get_absolute_url(), of_batch).status_code == 404
    assert client.get(batch.get_absolute_url(), of_run).status_code == 404


def test_a_visitor_sees_neither_comments_nor_other_links(client, signed_in, owner, run):
    add_comment(run=run, user=owner, text="between ourselves")
    given, other = (create_link(subject=run, user=owner) for _ in range(2))
    for private in ("between ourselves", other.token):
        assert private in signed_in.get(run.get_absolute_url()).text
        assert private not in client.get(given.get_absolute_url()).text


def test_a_comment_names_a_step_of_the_trace_and_stays_text(signed_in, violated):
    url, last = reverse("run-comment", args=[violated.pk]), len(violated.result["trace"]["states"]) - 1
    card = signed_in.post(url, {"text": "<script>x</script>", "step": last}, headers=HTMX).text
    assert f"?step={last}" in card and "&lt;script&gt;" in card and "<script>" not in card
    card = signed_in.post(url, {"text": "kept for another try", "step": last + 1}, headers=HTMX).text
    assert f"no step {last + 1}" in card and "kept for another try" in card
    assert violated.comments.count() == 1


def test_a_comment_is_deleted_by_its_author_or_an_owner(team, run, signed_in, member_of, client_of):
    author = member_of(team)
    first, second = (
        reverse("comment-delete", args=[add_comment(run=run, user=author, text=text).pk]) for text in ("one", "two")
    )
    assert client_of(member_of(team)).post(first).status_code == 403
    client_of(author).post(first)
    signed_in.post(second)
    assert not run.comments.exists()


def test_a_fork_starts_from_the_revision_that_ran(signed_in, owner, spec, run):
    services.save_revision(spec=spec, user=owner, text=run.revision.text + "# later\n", base=1)
    response = signed_in.post(reverse("run-fork", args=[run.pk]))
    fork = StoredSpec.objects.get(forked_from=run)
    assert response.url == fork.get_absolute_url()
    assert (fork.latest.text, fork.network) == (run.revision.text, run.network)


def test_the_recorded_command_reproduces_the_result_from_the_downloads(
    signed_in, network, make_spec, queue_run, work, wait_finished, tmp_path
):
    text = """
        whirl: 1
        parameters: {limit: 5}
        state: {x: {inputs: 0, range: [0, 3]}}
        outputs: {y: 0}
        properties: {"it's small; really": {always: y <= limit}}
    """
    run = queue_run(make_spec(text, network), "it's small; really", overrides={"limit": -1.5}, options=Options(max_k=9))
    work()
    assert wait_finished(run).verdict == "violated"
    assert {"whirlweb", "highs", "onnxruntime"} <= run.versions.keys()
    for route in ("run-spec", "run-network"):
        download = signed_in.get(reverse(route, args=[run.pk]))
        (tmp_path / download["Content-Disposition"].split('"')[1]).write_bytes(download.getvalue())
    whirl, *arguments = shlex.split(run.command)
    entry = f"import sys; sys.path[:0] = {sys.path!r}; from whirlweb.entry import main; sys.exit(main())"
    again = subprocess.run([sys.executable, "-c", entry, *arguments], cwd=tmp_path, capture_output=True, text=True)
    assert (whirl, again.returncode) == ("whirl", 1), again.stderr
    assert "violated" in again.stdout.lower()


def test_a_run_that_its_tables_link_opens_says_so(signed_in, owner, spec):
    batch = services.start_batch(user=owner, revision=spec.latest, networks=[spec.network], property_names=["arrives"])
    link, url = create_link(subject=batch, user=owner, include_network=True), batch.runs.get().get_absolute_url()
    page = signed_in.get(url).text
    assert ">Shared</summary>" in page and "opens this run too, with its network file" in page
    link.delete()
    assert ">Share</button>" in signed_in.get(url).text


def test_an_example_is_never_filed_under_a_fork_and_keeps_its_note(signed_in, team, work):
    start = reverse("example-start", args=["toy"])
    signed_in.post(start)
    first = team.runs.get()
    signed_in.post(reverse("run-fork", args=[first.pk]))
    signed_in.post(reverse("spec-delete", args=[first.revision.spec_id]))
    fork = team.specs.get()
    url = signed_in.post(start).url
    assert team.runs.get().revision.spec != fork
    assert "What to notice" not in signed_in.get(url).text
    work()
    assert all("What to notice" in signed_in.get(url).text for _ in range(2))
    team.runs.update(overrides={"bound": 1})
    assert "What to notice" not in signed_in.get(url).text

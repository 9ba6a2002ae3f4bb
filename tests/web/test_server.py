"""What only a real server shows: sockets, and requests that are refused before Django reads them."""

import json
from contextlib import closing
from datetime import timedelta
from http.client import HTTPConnection

import pytest
from django.conf import settings
from django.db import transaction
from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart
from django.urls import reverse
from django.utils import timezone
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests.fixtures.processes import Server, wait_for
from tests.fixtures.visitor import FINISHED, FORBIDDEN, open_socket
from verification import services
from verification.runner import queue
from whirlweb.common import limits
from whirlweb.sharing.services import create_link
from whirlweb.teams.models import Submission, User
from whirlweb.teams.services import create_team
from whirlweb.urls import socketpatterns

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture(scope="module")
def site(django_db_setup):
    with Server() as server:
        yield server


@pytest.fixture
def lease(owner, spec, settings):
    """A run that this test holds, so that the server's runner leaves it alone."""
    settings.WHIRL_LEASE_SECONDS = 3600
    with transaction.atomic():
        services.start_batch(user=owner, revision=spec.latest, networks=[spec.network], property_names=["arrives"])
        return queue.take()


@pytest.fixture
def follow(site, client_of):
    def connect(subject, user=None, query="", **options):
        cookie = client_of(user).cookies[settings.SESSION_COOKIE_NAME] if user else None
        cookie = f"{cookie.key}={cookie.value}" if cookie else ""
        return open_socket(site.url, f"/ws{subject.get_absolute_url()}?{query}", cookie=cookie, **options)

    return connect


def next_from(socket):
    """A message, or the code with which it closed."""
    try:
        return json.loads(socket.recv(60))
    except ConnectionClosed as closed:
        return closed.rcvd.code


def test_every_socket_lets_in_members_and_live_links_only(follow, lease, owner, team, member_of, spec):
    subjects = {"run-socket": lease.run, "batch-socket": lease.run.batch}
    assert {pattern.name for pattern in socketpatterns} == subjects.keys()
    create_team(user=(outsider := User.objects.create_user("outsider")), name="Elsewhere")
    for subject in subjects.values():
        live, revoked, expired = (create_link(subject=subject, user=owner) for _ in range(3))
        revoked.delete()
        subject.links.filter(pk=expired.pk).update(expires=timezone.now() - timedelta(seconds=1))
        for user, query, allowed in [
            (None, "", False),
            (outsider, "", False),
            (None, f"share={revoked.token}", False),
            (None, f"share={expired.token}", False),
            (None, "share=%00", False),
            (None, f"share={live.token}", True),
            (member_of(team, "viewer"), "", True),
        ]:
            with follow(subject, user, query) as socket:
                first = next_from(socket)
                assert first["status"] == "running" if allowed else first == FORBIDDEN, (subject, user, query)


@pytest.mark.parametrize("origin", ["https://example.org", "http://127.0.0.1:1", "null"])
def test_a_page_from_another_origin_gets_no_socket(follow, lease, owner, origin):
    with pytest.raises(InvalidStatus, match="403"), follow(lease.run, owner, origin=origin):
        pass


def test_revoking_a_link_or_removing_a_member_closes_their_sockets(follow, lease, owner, team, member_of, signed_in):
    link, member = create_link(subject=lease.run.batch, user=owner), member_of(team)
    with (
        follow(lease.run, query=f"share={link.token}") as of_run,
        follow(lease.run.batch, query=f"share={link.token}") as of_batch,
        follow(lease.run, member) as of_member,
    ):
        sockets = (of_run, of_batch, of_member)
        assert [next_from(socket)["status"] for socket in sockets] == ["running"] * 3
        signed_in.post(reverse("link-revoke", args=[link.pk]))
        signed_in.post(reverse("member-remove", args=[team.pk, member.memberships.get().pk]))
        lease.renew([{"type": "cleared", "states": 1}], cleared=1)
        assert [next_from(socket) for socket in sockets] == [FORBIDDEN] * 3


def test_a_late_page_gets_the_history_and_one_that_reconnects_gets_the_rest(follow, lease, owner):
    lease.renew([{"type": "cleared", "states": states} for states in (1, 2)])
    services.cancel_run(run=lease.run)
    for query, numbers in [("", [1, 2, 3, 4]), ("after=2", [3, 4]), ("after=x", [1, 2, 3, 4])]:
        with follow(lease.run, owner, query) as socket:
            assert [event["number"] for event in next_from(socket)["events"]] == numbers
            assert next_from(socket) == FINISHED


@pytest.mark.parametrize(
    ("headers", "status", "words"),
    [
        ({"Content-Length": str(2 * limits.UPLOAD_BYTES)}, 413, "at most 200 MB"),
        ({"Transfer-Encoding": "chunked"}, 411, "state its length"),
        ({"Host": "whirl.example.org"}, 400, "WHIRL_URL"),
    ],
)
def test_a_request_is_refused_by_its_headers_alone(site, headers, status, words):
    connection = HTTPConnection(site.url.removeprefix("http://"), timeout=60)
    connection.request("POST", "/networks/new/", headers=headers)
    response = connection.getresponse()
    assert response.status == status and words in response.read().decode()
    connection.close()


def test_visitors_who_leave_early_log_nothing_and_their_form_is_still_recorded(
    site, follow, lease, owner, client_of, cases
):
    logged = len(site.log)
    for _ in range(12):
        with follow(lease.run, owner):
            pass

    token, session = "t" * 32, client_of(owner).cookies[settings.SESSION_COOKIE_NAME]
    form = {"csrfmiddlewaretoken": token, "once": "key", "files": (cases / "toy.onnx").open("rb")}
    headers = {"Cookie": f"csrftoken={token}; {session.key}={session.value}", "Content-Type": MULTIPART_CONTENT}
    with form["files"], closing(HTTPConnection(site.url.removeprefix("http://"))) as connection:
        connection.request("POST", reverse("network-upload"), encode_multipart(BOUNDARY, form), headers)
        wait_for(Submission.objects.exists, "the upload to begin")
    wait_for(Submission.objects.filter(status=302).exists, "its answer to be kept for a repeat", 30)
    assert site.log[logged:] == ""

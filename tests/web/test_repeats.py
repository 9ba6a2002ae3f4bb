"""Requests that come twice, or after their session has ended."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest
from django.db import connection
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from verification.models import StoredSpec
from whirlweb.teams.models import Submission


@pytest.mark.django_db(transaction=True)
def test_a_form_sent_several_times_at_once_is_carried_out_once(owner, run, client_of):
    def fork(client, key="one"):
        with closing(connection):
            return client.post(reverse("run-fork", args=[run.pk]), {"once": key})["Location"]

    clients = [client_of(owner) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(fork, clients)) == {StoredSpec.objects.get(forked_from=run).get_absolute_url()}
    fork(clients[0], "another")
    assert run.forks.count() == 2


def test_a_repeat_has_the_same_sender_and_content_and_follows_a_success(signed_in, team, run, member_of, client_of):
    url, key = reverse("run-comment", args=[run.pk]), {"Idempotency-Key": "k", "HX-Request": "true"}
    team.memberships.update(role="viewer")
    assert signed_in.post(url, {"text": "one"}, headers=key).status_code == 403
    team.memberships.update(role="owner")
    for client, text in [
        (signed_in, "one"),
        (signed_in, "one"),
        (signed_in, "two"),
        (client_of(member_of(team)), "two"),
    ]:
        assert f"{text}</p>" in client.post(url, {"text": text}, headers=key).text
    assert [comment.text for comment in run.comments.all()] == ["one", "two", "two"]


def test_after_a_session_ends_a_script_is_told_and_a_form_leads_back_to_its_page(client, run):
    url, page = reverse("run-fork", args=[run.pk]), f"http://testserver{run.get_absolute_url()}"
    assert client.post(url, headers={"HX-Request": "true"}).status_code == 401
    assert client.get(reverse("run-live", args=[run.pk]), headers={"X-Requested-With": "fetch"}).status_code == 401
    sign_in = client.post(url, headers={"Referer": page}, follow=True)
    assert sign_in.context["next"] == page and "that was not done" in sign_in.text


def test_a_page_does_not_act_for_whoever_signed_in_since(owner, team, run, member_of, client_of):
    answer = client_of(member_of(team)).post(
        reverse("run-fork", args=[run.pk]), headers={"X-Whirl-User": str(owner.pk)}
    )
    assert answer.status_code == 409 and not run.forks.exists()


def test_reloading_a_reset_shows_the_same_link_and_never_resets_again(signed_in, team, member_of):
    member = member_of(team)
    url = reverse("member-reset", args=[team.pk, member.memberships.get().pk])
    form = {"seen": re.search(r'name="seen" value="(\w+)"', signed_in.get(team.get_absolute_url()).text)[1]}
    first, second = (re.search(r"/sign-in/\w+/", signed_in.post(url, form).text)[0] for _ in range(2))
    assert first == second and Client().post(first).status_code == 302
    member.set_password("chosen since")
    member.save()
    assert "Nothing was reset" in signed_in.post(url, form).text
    member.refresh_from_db()
    assert member.check_password("chosen since")


@pytest.mark.django_db(transaction=True)
def test_one_spec_that_is_sent_eight_times_at_once_is_stored_once(api, cases):
    def send(key):
        with closing(connection):
            return api.post("specs", key=str(key), text=(cases / "counter.yaml").read_text()).status_code

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(send, range(8))) == [200] * 7 + [201]
    assert StoredSpec.objects.count() == 1


@pytest.mark.parametrize(("minutes", "forks"), [(0, 1), (2, 2)])
def test_a_request_that_another_machine_took_is_done_again_only_when_it_is_long_overdue(
    signed_in, run, monkeypatch, minutes, forks
):
    signed_in.post(url := reverse("run-fork", args=[run.pk]), {"once": "key"})
    Submission.objects.update(status=None, holder="elsewhere 1 a", created=timezone.now() - timedelta(minutes=minutes))
    monkeypatch.setattr("time.sleep", lambda seconds: Submission.objects.update(status=302))  # its answer arrives
    assert signed_in.post(url, {"once": "key"}).status_code == 302 and run.forks.count() == forks

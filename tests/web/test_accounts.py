import re
from datetime import timedelta
from io import StringIO

import pytest
from django.contrib.auth import get_user
from django.core.management import CommandError, call_command
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from whirlweb.common import limits
from whirlweb.teams import services
from whirlweb.teams.models import SignInAttempt, SignInLink

PASSWORD, NEW = "correct horse battery", "a quite different one"


@pytest.fixture
def ada(owner, team):
    owner.set_password(PASSWORD)
    owner.save()
    return owner


@pytest.fixture
def signin(settings):
    (settings.WHIRL_HOME / "address").write_text("http://testserver")

    def command(*arguments):
        call_command("signin", *arguments, stdout=(printed := StringIO()))
        return printed.getvalue().strip()

    return command


def sign_in(client, username="ada", password=PASSWORD, **extra):
    return client.post(reverse("sign-in"), {"username": username, "password": password}, **extra)


def new_password(client, password=NEW, **fields):
    return client.post(reverse("password"), {"new_password1": password, "new_password2": password, **fields})


def test_the_printed_link_signs_the_first_user_in_once(db, client, signin):
    link = signin()
    assert client.get(link).url == "/"
    assert get_user(client).memberships.get().role == "owner"
    assert (other := Client()).get(link).status_code == 404
    assert get_user(other).is_anonymous


def test_a_sign_in_link_expires_and_is_not_stored(client, ada, signin):
    link = signin()
    assert link.split("/")[-2] not in str(SignInLink.objects.values().get())
    SignInLink.objects.update(expires=timezone.now() - timedelta(seconds=1))
    assert client.get(link).status_code == 404


def test_a_link_for_someone_else_survives_a_chat_preview(client, team, member_of, signin):
    member = member_of(team)
    link = signin(member.username)
    assert get_user(client).is_anonymous and client.get(link).status_code == 200
    assert get_user(client).is_anonymous
    client.post(link)
    assert get_user(client) == member


def test_the_command_names_an_unknown_user(ada, signin):
    with pytest.raises(CommandError, match="no user called bob"):
        signin("bob")


def test_a_reset_by_command_ends_sessions_and_needs_no_old_password(ada, client_of, signin):
    before = client_of(ada)
    (client := Client()).get(signin("ADA", "--reset"))
    assert get_user(before).is_anonymous
    new_password(client)
    assert sign_in(Client()).status_code == 200
    assert sign_in(Client(), password=NEW).status_code == 302


def test_changing_a_password_needs_the_old_one_and_signs_other_browsers_out(ada, client_of):
    client, other = client_of(ada), client_of(ada)
    assert "entered incorrectly" in new_password(client, old_password="wrong").text
    assert "too common" in new_password(client, "password123", old_password=PASSWORD).text
    assert new_password(client, old_password=PASSWORD).status_code == 302
    assert get_user(client) == ada
    assert get_user(other).is_anonymous


def test_a_username_is_typed_in_any_case_and_taken_in_every_case(client, ada, team, member_of, client_of):
    sign_in(client, " Ada ")
    assert get_user(client) == ada
    assert "already exists" in client_of(member_of(team)).post(reverse("account"), {"username": "ADA"}).text
    client.post(reverse("account"), {"username": "Ada"})
    assert get_user(client).username == "Ada"


def test_sign_in_does_not_send_anyone_to_another_site(client, ada):
    assert sign_in(client, query_params={"next": "https://example.org/"}).url == "/"


def test_guessing_is_throttled_for_a_while_and_only_where_it_came_from(client, ada):
    for _ in range(limits.SIGN_IN_FAILURES):
        assert "Wrong username or password" in sign_in(client, password="guess").text
    assert sign_in(client, "ADA").status_code == 429
    assert get_user(client).is_anonymous
    assert sign_in(Client(), REMOTE_ADDR="127.0.0.2").status_code == 302
    SignInAttempt.objects.update(created=timezone.now() - timedelta(seconds=limits.SIGN_IN_WINDOW_SECONDS + 1))
    assert sign_in(client).status_code == 302


def test_guessing_from_many_addresses_or_at_many_accounts_is_throttled_too(db, monkeypatch):
    monkeypatch.setattr(limits, "SIGN_IN_FAILURES_OVERALL", 3)
    assert [services.admit_attempt(username="ada", address=str(n)) for n in range(4)] == [True] * 3 + [False]
    assert [services.admit_attempt(username=str(n), address="here") for n in range(4)] == [True] * 3 + [False]


def test_guessing_the_old_password_is_throttled(ada, client_of):
    client = client_of(ada)
    for _ in range(limits.SIGN_IN_FAILURES):
        new_password(client, old_password="guess")
    assert "Too many wrong passwords" in new_password(client, old_password=PASSWORD).text


def test_an_owner_resets_a_members_password(team, signed_in, member_of, client_of):
    member = member_of(team)
    member.set_password(PASSWORD)
    member.save()
    before = client_of(member)
    page = signed_in.post(reverse("member-reset", args=[team.pk, member.memberships.get().pk]))
    assert get_user(before).is_anonymous
    (client := Client()).post(re.search(r"/sign-in/\w+/", page.text)[0])
    new_password(client)
    assert sign_in(Client(), member.username, NEW).status_code == 302


def test_a_reset_never_opens_a_team_that_the_owner_does_not_own(team, owner, signed_in, member_of, client):
    member = member_of(team)
    link = services.reset_password(user=member, by=owner)
    services.create_team(user=member, name="Their own")
    assert client.post(link).status_code == 404
    refused = signed_in.post(reverse("member-reset", args=[team.pk, team.memberships.get(user=member).pk]))
    assert refused.status_code == 400
    assert "team that you do not own" in refused.text

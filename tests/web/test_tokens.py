import re

import pytest
from django.core.management import CommandError, call_command
from django.db import connection
from django.test import Client

from tests.web.conftest import ApiClient
from whirlweb.common import limits
from whirlweb.teams.models import ApiToken
from whirlweb.teams.services import create_team


def whole_database():
    with connection.cursor() as cursor:
        tables = connection.introspection.table_names()
        return str([cursor.execute(f"SELECT * FROM {table}").fetchall() for table in tables])


def test_a_token_is_shown_once_kept_hashed_and_revoked(signed_in, team):
    form = {"name": "<b>CI</b>", "team": team.pk, "once": "key"}
    shown = signed_in.post("/tokens/new/", form)
    [secret] = re.findall(r"whirl_[0-9a-f]{40}", shown.text)
    assert "no-store" in shown["Cache-Control"] and "<b>" not in shown.text
    assert secret[6:] not in whole_database() + signed_in.get("/account/").text
    assert "already have a token" in signed_in.post("/tokens/new/", form).text  # the page is reloaded
    assert "never used" in signed_in.get("/account/").text

    assert ApiClient(secret).get("me").json()["team_name"] == "Control lab"
    assert "last used" in signed_in.get("/account/").text
    signed_in.post(f"/tokens/{ApiToken.objects.get().pk}/revoke/")
    assert ApiClient(secret).get("me").status_code == 401


def test_wrong_tokens_are_throttled_and_lock_nobody_out(api, owner):
    wrong = ApiClient("whirl_stale")
    statuses = [wrong.get("me").status_code for _ in range(limits.SIGN_IN_FAILURES + 2)]
    assert statuses == [401] * limits.SIGN_IN_FAILURES + [429] * 2
    assert "stale" not in whole_database() + wrong.get("me").text
    assert api.get("me").status_code == 200
    owner.set_password("a long password")
    owner.save()
    assert Client().post("/sign-in/", {"username": "ada", "password": "a long password"}).status_code == 302


def test_the_command_prints_a_token_alone_for_the_first_team_or_the_one_named(owner, team, settings, tmp_path, capsys):
    def team_of_new_token(*arguments):
        call_command("token", *arguments)
        [secret] = capsys.readouterr().out.splitlines()
        return ApiClient(secret).get("me").json()["team_name"]

    settings.WHIRL_HOME = tmp_path
    with pytest.raises(CommandError, match="No server has used"):
        call_command("token", "ada")
    (tmp_path / "address").touch()
    create_team(user=owner, name="Second")
    assert team_of_new_token("ada") == team_of_new_token("Ada") == "Control lab"
    assert team_of_new_token("ada", "--team", "Second") == "Second"
    with pytest.raises(CommandError, match=r"Control lab .* Second"):
        call_command("token", "ada", "--team", "Third")
    with pytest.raises(CommandError, match="no user called bob"):
        call_command("token", "bob")

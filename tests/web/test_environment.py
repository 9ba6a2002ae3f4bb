from io import StringIO

import pytest
from django.core.management import call_command

from whirlweb.common import environment


@pytest.mark.parametrize(
    ("typed", "origin"),
    [
        ("https://Whirl.Example.org:443/ ", "https://whirl.example.org"),
        ("http://box:8080", "http://box:8080"),
        ("", ""),
    ],
)
def test_the_public_address_is_read_as_a_browser_states_it(monkeypatch, typed, origin):
    monkeypatch.setenv("WHIRL_URL", typed)
    assert environment.public_address() == origin


@pytest.mark.parametrize(
    ("name", "value", "read"),
    [
        ("WHIRL_URL", "whirl.example.org", environment.public_address),
        ("WHIRL_URL", "https://example.org/whirl", environment.public_address),
        ("WHIRL_HOME", __file__, environment.prepare_home),
        ("WHIRL_RUN_MB", "4G", lambda: environment.number("WHIRL_RUN_MB", 1)),
        ("WHIRL_SLOTS", "0", lambda: environment.number("WHIRL_SLOTS", 1)),
    ],
)
def test_a_wrong_setting_is_named(monkeypatch, name, value, read):
    monkeypatch.setenv(name, value)
    with pytest.raises(SystemExit, match=name):
        read()


def test_the_secret_key_is_made_once_and_is_private(tmp_path):
    assert environment.secret_key(tmp_path) == environment.secret_key(tmp_path)
    assert (tmp_path / "secret-key").stat().st_mode & 0o077 == 0


def test_the_migrations_match_the_models(db):
    call_command("makemigrations", "--check", "--dry-run", stdout=(printed := StringIO()))
    assert "No changes" in printed.getvalue()

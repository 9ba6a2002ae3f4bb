"""A real server on the test's database, and a token for it."""

import pytest

from tests.cli.conftest import verify as verify
from tests.fixtures.processes import Server
from whirlweb.teams.tokens import issue_token


@pytest.fixture
def token(transactional_db, owner, team, monkeypatch):
    secret = issue_token(membership=owner.memberships.get(), name="Tests")
    monkeypatch.setenv("WHIRL_TOKEN", secret)
    return secret


@pytest.fixture(scope="module")
def _server(django_db_setup):
    with Server() as server:
        yield server


@pytest.fixture
def server(_server, token):
    yield _server
    assert token not in _server.log

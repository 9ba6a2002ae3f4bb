import pytest
from django.test import Client

from whirlweb.teams.tokens import issue_token


@pytest.fixture(autouse=True)
def _quick_passwords(settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]


@pytest.fixture
def spec(make_spec, network):
    return make_spec("counter.yaml", network)


@pytest.fixture
def run(spec, queue_run):
    return queue_run(spec, "deep_violation")


@pytest.fixture
def api(owner, team):
    return ApiClient(issue_token(membership=owner.memberships.get(team=team), name="Tests"))


class ApiClient:
    def __init__(self, secret):
        self.client = Client(headers={"Authorization": f"Bearer {secret}"}, enforce_csrf_checks=True)

    def get(self, path, **query):
        return self.client.get(f"/api/v1/{path}", query)

    def post(self, path, key="", **body):
        return self.client.post(f"/api/v1/{path}", body, "application/json", headers={"Idempotency-Key": key})

import pytest


@pytest.fixture(autouse=True)
def _quick_passwords(settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]


@pytest.fixture
def spec(make_spec, network):
    return make_spec("counter.yaml", network)


@pytest.fixture
def run(spec, queue_run):
    return queue_run(spec, "deep_violation")

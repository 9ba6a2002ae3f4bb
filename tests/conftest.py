import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cases():
    """Our own specs and tiny networks."""
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def shared():
    """The folder with other people's networks, which the repository does not hold."""
    folder = os.environ.get("WHIRL_SHARED")
    if not folder or not (Path(folder) / "networks").is_dir():
        pytest.skip("WHIRL_SHARED does not name a folder with the public networks")
    return Path(folder)

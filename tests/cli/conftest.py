import json
from dataclasses import dataclass

import pytest

from whirlweb.cli.main import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def results(self):
        return json.loads(self.out)["results"]


@pytest.fixture
def verify(capfd, cases, monkeypatch):
    """`whirl verify` in this process, from the cases' folder."""
    monkeypatch.chdir(cases)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capfd.readouterr())

    return run


@pytest.fixture
def write_spec(tmp_path, cases):
    """A spec of one variable x in the identity network."""

    def write(properties, **keys):
        path = tmp_path / "spec.yaml"
        system = {"state": {"x": {"inputs": 0, "range": [0, 1]}}, "outputs": {"y": 0}}
        path.write_text(
            json.dumps({"network": str(cases / "identity.onnx"), **system, "properties": properties, **keys})
        )
        return path

    return write

"""A real agent, trained with the callback against a real server."""

import csv
import json
import re
import subprocess

import pytest

from tests.fixtures.processes import ROOT, Server, python_with_sb3
from verification.models import Series
from whirlweb.core.policies.loading import load_network


def test_training_outlives_its_server_and_the_series_is_on_the_page(token, signed_in, tmp_path):
    if (python := python_with_sb3()) is None:
        pytest.skip("Stable-Baselines3 is not installed, and WHIRL_SB3_PYTHON names no Python that has it")
    with Server() as server:
        command = [python, ROOT / "tests" / "remote" / "agent.py", server.url]
        with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as training:
            assert training.stdout.readline() == b"midway\n"
            server.stop()
            outcome = json.loads(training.communicate(b"stopped\n")[0])
    assert training.returncode == 0 and outcome["unharmed"] and outcome["proved"] == [128, 256]
    assert outcome["last"][0] == 1024 and "does not answer" in outcome["last"][1]

    read = load_network(outcome["kept"]).files
    assert [path.relative_to(tmp_path / "kept" / "step_256").as_posix() for path in read] == [
        "policy.zip",
        "policy/vecnormalize.pkl",
    ]
    with (tmp_path / "watched" / "progress.csv").open() as log:
        logged = {row["whirl/step"]: row for row in csv.DictReader(log)}
    assert logged["256"]["whirl/verdict/a_name_that_the_logger_cuts_short_100"] == "proved"
    page = signed_in.get(Series.objects.get(name="cartpole").get_absolute_url()).text
    assert re.findall(r"Step (\d+): proved, [^<]*reward \d", page) == ["128", "256"] * 2

"""Every row of `cases/expected.json`, and the competition's instances."""

import csv
import json
import os
from pathlib import Path

import pytest

from whirlweb import Verifier
from whirlweb.core.solvers.available import installed
from whirlweb.core.spec.document import read_spec

CASES = Path(__file__).parents[1] / "cases"
ROWS = json.loads((CASES / "expected.json").read_text())
CORE = [row for row in ROWS if row["needs"] == "core"]
INSTANCES = Path(os.environ.get("WHIRL_SHARED", "absent")) / "corpus" / "vnncomp" / "expected.csv"


def named(row):
    settings = [f"{name}={value}" for name, value in row.get("set", {}).items()]
    return "-".join([row["needs"], Path(row["spec"]).stem, row["property"], *settings])


@pytest.fixture
def verifier_of(request):
    def load(spec):
        network = read_spec(CASES / spec).network
        if network.startswith("../"):
            return Verifier(CASES / spec, request.getfixturevalue("shared") / network.removeprefix("../"))
        return Verifier(CASES / spec)

    return load


@pytest.fixture
def check_row(verifier_of):
    def check(row, **settings):
        result = verifier_of(row["spec"]).verify(row["property"], parameters=row.get("set"), **settings)
        assert result.verdict == row["verdict"], result.reason
        kinds = {warning.kind for warning in result.warnings} - (set() if "marabou" in installed() else {"solver"})
        assert kinds == ({row["warning"]} if "warning" in row else set())
        assert result.abstraction == row.get("abstraction")
        if "tipping_point" in row:
            low, high = sorted((result.search.proved_at, result.search.violated_at))
            assert low - 1e-4 <= row["tipping_point"] <= high + 1e-4
        if row["verdict"] == "violated":
            assert result.k == len(result.trace.states) >= row.get("k", 1)
        return result

    return check


@pytest.mark.parametrize("row", ROWS, ids=named)
def test_the_verdict_is_the_known_one(row, check_row):
    check_row(row)


@pytest.mark.parametrize("row", [row for row in CORE if "k" in row], ids=named)
def test_the_plain_loop_decides_at_the_known_k(row, check_row):
    assert check_row(row, engine="paper").k == row["k"]


def test_an_idle_scheduler_works_whatever_the_load(verifier_of):
    relevance = verifier_of("deeprm.yaml").verify("works_when_idle", explain=True).relevance
    assert {"cpu", "memory"} <= set(relevance.free_variables)


@pytest.mark.parametrize(
    "instance",
    list(csv.DictReader(INSTANCES.read_text().splitlines())) if INSTANCES.exists() else [],
    ids=lambda instance: f"{Path(instance['onnx']).stem}-{Path(instance['vnnlib']).stem}",
)
def test_a_competition_instance_gets_its_published_verdict(instance):
    result = Verifier(INSTANCES.parent / instance["vnnlib"], INSTANCES.parent / instance["onnx"]).verify()
    assert result.verdict == {"sat": "violated", "unsat": "proved"}[instance["expected"]]

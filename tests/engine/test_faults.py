"""Small specs that once got a wrong verdict. The first line of each says why its answer is right."""

import json
from functools import partial
from pathlib import Path

import pytest

from whirlweb import SpecError, Verifier
from whirlweb.core.engine import check
from whirlweb.core.solvers.available import installed

FAULTS = Path(__file__).parents[1] / "faults"
DEPTHS = {"slow_drift.yaml": 1, "tolerance_reaches_an_asymptote.yaml": 19, "vacuous_after_the_goal.yaml": 200}
ROWS = json.loads((FAULTS / "engine.json").read_text())


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{Path(row['spec']).stem}-{row['property']}")
def test_the_verdict_is_a_right_one(row, monkeypatch):
    settings = {"max_k": DEPTHS.get(row["spec"], 25)}  # so that a depth ends it, and no clock
    if row["spec"] == "wide_integers.yaml":  # Marabou once ruled this out; without it, the search takes minutes
        monkeypatch.setattr(check, "Solver", partial(check.Solver, shortcuts=False))
        settings["solver"] = "marabou"
        if "marabou" not in installed():
            pytest.skip("Marabou is not installed")
    if row["property"] == "at_the_deadline":  # the default engine splits sets at the tie for over a minute
        settings["engine"] = "paper"
    try:
        result = Verifier(FAULTS / row["spec"]).verify(row["property"], **settings)
    except SpecError:
        assert "refused" in row["right"]
        return
    assert result.verdict in row["right"], result.summary
    assert result.limit != "timeout"
    assert {warning.kind for warning in result.warnings} >= ({row["warning"]} if "warning" in row else set())
    for end, value in row.get("search", {}).items():
        assert getattr(result.search, end) == value


def test_an_escape_too_far_off_to_find_leaves_the_proof_open():
    """The claim itself is settled by one query. It is the range check that has to use up the time."""
    result = Verifier(FAULTS / "far_escape.yaml").verify(timeout=4)
    assert result.verdict == "unknown"
    assert result.reason.startswith("The property holds as long as wear stays in range")
    assert "a lemma that bounds wear" in result.advice

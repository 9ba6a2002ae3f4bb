"""Known answers with no attack and no splitting, so that one native solver gets every query that bounds leave open."""

import json
from functools import partial

import pytest

from whirlweb import Verifier
from whirlweb.core.engine import check
from whirlweb.core.results.events import Answered
from whirlweb.core.solvers.available import installed

# Those of the known answers that bounds alone do not decide.
PROPERTIES = {
    "toy.yaml": ["above_five"],
    "observed.yaml": ["stays_below_2_3"],
    "units.yaml": ["second_state_stays_below_121", "third_state_does_not"],
    "counter.yaml": ["stays_on_the_boundary", "environment_is_free", "unstable_fixed_point", "ends_before_harm"],
    "window.yaml": [
        "fills_one_bit_at_a_time",
        "newest_is_last",
        "hidden_state_counts",
        "hidden_state_covers_the_window",
        "some_bit_is_set",
        "may_alternate_for_ever",
    ],
}


@pytest.mark.parametrize("solver", installed())
@pytest.mark.parametrize(("spec", "name"), [(spec, name) for spec, names in PROPERTIES.items() for name in names])
def test_it_is_asked_and_gives_the_known_answer(spec, name, solver, cases, monkeypatch):
    rows = json.loads((cases / "expected.json").read_text())
    (row,) = (row for row in rows if (row["spec"], row["property"]) == (spec, name) and "set" not in row)
    monkeypatch.setattr(check, "Solver", partial(check.Solver, shortcuts=False))
    *events, finished = Verifier(cases / spec).events(name, solver=solver, engine="paper")
    answerers = {event.solver for event in events if isinstance(event, Answered) and event.scope == "property"}
    assert answerers & set(installed()) == {solver}
    assert (finished.result.verdict, finished.result.k) == (row["verdict"], row.get("k", finished.result.k))

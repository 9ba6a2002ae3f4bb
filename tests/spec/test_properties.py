import json

import pytest

from tests.spec.helpers import SYSTEM, bind, refusal, shape, texts
from whirlweb.core.spec.document import parse_value, read_spec, spec_from_mapping

SEARCH = {"parameter": "p", "between": [4, "table[0] * 2"], "precision": "1/100"}


def swept(start, stop, step):
    return bind({"always": "x < p", "sweep": {"parameter": "p", "from": start, "to": stop, "step": step}})


def test_a_property_adds_conditions_and_overrides_parameters_and_terminal():
    own = {"always": "x <= p", "parameters": {"p": 3}, "initial": "x == 1", "assume": "y > 0", "terminal": "x > 5"}
    problem = bind(own, initial="n == 0", terminal="x > 9", state=SYSTEM["state"] | {"h": {"range": [0, "p"]}})
    assert texts(problem.system.initial) == ["n == 0", "x == 1"]
    assert texts(problem.system.assume) == ["y > 0"]
    assert problem.system.terminal.text == "x > 5"
    assert problem.system.variables[-1].high == 3
    assert problem.parameters == {"p": 3, "table": [5, 7, 9]}


def test_terminal_false_switches_the_systems_off():
    assert bind({"always": "True", "terminal": False}, terminal="x > 9").system.terminal is None


def test_an_override_beats_the_propertys_own_value():
    problem = bind({"always": "x <= p", "parameters": {"p": 3}}, overrides={"p": 4, "table": [1, 2]})
    assert problem.parameters == {"p": 4, "table": [1, 2]}
    assert "Did you mean 'table'?" in refusal(bind, overrides={"tabel": 1})
    assert "finite number" in refusal(bind, overrides={"p": float("nan")})


@pytest.mark.parametrize(("text", "value"), [("3", 3), (" −1e-3", -0.001), ("1/4", 0.25), ("[1, 2]", [1, 2])])
def test_a_typed_value_is_a_number_or_a_list(text, value):
    assert parse_value(text) == value


def test_a_search_has_numbers_for_ends_until_its_parameter_is_set():
    search = bind({"always": "x < p", "search": SEARCH}).property.search
    assert (search.between, search.precision) == ((4, 10), 0.01)
    fixed = bind({"always": "x < p", "search": SEARCH}, overrides={"p": 7})
    assert (fixed.property.search, fixed.parameters["p"]) == (None, 7)


@pytest.mark.parametrize(
    ("ends", "values"),
    [
        ((0, 0.3, 0.1), (0, 0.1, 0.2, 0.3)),
        ((1, 0, -0.5), (1, 0.5, 0)),
        ((0, 1, 0.4), (0, 0.4, 0.8, 1)),
        ((2, 2, 1), (2,)),
        ((0, 1, "1/3"), (0, 1 / 3, 2 / 3, 1)),
        ((4, 15, 0.1), tuple(tenths / 10 for tenths in range(40, 151))),
    ],
)
def test_a_sweep_has_exact_decimals_and_both_ends(ends, values):
    assert swept(*ends).property.sweep.values == values


def test_within_and_horizon_may_be_expressions():
    prop = bind({"whenever": "x > 0", "eventually": "y > 0", "within": "p + 1", "horizon": "3 * p"}).property
    assert (prop.form, prop.whenever.text, prop.within, prop.horizon) == ("eventually", "x > 0", 3, 6)


def test_abstract_marks_elements():
    marked = bind({"always": "True", "abstract": ["x", "w[:1]", "w[-1]"]}).property.abstract
    assert {name: mask.tolist() for name, mask in marked.items()} == {"x": True, "w": [True, False, True]}


@pytest.mark.parametrize(
    ("prop", "message"),
    [
        ({"description": "Nothing"}, "claims nothing"),
        ({"always": "True", "never": "True"}, "both 'always' and 'never'"),
        ({"whenever": "x > 0", "repeatedly": "x > 0"}, "'whenever' goes with 'eventually'"),
        ({"always": "True", "within": 3}, "use 'horizon'"),
        ({"eventually": "True", "horizon": 3}, "needs 'within'"),
        ({"eventually": "True", "within": 3, "horizon": 2}, "must be at least"),
        ({"eventually": "True", "within": 0}, "whole number of states"),
        ({"eventually": "True", "within": 2.5}, "whole number of states"),
        ({"never": ["x > 0", "y > 0"]}, "one condition, not a list"),
        ({"always": "True", "abstract": ["y"]}, "not a state variable"),
        ({"always": "True", "search": SEARCH | {"parameter": "tabel"}}, "Did you mean 'table'?"),
        ({"always": "True", "search": SEARCH | {"parameter": "table"}}, "is a list"),
        ({"always": "True", "search": SEARCH | {"precision": 0}}, "above zero"),
        ({"always": "True", "search": SEARCH | {"between": [1, 1]}}, "two different numbers"),
        ({"always": "True", "sweep": {"parameter": "p", "from": 1, "to": 0, "step": 1}}, "never gets from"),
        ({"always": "True", "sweep": {"parameter": "p", "from": 0, "to": 1}}, "'step' is missing"),
        ({"allways": "True"}, "Did you mean 'always'?"),
    ],
)
def test_a_bad_property_is_explained(prop, message):
    assert message in refusal(bind, prop)


def test_one_propertys_parameter_is_not_anothers():
    properties = {"a": {"parameters": {"top": 1}, "always": "x < top"}, "b": {"always": "x < top"}}
    spec = spec_from_mapping({**SYSTEM, "properties": properties})
    assert "a parameter of the property 'a' only" in refusal(spec.problem, "b", shape())
    assert "is not selected" in refusal(spec.check_overrides, {"top": 2}, ["b"])


NETWORKS = {
    **dict.fromkeys(("observed.yaml", "units.yaml", "window.yaml"), shape(3)),
    "aurora.yaml": shape(30, outputs=1),
    "counter.yaml": shape(1, outputs=1),
    "cruise.yaml": shape(5, outputs=1),
    "deeprm.yaml": shape(2480, outputs=6),
    "pendulum.yaml": shape(2, outputs=1),
    "pensieve.yaml": shape(6, 8, outputs=6),
    "toy.yaml": shape(2, outputs=1),
}


def test_every_case_binds_with_its_overrides(cases):
    specs = {name: read_spec(cases / name) for name in NETWORKS}
    for row in json.loads((cases / "expected.json").read_text()):
        problem = specs[row["spec"]].problem(row["property"], NETWORKS[row["spec"]], row.get("set"))
        assert problem.parameters.items() >= row.get("set", {}).items()
        assert (problem.property.search is not None) >= ("tipping_point" in row)

import shutil
import time
from xml.etree import ElementTree

import onnx
import pytest
from onnx import numpy_helper

from whirlweb import api
from whirlweb.cli import run, stopping


def only(*names):
    return [part for name in names for part in ("--property", name)]


@pytest.mark.parametrize(
    ("names", "status"),
    [
        (["arrives"], 0),
        (["arrives", "no_initial_state"], 3),
        (["leaves_its_range"], 3),
        (["no_initial_state", "deep_violation", "arrives"], 1),
    ],
)
def test_the_exit_status_is_the_worst_verdict(verify, names, status):
    outcome = verify("counter.yaml", *only(*names), "--json")
    assert (outcome.status, outcome.err) == (status, "")
    assert [result["property"] for result in outcome.results] == names


def test_json_has_every_variable_and_output_in_the_users_units(verify):
    (result,) = verify("units.yaml", *only("third_state_does_not"), "--engine", "paper", "--json").results
    assert (result["verdict"], result["k"], result["method"], result["network"]) == (
        "violated",
        3,
        "bmc",
        "weights.onnx",
    )
    assert result["trace"]["states"][0] == {"delay": [100, 100], "rate": 110}
    assert result["trace"]["states"][-1]["rate"] > 121


def test_setting_a_searched_parameter_checks_that_value(verify):
    (result,) = verify("units.yaml", *only("highest_rate"), "--set", "limit = 1000/8", "--json").results
    assert (result["verdict"], result["search"], result["trace"]["parameters"]) == ("violated", None, {"limit": 125})


def test_a_list_can_be_set(verify):
    assert verify("window.yaml", *only("first_wins_a_tie"), "--set", "prices=[6, 5]").status == 1


def test_max_k_ends_the_search_with_advice(verify):
    outcome = verify("counter.yaml", *only("deep_violation"), "--engine", "paper", "--max-k", 3)
    assert outcome.status == 3
    assert "? deep_violation: unknown" in outcome.out
    assert "What to try:" in outcome.out


def test_a_lasso_is_printed_as_a_table(verify):
    lines = verify("counter.yaml", *only("loop_of_four"), "--engine", "paper").out.splitlines()
    assert lines[0].startswith("✗ loop_of_four: violated (bmc, k = 4, ")
    heading = next(number for number, line in enumerate(lines) if line.split() == ["step", "x", "y"])
    assert [line.split()[:2] for line in lines[heading + 1 : heading + 5]] == [[str(step)] * 2 for step in range(4)]
    assert "back to step 0" in lines[heading + 5]


def test_a_long_trace_keeps_its_ends_and_the_failing_numbers(verify, write_spec):
    steps = {"initial": "x == 0", "transition": "next(x) == min(y + 1/128, 1)"}
    out = verify(write_spec({"slow": {"always": "x < 0.5", **steps}})).out
    assert len(out.splitlines()) < 40
    assert "At step 64: x < 0.5 is false: 0.5 < 0.5" in out


def test_searches_and_sweeps_are_summarised(verify, write_spec):
    sweep = {"always": "y < p", "sweep": {"parameter": "p", "from": 0.5, "to": 2, "step": 0.25}}
    search = {"always": "y < p", "search": {"parameter": "p", "between": [0, 2], "precision": 0.5}}
    out = verify(write_spec({"swept": sweep, "searched": search})).out
    assert "✗ violated from 0.5 to 1 (3 values)\n    ✓ proved from 1.25 to 2 (4 values)" in out
    assert "Counterexample at p = " in out.partition("✓ searched: proved")[2]
    assert out.splitlines()[-1].startswith("1 proved, 1 violated in ")


def test_explain_names_what_a_proof_does_not_need(verify, write_spec):
    spec = write_spec({"low": {"assume": ["x >= 0.1", "x <= 0.5"], "always": "y <= 0.6"}})
    out = verify(spec, "--explain").out
    assert "Not needed: x >= 0.1" in out
    assert "Kept: x <= 0.5" in out


def test_several_networks_are_compared(verify, write_spec, cases, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = onnx.load(shutil.copy(cases / "identity.onnx", "early.onnx"))
    for weights in model.graph.initializer:
        weights.CopyFrom(numpy_helper.from_array(numpy_helper.to_array(weights) * 3, weights.name))
    onnx.save(model, "late.onnx")
    arguments = [write_spec({"small": {"always": "y <= 2"}}), "--network", "early.onnx", "--network", "late.onnx"]
    verdicts = [(result["network"], result["verdict"]) for result in verify(*arguments, "--json").results]
    assert verdicts == [("early.onnx", "proved"), ("late.onnx", "violated")]
    assert "property  early.onnx  late.onnx\nsmall     ✓ proved    ✗ violated\n" in verify(*arguments).out


@pytest.mark.parametrize(("bound", "verdict"), [(0.9, "violated"), (1.1, "proved")])
def test_a_vnnlib_file_is_one_property_named_after_it(verify, tmp_path, bound, verdict):
    path = tmp_path / "prop 1.vnnlib"
    declared = "(declare-const X_0 Real) (declare-const Y_0 Real)"
    path.write_text(f"{declared} (assert (>= X_0 0)) (assert (<= X_0 1)) (assert (>= Y_0 {bound}))")
    (result,) = verify(path, "--network", "identity.onnx", "--json").results
    assert (result["property"], result["verdict"]) == ("prop 1", verdict)
    assert verdict == "proved" or bound <= result["trace"]["states"][0]["X"][0] <= 1


def test_reports_keep_a_users_markup_as_text(verify, write_spec, tmp_path):
    name = '<b>"[red]\x1b[2J'
    spec = write_spec(
        {name: {"always": "y < 0.5"}, "fine": {"always": "y < 2"}, "empty": {"initial": "x > 2", "never": True}}
    )
    junit, page = tmp_path / "new/junit.xml", tmp_path / "page.html"
    outcome = verify(spec, "--junit", junit, "--html", page)
    assert '✗ <b>"[red]\ufffd[2J: violated' in outcome.out
    root = ElementTree.parse(junit).getroot()
    assert [root.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert [case[0].tag for case in root.iter("testcase")] == ["failure", "system-out", "error"]
    assert "&lt;b&gt;" in page.read_text()
    assert '<b>"' not in page.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required: SPEC"),
        (["absent.yaml"], "absent.yaml: Cannot read the spec"),
        (["toy.onnx"], "This is a network"),
        (["toy.yaml", "--network", "absent.onnx"], "absent.onnx"),
        (["toy.yaml", "--network", "counter.yaml"], "counter.yaml"),
        (["toy.yaml", "--output", "nothing"], "nothing"),
        (["units.yaml", "--network", "weights.onnx", "--network", "identity.onnx", "--output", "nothing"], "nothing"),
        (["window.yaml", "--network", "weights.onnx", "--network", "toy.onnx"], "With the network toy.onnx"),
        (["toy.yaml", "--property", "above_fife"], "Did you mean 'above_five'?"),
        (["toy.yaml", "--set", "bond=1"], "Did you mean 'bound'?"),
        (["toy.yaml", "--set", "bound"], "expected NAME=VALUE"),
        (["toy.yaml", "--set", "bound=high"], "--set bound=high: A parameter is a number"),
        (["toy.yaml", "--set", "bound=1", "--set", "bound=2"], "twice"),
        (["toy.yaml", "--timeout", "nan"], "seconds above zero"),
        (["toy.yaml", "--max-k", "0"], "whole number above zero"),
        (["toy.yaml", "--solver", "z3"], "invalid choice"),
        (["toy.yaml", "--timout", "3"], "Did you mean '--timeout'?"),
        (["toy.yaml", "--html", "toy.yaml"], "already uses that file"),
        (["toy.yaml", "--junit", "."], "is a folder"),
        (["toy.yaml", "--junit", "toy.yaml/report.xml"], "cannot write there"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(verify, arguments, message):
    outcome = verify(*arguments, "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert outcome.err.count("error: ") == 1
    assert "Traceback" not in outcome.err


def test_a_fault_in_a_later_property_is_found_before_any_is_checked(verify, write_spec):
    outcome = verify(write_spec({"good": {"always": "y < 2"}, "bad": {"always": "z < 2"}}))
    assert (outcome.status, outcome.out) == (2, "")
    assert "properties.bad.always: Unknown name 'z'" in outcome.err


def test_a_spec_needs_a_network_and_a_property(verify, write_spec):
    assert "No network is given" in verify(write_spec({"a": {"always": True}}, network=None)).err
    assert "network: There is no file" in verify(write_spec({"a": {"always": True}}, network="absent.onnx")).err
    assert "nothing to check" in verify(write_spec({})).err


def test_a_crash_is_not_mistaken_for_a_verdict(verify, monkeypatch):
    monkeypatch.setattr(run, "run", lambda request: 1 / 0)
    outcome = verify("toy.yaml")
    assert outcome.status == 4
    assert "no verdict" in outcome.err


def test_a_step_that_ignores_the_deadline_is_broken_off(verify, monkeypatch):
    def stuck(*arguments, **keywords):
        yield time.sleep(60)

    monkeypatch.setattr(api, "check", stuck)
    monkeypatch.setattr(stopping, "GRACE_SECONDS", 0)
    outcome = verify("toy.yaml", *only("above_five", "worked_example"), "--timeout", 0.01, "--json")
    assert [(result["verdict"], result["limit"]) for result in outcome.results] == [("unknown", "timeout")] * 2

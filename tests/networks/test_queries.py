"""VNN-LIB files from end to end: their units on a .nnet network, and the result file."""

import json

import numpy as np
import pytest

from tests.networks.test_loading import NNET
from whirlweb import SpecError, Verifier
from whirlweb.cli.main import main

DECLARATIONS = "".join(f"(declare-const {name} Real)" for name in ("X_0", "X_1", "Y_0"))


@pytest.fixture
def run(tmp_path, capsys):
    """The JSON result, and the result file."""

    def run(query, network, *options):
        (tmp_path / "query.vnnlib").write_text(query)
        files = [tmp_path / "query.vnnlib", "--network", network, "--result-file", tmp_path / "result.txt"]
        main([*map(str, files), "--json", *options])
        return json.loads(capsys.readouterr().out)["results"][0], (tmp_path / "result.txt").read_text()

    return run


def nnet_query(second):
    return f"{DECLARATIONS} (assert (and (<= 0 X_0 0.25) (<= 0 X_1 {second}) (>= Y_0 8)))"


@pytest.mark.parametrize(
    ("second", "options", "verdict", "units"),
    [
        (0.5, [], "violated", "physical"),
        (0.5, ["--no-normalise"], "proved", "normalised"),
        (3, ["--normalise"], "violated", "physical"),
        (1, ["--no-normalise"], "proved", "normalised"),
    ],
)
def test_a_query_on_an_nnet_file_says_its_units(run, tmp_path, second, options, verdict, units):
    (tmp_path / "policy.nnet").write_text(NNET)
    result, _ = run(nnet_query(second), tmp_path / "policy.nnet", *options)
    assert (result["verdict"], result["warnings"]) == (verdict, [])
    assert f"read in {units} units" in result["summary"]


def test_a_query_beyond_the_header_is_refused_until_its_units_are_named(tmp_path, capsys):
    (tmp_path / "policy.nnet").write_text(NNET)
    (tmp_path / "query.vnnlib").write_text(nnet_query(3))
    assert main([str(tmp_path / "query.vnnlib"), "--network", str(tmp_path / "policy.nnet")]) == 2
    assert "runs from 0 to 3, but the network's header allows -2 to 2. Say which units" in capsys.readouterr().err


def test_the_first_property_of_acas_xu_holds_in_normalised_units(shared):
    query, network = shared / "corpus/vnncomp/vnnlib/prop_1.vnnlib", shared / "corpus/policies/acas_xu_relu.nnet"
    with pytest.raises(SpecError, match="Say which units"):
        Verifier(query, network)
    result = Verifier(query, network, normalise=False).verify()
    assert (result.verdict, result.warnings) == ("proved", ())


@pytest.mark.parametrize(
    ("given", "taken", "fault"), [("3, 2", "2, 3", "X"), ("6", "2, 3", "X"), ("2, 3", "3, 2", "Y")]
)
def test_version_2_must_declare_the_networks_own_shapes(write, tmp_path, given, taken, fault):
    def meaning(given, taken):
        elements = [",".join(map(str, index)) for index in np.ndindex(*map(int, given.split(",")))]
        bounds = "".join(f"(assert (<= 0 X[{element}] 1))" for element in elements)
        declared = f"(declare-network f (declare-input X float32 [{given}]) (declare-output Y float32 [{taken}]))"
        (tmp_path / "query.vnnlib").write_text(f"{declared} {bounds}")
        return Verifier(tmp_path / "query.vnnlib", write("(float[N, 2, 3] x) => (float[] y) { y = Relu(x) }")).meaning()

    assert meaning("1, 2, 3", "2, 3")
    with pytest.raises(SpecError, match=rf"declares {fault} with the shape .* the network has \[2, 3\]"):
        meaning(given, taken)


@pytest.mark.parametrize(
    ("assertions", "verdict", "text"),
    [
        ("(= X_0 1) (= X_1 3) (>= Y_0 54)", "violated", "sat\n((X_0 1.0)\n(X_1 3.0)\n(Y_0 54.0))\n"),
        ("(= X_0 1) (= X_1 3) (>= Y_0 55)", "proved", "unsat\n"),
        ("(<= 1 X_0 0) (= X_1 3)", "vacuous", "unsat\n"),
        ("(< 1 X_0 1) (= X_1 3)", "vacuous", "unsat\n"),
        ("(<= 0 X_0 1) (<= 0 X_1 1) (>= (+ X_0 X_1) 3)", "vacuous", "unsat\n"),
    ],
)
def test_the_result_file_has_the_competitions_form(run, cases, assertions, verdict, text):
    result, written = run(f"{DECLARATIONS} (assert (and {assertions}))", cases / "toy.onnx")
    assert (result["verdict"], written) == (verdict, text)


def test_version_2_reads_hidden_tensors_and_several_outputs_and_answers_in_its_own_form(run, write):
    network = write("(float[N, 1] x) => (float[] a, float[] b) { h = Neg(x) a = Relu(h) b = Add(h, h) }")
    query = """(vnnlib-version <2.0>) (declare-network f (declare-input X float32 [1, 1])
        (declare-hidden H float32 [1] "h") (declare-output A float32 [1]) (declare-output B float32 [1]))
        (assert (== X[0,0] 2.0)) (assert (< B[0] H[0] A[0]))"""
    lines = ["sat", "X float32 [1,1]", "2.0", "H float32 [1]", "-2.0", "A float32 [1]", "0.0", "B float32 [1]", "-4.0"]
    assert run(query, network)[1].splitlines() == lines


def test_a_result_file_is_for_a_query_only(cases, tmp_path, capsys):
    assert main([str(cases / "toy.yaml"), "--result-file", str(tmp_path / "result.txt")]) == 2
    assert "needs a .vnnlib file" in capsys.readouterr().err


TWO_INPUTS = """(declare-network f
    (declare-input A float32 [1, 1]) (declare-input B float32 [1] {}) (declare-output Y float32 [1]))"""
WITH_DEFAULT = "(float[N, 1] a, float[1] b) => (float[] y) <float[1] b = {5}> { y = Add(a, b) }"


@pytest.mark.parametrize(
    ("graph", "option", "assertions", "answer"),
    [
        ("(float[N, 1] a, float[1] b) => (float[] y) { y = Neg(a) }", "", "(> Y[0] -1)", "unsat"),
        ("(float[N, 1] a, float[1] b) => (float[] y) { y = Neg(a) }", "", "(== B[0] 7) (< Y[0] B[0])", "7.0 -1.0"),
        ("(float[N, 1] a, float[1] b) => (float[] y) { y = Neg(b) }", "", "(== B[0] 7) (< Y[0] 0)", "7.0 -7.0"),
        (WITH_DEFAULT, "initialized", "(>= Y[0] 6)", "5.0 6.0"),
        (WITH_DEFAULT, "initialized", "(> Y[0] (+ B[0] 1.5))", "unsat"),
        (WITH_DEFAULT, "initialized", "(== B[0] 7)", "unsat"),
        (WITH_DEFAULT, "", "(== B[0] 7) (> Y[0] 7)", "7.0 8.0"),
    ],
)
def test_version_2_takes_an_unused_input_and_one_with_a_default(run, write, graph, option, assertions, answer):
    query = f"{TWO_INPUTS.format(option)} (assert (and (== A[0,0] 1) {assertions}))"
    lines = run(query, write(graph))[1].splitlines()
    assert " ".join(lines[4::2] if lines[0] == "sat" else lines) == answer


@pytest.mark.parametrize(
    ("graph", "option", "cause"),
    [
        ("(float[N, 1] a, float[1] b) => (float[] y) { y = Add(a, b) }", "initialized", "no value for its 'b'"),
        ("(float[N, 1] a, float[2] b) => (float[] y) { y = Neg(a) }", "", r"declares B with the shape \[1\]"),
        ("(float[N, 1] a) => (float[] y) { y = Neg(a) }", "", "declares 2 input tensors"),
        (WITH_DEFAULT, "", r"B\[0\] needs a lower bound"),
    ],
)
def test_an_input_that_does_not_match_the_networks_is_refused(write, tmp_path, graph, option, cause):
    (tmp_path / "query.vnnlib").write_text(f"{TWO_INPUTS.format(option)} (assert (== A[0,0] 1))")
    with pytest.raises(SpecError, match=cause):
        Verifier(tmp_path / "query.vnnlib", write(graph))


def test_a_network_whose_only_input_is_initialized_has_one_answer(run, write):
    query = "(declare-network f (declare-input A Real [1] initialized) (declare-output Y Real [1])) (assert (< Y[0] 0))"
    network = write("(float[1] a) => (float[] y) <float[1] a = {5}> { y = Neg(a) }")
    assert run(query, network)[1].splitlines() == ["sat", "A Real [1]", "5.0", "Y Real [1]", "-5.0"]

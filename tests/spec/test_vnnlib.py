import gzip

import numpy as np
import pytest

from tests.spec.helpers import refusal, shape
from whirlweb.core.spec.document import read_spec
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.model import NetworkShape

DECLARATIONS = "; a comment (\n" + "".join(f"(declare-const {name} Real)\n" for name in ("X_0", "X_1", "Y_0", "Y_1"))
NETWORK = "(declare-network f (declare-input X float32 [1, 2]) (declare-output Y float32 [1, 2]))\n"
BOX = "(assert (>= X_0 -1.5))\n(assert (<= X_0 2e-1))\n(assert (and (<= (- 3) X_1) (>= 4 X_1)))\n"


@pytest.fixture
def problem(tmp_path):
    def bound(body, network=None):
        path = tmp_path / "prop_1.vnnlib"
        path.write_text(DECLARATIONS + body)
        return read_spec(path).problem("prop_1", network or shape(2, outputs=2))

    return bound


def is_unsafe(problem, inputs, outputs):
    return bool(evaluate(problem.property.conditions[0], {"X": np.array(inputs), "Y": np.array(outputs)}))


def test_bounds_become_the_range_and_the_rest_what_must_never_happen(problem):
    bound = problem(BOX + "(assert (or (and (>= Y_0 Y_1)) (and (<= (+ Y_0 (* 2 Y_1)) -5))))")
    (variable,) = bound.system.variables
    assert (variable.name, variable.low.tolist(), variable.high.tolist()) == ("X", [-1.5, -3], [0.2, 4])
    assert bound.property.form == "never"
    assert [is_unsafe(bound, [0, 0], outputs) for outputs in ([1, 1], [0, 1], [-3, -1])] == [True, False, True]


def test_a_union_of_boxes_leaves_out_the_gap_between_them(problem):
    union = "(assert (or (and (>= X_0 0) (<= X_0 1)) (and (>= X_0 2) (<= X_0 3))))"
    bound = problem(f"{union} (assert (= X_1 0)) (assert (>= Y_0 0))")
    assert bound.system.variables[0].high.tolist() == [3, 0]
    assert [is_unsafe(bound, [first, 0], [1, 1]) for first in (0.5, 1.5, 2.5)] == [True, False, True]


@pytest.mark.parametrize(
    ("bounds", "low", "high"),
    [
        ("(<= 0 X_0 1) (>= 3 X_1 2)", [0, 2], [1, 3]),
        ("(<= 0 X_0 X_1 4)", [0, 0], [4, 4]),
        ("(<= -1 (* 2 X_0) 1) (= (/ X_1 4) (- 3 1))", [-0.5, 8], [0.5, 8]),
        ("(<= -1 (+ X_0 X_1) 1) (<= -1 (- X_0 X_1) 1)", [-1, -1], [1, 1]),
        ("(<= 0 X_1 X_0) (or (<= X_0 2) (and (<= (+ X_0 X_1) 6) (>= Y_0 0)))", [0, 0], [6, 3]),
        ("(= X_1 0) (or (<= 0 X_0 1) (<= 9 X_0 8))", [0, 0], [1, 0]),
    ],
)
def test_chained_and_implied_bounds_give_a_range_that_only_just_holds_them(problem, bounds, low, high):
    (variable,) = problem(f"(assert (and {bounds}))").system.variables
    assert (variable.low <= low).all() and (variable.high >= high).all()
    np.testing.assert_allclose([variable.low, variable.high], [low, high], atol=1e-4)


def test_version_2_flattens_and_joins_its_tensors(tmp_path):
    path = tmp_path / "two.vnnlib"
    path.write_text("""(vnnlib-version <2.0>)
    (declare-network f (declare-input A float32 [2, 2]) (declare-input B real []) (declare-output Q float32 [1,2]))
    (assert (and (== A[0,0] 1) (== A[0, 1] 2) (== A [1,0] 3) (== A[1,1] 4) (<= 5 B 6)))
    (assert (!= Q[0,1] A[1,0]))""")
    bound = read_spec(path).problem("two", NetworkShape({"a": (2, 2), "b": (1,)}, "y", {"y": (2,)}))
    assert bound.system.variables[0].high.tolist() == [1, 2, 3, 4, 6]
    assert [is_unsafe(bound, [1, 2, 3, 4, 5], outputs) for outputs in ([0, 3], [3, 0])] == [False, True]
    swapped = NetworkShape({"b": (1,), "a": (2, 2)}, "y", {"y": (2,)})
    assert "4 + 1 inputs and 2 outputs, but the network has 1 + 4" in refusal(read_spec(path).problem, "two", swapped)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NETWORK + "(assert (>= X[0,2] 0))", "'X[0,2]' is neither a number nor declared"),
        (NETWORK + "(assert (>= X[1] 0))", "'X[1]' is neither a number nor declared"),
        (NETWORK + "(assert (<= 0 X[0,0] 1))", "X[0,1] needs a lower bound"),
        (NETWORK * 2, "a second network"),
        (NETWORK + DECLARATIONS, "both declare-network"),
        (NETWORK.replace("float32", "complex64"), "as a type and a shape"),
        (NETWORK.replace("f ", "f (equal-to g) ", 1), "Cannot read 'equal-to'"),
        ("(vnnlib-version <3.0>)", "Only versions 1 and 2"),
    ],
)
def test_a_broken_file_of_version_2_is_explained(tmp_path, text, message):
    (tmp_path / "two.vnnlib").write_text(text)
    assert message in refusal(read_spec, tmp_path / "two.vnnlib")


def test_a_gzipped_file_reads_like_a_plain_one(tmp_path):
    path, content = tmp_path / "prop_2.vnnlib.gz", gzip.compress((DECLARATIONS + BOX).encode())
    path.write_bytes(content)
    assert read_spec(path).problem("prop_2", shape(2, outputs=2)).system.variables[0].low.tolist() == [-1.5, -3]
    path.write_bytes(content[:-20])
    assert "Cannot read" in refusal(read_spec, path)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("(assert (>= X_0 0))", "X_0 needs an upper bound"),
        (BOX + "(assert (>= Y_2 0))", "line 9: 'Y_2' is neither a number nor declared"),
        (BOX + "(assert (>= Y_0 0)", "line 9: This bracket is never closed"),
        (BOX + "(assert (xor Y_0 0))", "Cannot read 'xor'"),
        ("(" * 1000, "nested more than"),
    ],
)
def test_a_broken_file_is_explained(problem, body, message):
    assert message in refusal(problem, body)


@pytest.mark.parametrize("network", [shape(3, outputs=2), shape(2, outputs=1), shape(2, outputs=3)])
def test_a_file_for_another_network_is_refused(problem, network):
    assert "declares 2 inputs and 2 outputs, but the network has" in refusal(problem, BOX, network)

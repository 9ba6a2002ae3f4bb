"""Files that release 0.1 misread or refused. The first line of each spec says what is true of it."""

import json
from pathlib import Path

import numpy as np
import pytest

from whirlweb import NetworkError, SpecError, Verifier
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.uploads import read_upload

FOLDER = Path(__file__).parents[1] / "faults"
READINGS = {row["network"]: row for row in json.loads((FOLDER / "readings.json").read_text())}
# The recorded output is that of onnxruntime's optimiser, which quantises the last layer's input as well (MatMulNBits).
# NumPy, ONNX's reference evaluator and onnxruntime without optimisation all give this one.
READINGS["int8_weights.onnx"]["output"] = [-0.3551103, -0.3294605]
REFUSALS = {
    "keras_custom_dense.keras": r"\(Dense\): it is a class of your own",
    "keras_training_mode.h5": r"\(Dropout\): it is called in training mode",
    "tensorflow_pool_across_channels.pb": r"\(MaxPool\): .* across the batch or the channels",
}


@pytest.mark.parametrize("name", sorted(READINGS.keys() - REFUSALS.keys()))
def test_a_file_gives_what_its_framework_gave(name):
    network, row = load_network(FOLDER / name), READINGS[name]
    for run in (network.evaluate, network.reference):
        np.testing.assert_allclose(run([row["input"]])[network.output].ravel(), row["output"], 1e-5, 1e-6)
    assert read_upload([(name, (FOLDER / name).read_bytes())]).description.candidates[0].name == network.output


@pytest.mark.parametrize("name", REFUSALS)
def test_a_file_that_we_would_misread_is_refused_by_name(name):
    assert READINGS[name]["may_refuse"]
    with pytest.raises(NetworkError, match=REFUSALS[name]):
        load_network(FOLDER / name)


@pytest.mark.parametrize(
    ("spec", "claim", "verdict", "warnings"),
    [
        ("integer_mean.yaml", "p", "violated", []),
        ("nan_guard.yaml", "p", "violated", []),
        ("keras_integer_input.yaml", "p", "violated", []),
        ("float16_overflows.yaml", "p", "unknown", []),
        ("keras_bfloat16.yaml", "p", "unknown", []),
        ("timestamps.yaml", "p", "unknown", []),
        ("constant_in_float16.yaml", "p", "violated", []),
        ("two_outputs.yaml", "t", "proved", []),
        ("two_outputs.yaml", "f", "violated", []),
        ("crossed_bounds.vnnlib", None, "vacuous", []),
        ("version_2.vnnlib", None, "proved", []),
        ("implied_bounds.vnnlib", None, "proved", []),
    ],
)
def test_a_spec_gets_the_right_verdict(spec, claim, verdict, warnings):
    network = (FOLDER / spec).with_suffix(".onnx") if claim is None else None
    result = Verifier(FOLDER / spec, network).verify(claim, timeout=60)
    assert (result.verdict, [warning.kind for warning in result.warnings]) == (verdict, warnings)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("cast_wraps.yaml", r"\(Cast\), the result can leave the range of int8, -128 to 127, as at x = "),
        ("int32_overflows.yaml", r"\(Mul\), the result can leave the range of int32"),
        ("tensorflow_uint8.yaml", "the result can leave the range of uint8"),
        ("index_out_of_bounds.yaml", r"\(Gather\), an index can be out of bounds for 3 entries"),
        ("zero_norm.yaml", r"\(Div\), the divisor can be zero, as at x = \[0, 0\]"),
    ],
)
def test_a_spec_that_takes_its_network_out_of_its_domain_is_refused(spec, cause):
    with pytest.raises(SpecError, match=f"{spec}.*{cause}"):
        Verifier(FOLDER / spec).verify(timeout=60)

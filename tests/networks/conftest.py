from pathlib import Path

import onnx
import onnx.parser
import pytest

from whirlweb import Verifier


@pytest.fixture(scope="session")
def exported():
    """Files that PyTorch, Keras and TensorFlow wrote."""
    return Path(__file__).parent / "exported"


@pytest.fixture
def write(tmp_path):
    """Saves a graph, given in ONNX's text syntax, and returns its path."""

    def write(graph, opset=17, name="policy.onnx"):
        path = tmp_path / name
        onnx.save(onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["": {opset}]> policy {graph}'), path)
        return path

    return write


@pytest.fixture
def verify():
    """Checks one claim about `y`, the whole output, for `x`, the whole input, between two ends."""

    def verify(path, ends, claim, *, integer=False, **keys):
        state = {"x": {"inputs": ":", "range": ends, "integer": integer}}
        spec = {"whirl": 1, "state": state, "outputs": {"y": ":"}, "properties": {"p": {"always": claim}}} | keys
        return Verifier(spec, path).verify(timeout=15)

    return verify

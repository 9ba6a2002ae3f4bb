"""Against the frameworks' own outputs for the random models that drawn/draw.py packed."""

import json
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest

from whirlweb.core.policies.formats.keras.layers import LAYERS
from whirlweb.core.policies.formats.keras.operations import FUNCTIONS, OPERATIONS
from whirlweb.core.policies.formats.tensorflow.operators import OPERATORS
from whirlweb.core.policies.loading import load_network

with tarfile.open(Path(__file__).parent / "drawn" / "models.tar.xz") as archive:
    FILES = {entry.name: archive.extractfile(entry).read() for entry in archive}
CASES = json.loads(FILES.pop("cases.json"))


@pytest.mark.parametrize("name", CASES)
def test_a_random_model_gives_its_frameworks_outputs(name, tmp_path):
    (tmp_path / name).write_bytes(FILES[name])
    first, *others = expected = CASES[name]["outputs"]
    found = load_network(tmp_path / name, output=first, extra_tensors=others).evaluate([CASES[name]["inputs"]])
    for tensor, values in expected.items():
        np.testing.assert_allclose(found[tensor].ravel(), values, 1e-4, 1e-4, err_msg=tensor)


def test_all_that_we_read_was_drawn():
    keras = b"".join(content for name, content in FILES.items() if name.endswith(".keras")).decode("latin-1")
    graphs = b"".join(content for name, content in FILES.items() if ".pb" in name).decode("latin-1")
    layers = set(re.findall(r'"module": "keras.layers", "class_name": "(\w+)"', keras))
    operations = set(re.findall(r'"module": "keras.src.(?:ops|activations)[\w.]*", "class_name": "(\w+)"', keras))
    operators = {name for name in OPERATORS if f'op: "{name}"' in graphs or f"\x12{chr(len(name))}{name}" in graphs}
    assert LAYERS.keys() <= layers
    # The rest are other versions' names for the same functions, or sample, or belong to unfrozen variables.
    assert OPERATIONS.keys() - operations == {"Abs", "Amax", "Amin"}
    assert FUNCTIONS.keys() - set(re.findall(r'"function": "([\w.]+)"', keras)) == {
        "math.divide",
        "squeeze",
        "transpose",
    }
    assert OPERATORS.keys() - operators == {"Multinomial", "RandomStandardNormal", "RandomUniform", "ReadVariableOp"}

"""Against the frameworks' own outputs, which the scripts beside the files recorded."""

import json
from pathlib import Path

import numpy as np
import pytest

from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.uploads import read_upload

FOLDER = Path(__file__).parent / "exported"
CASES = {name: case for path in sorted(FOLDER.glob("*.json")) for name, case in json.loads(path.read_text()).items()}


@pytest.mark.parametrize("name", CASES)
def test_a_file_and_its_stored_form_give_their_frameworks_outputs(name, tmp_path):
    upload = read_upload([(name, (FOLDER / name).read_bytes())])
    (tmp_path / "stored").write_bytes(upload.onnx)
    original = load_network(FOLDER / name)
    stored = load_network(tmp_path / "stored", output=upload.description.candidates[0].name)
    for run in (original.evaluate, original.reference, stored.evaluate):
        np.testing.assert_allclose(run(CASES[name]["inputs"])[original.output], CASES[name]["outputs"], 1e-5, 5e-6)

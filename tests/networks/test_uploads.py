import json

import onnx
import pytest

from tests.networks.test_loading import DENSE, NNET, zipped
from whirlweb.core.policies.description import Description
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.uploads import read_upload


def described(path):
    return read_upload([(path.name, path.read_bytes())]).description


@pytest.fixture
def in_two_files(cases, tmp_path):
    options = {"save_as_external_data": True, "location": "policy.onnx.data", "size_threshold": 0}
    onnx.save(onnx.load(cases / "toy.onnx"), tmp_path / "policy.onnx", **options)
    return [(name, (tmp_path / name).read_bytes()) for name in ("policy.onnx", "policy.onnx.data")]


def test_a_description_has_the_layers_that_their_author_would_draw(cases):
    (candidate,) = described(cases / "toy.onnx").candidates
    assert [(layer.kind, layer.size, layer.activation, layer.parameters) for layer in candidate.layers] == [
        ("input", 2, "", 0),
        ("dense", 2, "ReLU", 6),
        ("dense", 1, "", 3),
        ("output", 1, "", 0),
    ]
    assert (candidate.parameters, candidate.neurons, candidate.piecewise_linear) == (9, 2, True)


def test_branches_share_a_column_and_the_action_comes_before_the_value(exported):
    description = described(exported / "branching_3.keras")
    action, value = description.candidates
    assert (action.name, value.name, action.piecewise_linear) == ("action", "value", False)
    assert [layer.activation for layer in action.layers if layer.depth == 1] == ["ReLU", "ELU"]
    assert Description.from_json(json.loads(json.dumps(description.as_json()))) == description


def test_a_sampled_file_offers_its_mean_and_says_so(write):
    graph = "{ z = MatMul(x, w) m = Add(z, b) noise = RandomNormalLike(m) y = Add(m, noise) }"
    description = described(write(f"(float[N, 2] x) => (float[] y) {DENSE} {graph}"))
    assert [candidate.name for candidate in description.candidates] == ["m"]
    assert "samples its action" in description.notes[0]


def test_an_unreadable_action_refuses_the_file_but_an_unreadable_value_is_only_noted(write):
    graph = "(float[N, 2] x) => (float[] action, float[] value) {{ action = {}(x) value = {}(x) }}"
    assert "'value' cannot be used" in described(write(graph.format("Relu", "Tan"))).notes[0]
    with pytest.raises(NetworkError, match=r"policy\.onnx: node 'action' \(Tan\)"):
        described(write(graph.format("Tan", "Relu")))


def test_the_stored_form_of_an_nnet_file_can_still_drop_its_normalisation(tmp_path):
    upload = read_upload([("policy.nnet", NNET.encode())])
    assert (upload.description.normalises, upload.description.input_ranges) == (True, ((-1, 1), (-2, 2)))
    (tmp_path / "stored").write_bytes(upload.onnx)
    assert load_network(tmp_path / "stored", normalise=False).evaluate([[0.25, 0.5]])["output"].item() == 2.625


def test_external_data_may_come_beside_the_model_or_in_a_zip(in_two_files, tmp_path):
    together, backwards = read_upload(in_two_files), read_upload(in_two_files[::-1])
    assert (together.name, together.sha256) == ("policy.zip", backwards.sha256)
    packed = read_upload([("export.zip", zipped(**{f"export/{name}": content for name, content in in_two_files}))])
    (tmp_path / "alone").mkdir()
    for content in (together.onnx, together.original, packed.onnx):
        (tmp_path / "alone" / "stored").write_bytes(content)
        assert load_network(tmp_path / "alone" / "stored").evaluate([[1, 3]])["y"].item() == 54


def test_a_model_without_its_external_data_names_the_missing_file(in_two_files):
    with pytest.raises(NetworkError, match=r"'policy\.onnx\.data', which is missing.*upload both"):
        read_upload(in_two_files[:1])

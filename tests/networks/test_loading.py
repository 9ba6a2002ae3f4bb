import gzip
import io
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import onnxruntime
import pytest

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.lowering.operators import OPERATORS

DENSE = "<float[2, 2] w = {1, 2, 3, 4}, float[2] b = {10, 20}>"
NNET = """// Two inputs, one hidden layer, one output
2,2,1,2,
2,2,1,
0,
-1.0,-2.0,
1.0,2.0,
0.5,0.0,10.0,
2.0,4.0,3.0,
1.0,2.0,
-1.0,0.5,
0.25,
0.5,
2.0,-1.0,
0.125,
"""
GRAPH_AS_TEXT = """
node { name: "x" op: "Placeholder" attr { key: "dtype" value { type: DT_FLOAT } } }
node { name: "w" op: "Const" device: "/cpu:0" attr { key: "value" value { tensor {
  dtype: DT_FLOAT tensor_shape { dim { size: 3 } dim { size: 1 } } float_val: [1, 2] } } } }
node { name: "y" op: "MatMul" input: "x" input: "w:0" }
node { name: "summary" op: "HistogramSummary" input: "y" }
versions { producer: 27 }
"""


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_the_toy_network_gives_the_worked_example(cases):
    network = load_network(cases / "toy.onnx")
    assert (network.inputs, network.output) == ({"x": (2,)}, "y")
    assert network.evaluate([[1, 3]])["y"].tolist() == network.reference([[1, 3]])["y"].tolist() == [[54]]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped(policy=content, readme=b"Our policy")])
def test_a_file_is_recognised_by_its_content_even_when_packed(cases, tmp_path, pack):
    (tmp_path / "misnamed.h5").write_bytes(pack((cases / "toy.onnx").read_bytes()))
    assert load_network(tmp_path / "misnamed.h5").evaluate([[1, 3]])["y"].item() == 54


def test_only_what_the_output_needs_is_kept(write):
    path = write(
        f"""(float[N, 1] unused, float[N, 2] x) => (float[] y, float[] value) {DENSE}
        {{ y = Gemm(x, w, b) value = Tan(unused) }}"""
    )
    network = load_network(path)
    assert (network.inputs, network.unused_inputs) == ({"x": (2,)}, {"unused": (1,)})
    assert network.evaluate([[1, 1]])["y"].tolist() == [[14, 26]]


def test_inputs_are_joined_in_file_order_and_inner_tensors_can_be_named(write):
    path = write("(float[N, 2] b, float[N, 1] a) => (float[] y) { inner = Concat<axis = 1>(a, b) y = Neg(inner) }")
    network = load_network(path, extra_tensors=["inner:0", "a"])
    for run in (network.evaluate, network.reference):
        found = {name: value.tolist() for name, value in run([[1, 2, 3]]).items()}
        assert found == {"y": [[-3, -1, -2]], "inner:0": [[3, 1, 2]], "a": [[3]]}


@pytest.mark.parametrize(
    ("declared", "shape"),
    [("[2]", (2,)), ("[1, 2]", (2,)), ("[N, 2]", (2,)), ("[N, M]", (2,)), ("[]", (2,)), ("[N, T, 2]", (1, 2))],
)
def test_the_batch_axis_may_be_missing_fixed_or_open(write, declared, shape):
    network = load_network(write(f"(float{declared} x) => (float[] y) {DENSE} {{ y = MatMul(x, w) }}"))
    assert network.inputs == {"x": shape}
    assert network.evaluate([[1, 1]])["y"].ravel().tolist() == [4, 6]


@pytest.mark.parametrize(
    ("outputs", "chosen"),
    [
        (("values", "actions"), "actions"),
        (("actions", "deterministic_actions"), "deterministic_actions"),
        (("state_out", "output"), "output"),
        (("log_std", "mean"), "mean"),
        (("h_n", "q_values"), "q_values"),
    ],
)
def test_the_action_is_chosen_among_several_outputs(write, outputs, chosen):
    first, second = outputs
    path = write(f"(float[N, 2] x) => (float[] {first}, float[] {second}) {{ {first} = Relu(x) {second} = Tanh(x) }}")
    assert load_network(path).output == chosen


def test_outputs_that_look_alike_are_listed_rather_than_guessed(write):
    path = write("(float[N, 2] x) => (float[] a, float[] b) { a = Relu(x) b = Tanh(x) }")
    with pytest.raises(NetworkError, match=r"(?s)no one obvious output.*--output.*'a'.*'b'"):
        load_network(path)


@pytest.mark.parametrize("output", [None, "action"])
def test_a_sampled_action_is_refused_with_its_mean_and_never_swapped_for_another_output(write, output):
    path = write(
        f"""(float[N, 2] x) => (float[] action, float[] other) {DENSE}
        {{ m = Gemm(x, w, b) noise = RandomNormalLike(m) action = Add(m, noise) other = Relu(x) }}"""
    )
    with pytest.raises(NetworkError, match=r"'m': the mean or logits"):
        load_network(path, output=output)
    assert load_network(path, output="m").evaluate([[0, 0]])["m"].tolist() == [[10, 20]]


def test_a_circuit_that_disagrees_with_onnxruntime_refuses_the_file(cases, monkeypatch):
    monkeypatch.setitem(OPERATORS, "Relu", lambda call: call.circuit.relu(call.x) * 1.02)
    with pytest.raises(NetworkError, match="differs from onnxruntime's"):
        load_network(cases / "toy.onnx")


def test_a_network_survives_pickling_and_its_model_runs_alone(cases):
    network = pickle.loads(pickle.dumps(load_network(cases / "toy.onnx")))
    assert network.reference([[1, 3]])["y"].item() == 54
    assert onnxruntime.InferenceSession(network.onnx).run(["y"], {"x": np.float32([[1, 3]])})[0].item() == 54


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("-", "−").replace(",\n", "\n\n").encode("utf-16"),
        lambda text: text.replace(",", "\t").encode(),
    ],
)
def test_an_nnet_file_clips_and_scales_unless_told_not_to(tmp_path, save):
    (tmp_path / "policy.nnet").write_bytes(save(NNET))
    # (5, 2) is clipped to (1, 2) and scaled to (0.25, 0.5), which the layers take to 2.625.
    assert load_network(tmp_path / "policy.nnet").evaluate([[5, 2]])["output"].item() == 2.625 * 3 + 10
    assert load_network(tmp_path / "policy.nnet", normalise=False).evaluate([[0.25, 0.5]])["output"].item() == 2.625


def test_a_tensorflow_graph_in_text_form_is_read_up_to_the_output(tmp_path):
    (tmp_path / "graph.pbtxt").write_text(GRAPH_AS_TEXT)
    assert load_network(tmp_path / "graph.pbtxt", output="y:0").evaluate([[1, 10, 100]])["y:0"].item() == 221


def test_a_tensorflow_bias_on_channels_first_goes_to_its_channel(tmp_path):
    (tmp_path / "graph.pbtxt").write_text("""
    node { name: "x" op: "Placeholder" attr { key: "dtype" value { type: DT_FLOAT } }
           attr { key: "shape" value { shape { dim { size: -1 } dim { size: 2 } dim { size: 2 } } } } }
    node { name: "b" op: "Const" attr { key: "value" value { tensor {
           dtype: DT_FLOAT tensor_shape { dim { size: 2 } } float_val: [10, 20] } } } }
    node { name: "y" op: "BiasAdd" input: "x" input: "b" attr { key: "data_format" value { s: "NCHW" } } }
    """)
    assert load_network(tmp_path / "graph.pbtxt").evaluate([[1, 2, 3, 4]])["y"].tolist() == [[[11, 12], [23, 24]]]


def test_loading_a_plain_network_imports_none_of_the_slow_libraries(cases, exported):
    script = (
        "import sys; from whirlweb.core.policies.loading import load_network;"
        "[*map(load_network, sys.argv[1:])]; print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, cases / "toy.onnx", exported / "sequential_3.pb"]
    modules = subprocess.run(command, capture_output=True, text=True, check=True, cwd=cases.parents[1]).stdout.split()
    assert "onnxruntime" in modules
    assert not {"scipy", "h5py", "onnx", "django"} & set(modules)


@pytest.mark.parametrize("declared", ["[]", "[N, H, W]", "[N, 2, W]"])
def test_the_specs_input_shape_serves_a_file_that_states_none(write, verify, declared):
    path = write(f"(float{declared} x) => (float[] y) {{ y = ReduceMax<axes = [2]>(x) }}")
    assert verify(path, [0, 1], "y[1] >= x[1, 2] - 0.01", input_shape=[2, 3]).verdict == "proved"
    with pytest.raises(NetworkError, match="give `input_shape`"):
        load_network(path)


def test_an_input_shape_that_contradicts_the_file_is_refused(write):
    with pytest.raises(NetworkError, match=r"input_shape, \[2, 3\], does not fit"):
        load_network(write("(float[N, 4, W] x) => (float[] y) { y = Relu(x) }"), input_shape=(2, 3))

import contextlib
import io
import json
import pickle
import random
import shutil
import struct
import zipfile

import h5py
import numpy as np
import onnx
import pytest

from tests.networks.test_loading import GRAPH_AS_TEXT, NNET, zipped
from whirlweb import SpecError
from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.uploads import read_upload


def refusal(path, **options):
    with pytest.raises(NetworkError) as caught:
        load_network(path, **options)
    assert path.name in str(caught.value).partition(": ")[0]
    return str(caught.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it is empty"),
        (b"hello, world\n", "not a network file"),
        (b"\x89PNG\r\n\x1a\n" + bytes(50), "not a network file"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"\x14\0\0\0ORTM" + bytes(50), "an .ort file"),
        (struct.pack("<qii", 16, 1, 18) + b"vector_observation" + bytes(50), "a Barracuda .nn file"),
        (b"<!DOCTYPE html><html>", "web page"),
        (zipped(**{"archive/data.pkl": b"\x80\x02}."}), "torch.onnx.export"),
        (zipped(**{"archive/data.pkl": b"."}), "cut short or damaged"),
        (zipped(**{"data": b"{}", "policy.pth": b""}), "its file 'data' is cut short"),
        (zipped(**{"model/saved_model.pb": b"."}), "tf2onnx.convert --saved-model"),
        (zipped(a=NNET, b=NNET), "more than one network"),
        (zipped(a=zipped(b=zipped(c=NNET))), "archive inside an archive"),
        (NNET.replace("0.25", "0.2x").encode(), "line 11: '0.2x' in a bias of layer 1 is not a number"),
        (NNET.replace("0.25", "nan").encode(), "line 11: a bias of layer 1 holds NaN"),
        (NNET.rpartition("0.125")[0].encode(), "cut short"),
        (GRAPH_AS_TEXT.replace('"Const"', '"VariableV2"').encode(), "not frozen"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_readable_network_is_named_for_what_it_is(tmp_path, content, cause):
    (tmp_path / "policy").write_bytes(content)
    assert cause in refusal(tmp_path / "policy")


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    assert "no such file" in refusal(tmp_path / "absent.onnx")
    assert "folder" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("weights", "body", "cause"),
    [
        (
            "1, 2",
            "z = Tan(x) y = Sinh(z)",
            "node 'z' (Tan): the operator Tan is not supported, and neither is Sinh. Export the network without it.",
        ),
        ("1, nan", "y = Mul(x, w)", "'w' holds NaN"),
        ("1, inf", "t = Transpose(w) y = Add(x, t)", "'w' holds infinity"),
        ("1, 0", "y = Div(x, w)", "divides by zero"),
        ("1, 2", "z = MatMul(x, w) y = Tan(z)", "choose a tensor before it, such as 'z',"),
        ("1, 2", "y = Relu<slope = 2.0>(x)", "its attribute 'slope' is not supported"),
        ("1, 2", "a = Abs(x) b = Add(a, w) n = Neg(b) y = Sqrt(n)", "no value for any input that we tried"),
        ("-1, -1", "i = Cast<to = 7>(x) y = Pow(i, w)", "raises integers to the power -1"),
        ("1, 2", "z = Concat<axis = 0>(w, w) y = Add(x, z)", "its operands ([1, 2], [4]) do not fit"),
        ("1, 2", "y = Relu(z) z = Add(x, y)", "depends on itself"),
        ("1, 2", "y = Relu(absent)", "nothing in it computes the tensor 'absent'"),
        ("1, 2", "y = Relu(w)", "constant"),
        ("1, 2", "s = Constant<value_ints = [99999, 99999, 2]>() y = Expand(x, s)", "the limit is 20,000,000"),
    ],
)
def test_a_faulty_graph_is_refused_with_its_place_and_cause(write, weights, body, cause):
    assert cause in refusal(write(f"(float[N, 2] x) => (float[] y) <float[2] w = {{{weights}}}> {{ {body} }}"))


@pytest.mark.parametrize(("shape", "cause"), [("N, 3, H, W", "how large"), ("N, 1000, 1000", "the limit is 100,000")])
def test_an_input_of_unknown_or_huge_size_is_refused(write, shape, cause):
    assert cause in refusal(write(f"(float[{shape}] x) => (float[] y) {{ y = Relu(x) }}"))


def test_a_misspelt_tensor_gets_the_nearest_name(write):
    path = write("(float[N, 2] x) => (float[] action) { action = Relu(x) }")
    assert "Did you mean 'action'?" in refusal(path, output="acton")


def test_a_pickle_is_never_opened(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "opened"), "w")

    for content in (pickle.dumps(Marker()), zipped(**{"archive/data.pkl": pickle.dumps(Marker())})):
        (tmp_path / "policy.pt").write_bytes(content)
        assert "without running its code" in refusal(tmp_path / "policy.pt")
    assert not (tmp_path / "opened").exists()


@pytest.mark.parametrize("location", ["../weights", "ABSOLUTE", "link", "..\\weights"])
def test_external_data_is_not_read_from_outside_the_models_folder(cases, tmp_path, location):
    model, folder = onnx.load(cases / "toy.onnx"), tmp_path / "model"
    folder.mkdir()
    tensor = model.graph.initializer[0]
    (tmp_path / "weights").write_bytes(tensor.raw_data)
    (folder / "link").symlink_to(tmp_path / "weights")
    tensor.ClearField("raw_data")
    tensor.data_location = onnx.TensorProto.EXTERNAL
    tensor.external_data.add(key="location", value=location.replace("ABSOLUTE", str(tmp_path / "weights")))
    (folder / "policy.onnx").write_bytes(model.SerializeToString())
    assert "folder" in refusal(folder / "policy.onnx")
    with pytest.raises(NetworkError, match=r"outside its own folder|is missing"):
        read_upload([("policy.onnx", model.SerializeToString())])


@pytest.mark.parametrize("pointer", ["link", "storage", "virtual"])
def test_a_keras_file_cannot_point_at_another_file(exported, tmp_path, pointer):
    path, other = shutil.copy(exported / "duelling_2.h5", tmp_path / "policy.h5"), str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["bias"] = np.float32([1])
    with h5py.File(path, "r+") as file:
        group = file["model_weights/dense_7/dense_7"]
        del group["bias:0"]
        if pointer == "link":
            group["bias:0"] = h5py.ExternalLink(other, "bias")
        elif pointer == "storage":
            group.create_dataset("bias:0", (1,), "f4", external=[(other, 0, 4)])
        else:
            layout = h5py.VirtualLayout((1,), "f4")
            layout[:] = h5py.VirtualSource(other, "bias", (1,))
            group.create_virtual_dataset("bias:0", layout)
    assert "in another file" in refusal(path)


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ('"class_name": "LSTM"', '"class_name": "Lambda"', "layer 'lstm' (Lambda): it is not a layer that we read"),
        ('"stateful": false', '"stateful": true', "its option 'stateful' is not supported"),
        ('"kwargs": {}', '"kwargs": {"training": true}', "training mode"),
        ('"kwargs": {}', '"kwargs": {"gain": 2}', "its option 'gain' is not supported"),
        ('"go_backwards": true', '"noisy": false', "its option 'noisy' is not supported"),
        ('"module": "keras.layers", "class_name": "GRU"', '"module": "keras_rl", "class_name": "GRU"', "of your own"),
        (
            '"activation": "linear"',
            '"activation": {"module": null, "class_name": "function", "config": "relu"}',
            "of your own",
        ),
        ('"name": "float32"', '"name": "int8_from_float32"', "its type int8_from_float32 is not supported"),
        ('"use_bias": true', '"use_bias": false', "weights that we cannot place"),
        ('"class_name": "Functional"', '"class_name": "Actor"', "of the class Actor"),
    ],
)
def test_a_keras_layer_that_we_would_misread_is_refused_with_a_recipe(exported, tmp_path, before, after, cause):
    with zipfile.ZipFile(exported / "recurrent_3.keras") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["config.json"] = json.dumps(json.loads(members["config.json"])).replace(before, after)
    (tmp_path / "policy.keras").write_bytes(zipped(**members))
    message = refusal(tmp_path / "policy.keras")
    assert cause in message
    assert 'format="onnx"' in message


def graph_of(operator, attributes="", operands=(), shape=(1, 2), dtype="FLOAT"):
    """A TensorFlow graph that applies one operator to a placeholder and to integer constants."""
    dims = " ".join(f"dim {{ size: {size} }}" for size in shape)
    text = f"""node {{ name: "x" op: "Placeholder" attr {{ key: "dtype" value {{ type: DT_{dtype} }} }}
                       attr {{ key: "shape" value {{ shape {{ {dims} }} }} }} }}"""
    for number in {*operands} - {"x"}:
        text += f"""node {{ name: "{number}" op: "Const"
                            attr {{ key: "value" value {{ tensor {{ dtype: DT_INT32 int_val: {number} }} }} }} }}"""
    inputs = " ".join(f'input: "{name}"' for name in operands or ["x"])
    return f'{text} node {{ name: "y" op: "{operator}" {inputs} {attributes} }}'


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (graph_of("Relu", 'attr { key: "leak" value { f: 0.1 } }'), "its attribute 'leak' is not supported"),
        (graph_of("GatherV2", operands=["x", -1, 1]), "a negative index"),
        (graph_of("Relu", dtype="HALF"), "its element type half is not supported"),
        (graph_of("MaxPool", 'attr { key: "data_format" value { s: "NCHW_VECT_C" } }'), "NCHW_VECT_C"),
        (graph_of("Cast", 'attr { key: "Truncate" value { b: true } }'), "'Truncate' is not supported"),
    ],
    ids=lambda value: "" if "node {" in value else value,
)
def test_a_tensorflow_node_that_we_would_misread_is_refused(tmp_path, graph, cause):
    (tmp_path / "graph.pbtxt").write_text(graph)
    assert cause in refusal(tmp_path / "graph.pbtxt")


def test_a_placeholder_without_a_shape_takes_the_specs(tmp_path, verify):
    (tmp_path / "graph.pbtxt").write_text(graph_of("Relu", shape=()))
    assert "give `input_shape`" in refusal(tmp_path / "graph.pbtxt")
    assert verify(tmp_path / "graph.pbtxt", [-1, 1], "y[2] <= 0.5", input_shape=[3]).verdict == "violated"


def test_in_tensorflow_a_negative_index_does_not_count_from_the_end(tmp_path, verify):
    (tmp_path / "graph.pbtxt").write_text(graph_of("GatherV2", operands=["x", "x", 1], dtype="INT32"))
    assert verify(tmp_path / "graph.pbtxt", [0, 1], "y <= 1", integer=True).verdict == "proved"
    with pytest.raises(SpecError, match="out of bounds"):
        verify(tmp_path / "graph.pbtxt", [-1, 1], "y <= 1", integer=True)


def test_convolutions_saved_from_theano_are_refused(exported, tmp_path):
    path = shutil.copy(exported / "branching_2.h5", tmp_path / "policy.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["backend"] = "theano"
    assert "flip their kernels" in refusal(path)


def test_a_file_or_a_zip_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.onnx").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert "limit of 200 MB" in refusal(tmp_path / "huge.onnx")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("policy.onnx", b"small")
        archive.filelist[0].file_size = limits.FILE_BYTES + 1
    (tmp_path / "huge.zip").write_bytes(buffer.getvalue())
    assert "limit of 200 MB" in refusal(tmp_path / "huge.zip")


@pytest.mark.parametrize("name", ["cell_dynamo.onnx", "branching_3.pb", "duelling_2.h5", "duelling_3.keras"])
def test_a_file_cut_short_is_refused(exported, tmp_path, name):
    content = (exported / name).read_bytes()
    for length in range(20, len(content) - 50, len(content) // 7):
        (tmp_path / name).write_bytes(content[:length])
        assert "cut short" in refusal(tmp_path / name)


def test_a_name_that_is_not_text_marks_a_damaged_file(write):
    path = write("(float[N, 2] x) => (float[] action) { action = Relu(x) }")
    path.write_bytes(path.read_bytes().replace(b"action", b"acti\xffn"))
    assert "damaged" in refusal(path)


@pytest.mark.parametrize("name", ["image_traced.onnx", "cell_dynamo.onnx", "branching_3.pb"])
def test_damaged_bytes_give_a_network_or_a_message_and_nothing_else(exported, name):
    original, generator, read = (exported / name).read_bytes(), random.Random(0), 0
    for _ in range(30):
        content = bytearray(original)
        content[generator.randrange(len(content))] = generator.randrange(256)
        with contextlib.suppress(NetworkError):
            read += bool(read_upload([(name, bytes(content))]).description.candidates)
    assert 0 < read < 30

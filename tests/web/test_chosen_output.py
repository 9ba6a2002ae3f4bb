"""What was found for one output of a network says nothing of another."""

import numpy as np
import onnx
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from onnx import helper, numpy_helper

from verification import services

SPEC = """\
state:
  x: {inputs: 0, range: [0, 8]}
outputs: {y: 0}
transition: next(x) == y
properties:
  small: {always: y <= 4}
"""
WITH_ANOTHER = "networks: {old: old.onnx}\n" + SPEC.replace("== y", "== suppose(y, network=old)")
RECORDING = b"episode,obs_0\n0,8\n0,4\n0,2\n0,1\n"
EXPLAINED = "This spec explains all 3 recorded steps"


@pytest.fixture
def two_headed(upload, tmp_path):
    """Makes a network whose `action` is x / 2, and whose `value` is x times the factor."""

    def make(factor):
        def port(name):
            return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, 1])

        heads = {"action": 0.5, "value": factor}
        nodes = [helper.make_node("MatMul", ["x", f"to_{name}"], [name]) for name in heads]
        weights = [numpy_helper.from_array(np.float32([[by]]), f"to_{name}") for name, by in heads.items()]
        graph = helper.make_graph(nodes, "policy", [port("x")], list(map(port, heads)), weights)
        path = tmp_path / f"times_{factor}.onnx"
        onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path)
        return upload(path)

    return make


@pytest.mark.parametrize(
    ("text", "changed", "still_counts"),
    [(SPEC, "policy", False), (WITH_ANOTHER, "old", False), ("output_tensor: action\n" + SPEC, "policy", True)],
    ids=["the policy's", "another network's", "one that the spec overrules"],
)
def test_choosing_another_output_takes_the_verdict_and_the_check_off_the_specs_page(
    signed_in, owner, team, two_headed, queue_run, text, changed, still_counts
):
    networks = {"policy": two_headed(2), "old": two_headed(3)}
    others = {"old": networks["old"]} if changed == "old" else {}
    spec = services.create_spec(team=team, user=owner, name="S", text=text, network=networks["policy"], others=others)
    signed_in.post(reverse("spec-conform", args=[spec.pk]), {"recordings": SimpleUploadedFile("run.csv", RECORDING)})
    run = queue_run(spec, "small")

    def shown_after_choosing(output):
        signed_in.post(reverse("network-output", args=[networks[changed].pk]), {"output": output})
        page = signed_in.get(spec.get_absolute_url())
        return page.context["properties"][0].run == run, EXPLAINED in page.text

    assert shown_after_choosing("action") == (True, True)
    assert shown_after_choosing("value") == (still_counts, still_counts)
    assert EXPLAINED in signed_in.get(run.get_absolute_url()).text  # the run keeps the outputs that it had
    assert shown_after_choosing("action") == (True, True)

"""Says what a file is when it is not a network that we read. Nothing here is ever unpickled."""

import posixpath
import re
from collections.abc import Mapping

from whirlweb.core.policies.formats import recipes

NOT_A_NETWORK = (
    "it is not a network file. We read Stable-Baselines3 checkpoints, PyTorch state dicts, safetensors, ONNX, "
    "TensorFlow frozen graphs, Keras .h5 and .keras, and .nnet."
)

_OPENINGS = {
    rb"\s*\Z": "it is empty.",
    rb"\x80[\x02-\x05].{0,100}VecNormalize": (
        "it holds the statistics of VecNormalize, but no policy. Give it together with its checkpoint."
    ),
    rb"\x80[\x02-\x05].{0,100}tianshou\.utils\.statistics": (
        "it holds Tianshou's statistics, but no policy. Give it together with the policy's weights."
    ),
    rb"PK\x03?\Z": "it is a zip file that is cut short. Copy or download it again.",
    rb"\x80[\x02-\x05]": (
        "it is a Python pickle, which cannot be opened without running its code. "
        "Load it where you trained it, and export the policy to ONNX."
    ),
    rb".{4}TFL3": f"it is a TensorFlow Lite file. {recipes.TFLITE}",
    rb".{4}ORTM": "it is an .ort file, which onnxruntime made from an ONNX file. Give that .onnx file instead.",
    # Its version as an int64, the number of its inputs, and the length and start of the first one's name.
    rb"[\x0a-\x20]\0{7}[\x01-\x7f]\0{3}[\x01-\xff]\0{3}[ -~]": (
        "it is a Barracuda .nn file, from Unity. Give the .onnx file or the frozen_graph_def.pb that ML-Agents wrote "
        "beside it."
    ),
    rb"\x08\x01\x12[\x80-\xff]{1,4}[\x01-\x7f]\n": f"it is part of a TensorFlow SavedModel. {recipes.SAVED_MODEL}",
    rb"\n[\x80-\xff]{0,4}[\x01-\x7f]\x12[\x80-\xff]{0,4}[\x01-\x7f]\n": (
        f"it is the graph of a TensorFlow checkpoint, without the weights. {recipes.FREEZE}"
    ),
    rb"\x93NUMPY": "it is a NumPy array: numbers without the network around them. Export the policy to ONNX.",
    rb"version https://git-lfs": "it is a Git LFS pointer, not the network itself. Fetch that with `git lfs pull`.",
    rb"(?i)\s*<(!doctype|html)": "it is a web page, not the network itself. Download the raw file.",
}


def explain_file(content: bytes) -> str | None:
    """What a file is and what to do about it, if its first bytes show a kind that we do not read."""
    start = content[:256]
    return next((text for opening, text in _OPENINGS.items() if re.match(opening, start, re.DOTALL)), None)


def explain_archive(members: Mapping[str, bytes]) -> str | None:
    """The same for a zip, by its files."""
    names = {posixpath.basename(member) for member in members}
    if {"data", "parameter_list"} <= names:
        return f"it is a checkpoint of the first Stable Baselines, for TensorFlow 1. {recipes.FIRST_STABLE_BASELINES}"
    if "constants.pkl" in names:
        return f"it is a TorchScript file, which cannot be opened without running its code. {recipes.TORCHSCRIPT}"
    if "data.pkl" in names:
        return "it holds the insides of a PyTorch file. Give that file as torch.save wrote it."
    if settings := next((content for name, content in members.items() if posixpath.basename(name) == "data"), b""):
        if re.search(rb'"__module__": "sbx\.', settings):
            return f"it is a checkpoint of SBX, whose weights are pickled JAX objects. {recipes.SBX}"
        if b'"policy_class"' in settings:
            return "it is a Stable-Baselines3 checkpoint without its weights, policy.pth. Copy or save it again."
    return f"it is a TensorFlow SavedModel. {recipes.SAVED_MODEL}" if "saved_model.pb" in names else None

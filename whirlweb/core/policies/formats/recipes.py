"""The scripts that export to ONNX the files that we cannot read. docs/networks.md has the same ones."""

from textwrap import indent


def _recipe(introduction: str, code: str) -> str:
    return f"{introduction}\n\n{indent(code.strip(), '    ')}"


# An export freezes whatever a module keeps between calls, and so makes another policy of one that has a memory.
EXPORT = """
observations = torch.randn(8, 1, 4)  # 8 steps of your observations' shape

def buffers():
    return dict(policy.named_buffers())

class Step(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.policy = policy

    def forward(self, observation, *given):
        for name, value in zip(memory, given):
            buffers()[name].copy_(value)
        results = act(observation)
        results = results if isinstance(results, tuple) else (results,)
        return *(each.clone() for each in results), *(buffers()[name].clone() for name in memory)

with torch.no_grad():  # a buffer that changes is memory: it goes in and comes out
    first, memory = {name: value.clone() for name, value in buffers().items()}, {}
    expected = [Step()(observation) for observation in observations]
    memory = {name: value for name, value in first.items() if not torch.equal(value, buffers()[name])}
    example = (observations[0], *(value.clone() for value in memory.values()))
    inputs, results = ["observation", *(f"{name}_in" for name in memory)], len(expected[0])
    outputs = [f"output_{at}" for at in range(results)] if results > 1 else ["action"]
    torch.onnx.export(torch.jit.trace(Step(), example, check_trace=False), example, file := io.BytesIO(),
                      input_names=inputs, output_names=outputs + [f"{name}_out" for name in memory], dynamo=False)

session, state = onnxruntime.InferenceSession(file.getvalue()), [value.numpy() for value in memory.values()]
for observation, wanted in zip(observations, expected):
    fed = dict(zip(inputs, [observation.numpy(), *state]))
    found = session.run(None, {entry.name: fed[entry.name] for entry in session.get_inputs()})
    state = found[results:]
    if not all(np.allclose(*pair, atol=1e-4) for pair in zip(found, wanted)):
        raise RuntimeError("The export acts differently: the policy samples, or has a memory outside its buffers.")
pathlib.Path("policy.onnx").write_bytes(file.getvalue())
"""

ACT = """
def act(observation):  # the deterministic action: change this to suit your class
    if hasattr(policy, "act_inference"):  # rsl_rl
        return policy.act_inference(observation)
    if type(policy).forward is torch.nn.Module.forward:  # CleanRL's agents have none
        return (policy.actor_mean if hasattr(policy, "actor_mean") else policy.actor)(observation)
    return policy(observation)
"""


def _from_pytorch(introduction: str, loading: str) -> str:
    imports = "import io, pathlib, numpy as np, onnxruntime, torch\n"
    return _recipe(f"{introduction} (pip install onnx onnxruntime):", imports + loading + EXPORT)


_WHERE_DEFINED = "Export it to ONNX where its class is defined"
LOADING = {
    "PYTORCH": """
policy, saved = Policy().eval(), torch.load("policy.pt", map_location="cpu", weights_only=False)  # your own class
nested = [key for key in ("model_state_dict", "state_dict", "model", "policy") if key in saved]
if nested and any(word in key for key in saved for word in ("norm", "rms", "mean", "preprocessor")):
    raise RuntimeError("A normaliser is stored beside the weights. Apply it in act(), and remove this line.")
policy.load_state_dict(saved[nested[0]] if nested else saved)
"""
    + ACT,
    "SAFETENSORS": """
from safetensors.torch import load_file

policy = Policy().eval()  # your own class
policy.load_state_dict(load_file("policy.safetensors"))
"""
    + ACT,
    "PYTORCH_MODULE": """
policy = torch.load("policy.pt", map_location="cpu", weights_only=False).eval()
"""
    + ACT,
    "TORCHSCRIPT": """
act = policy = torch.jit.load("policy.pt", map_location="cpu").eval()
""",
}
PYTORCH = _from_pytorch(_WHERE_DEFINED, LOADING["PYTORCH"])
SAFETENSORS = _from_pytorch(_WHERE_DEFINED, LOADING["SAFETENSORS"])
PYTORCH_MODULE = _from_pytorch(_WHERE_DEFINED, LOADING["PYTORCH_MODULE"])
TORCHSCRIPT = _from_pytorch("Export it to ONNX", LOADING["TORCHSCRIPT"])

_THEN_DECLARE = (
    "Save its layers as safetensors (pip install safetensors), and give that file with --activation. Any clipping or "
    "scaling of the action, and any normalising of the observation, then belongs in the spec:"
)

SBX = _recipe(
    _THEN_DECLARE,
    """
import numpy as np, safetensors.numpy, sbx
from flax.traverse_util import flatten_dict

policy = sbx.PPO.load("model.zip").policy  # your own algorithm
state = policy.actor_state if hasattr(policy, "actor_state") else policy.qf_state
arrays = flatten_dict(state.params["params"], sep=".")
tensors = {name.replace("kernel", "weight"): np.asarray(array).T.copy() for name, array in arrays.items()}
safetensors.numpy.save_file(tensors, "policy.safetensors")
""",
)

FIRST_STABLE_BASELINES = _recipe(
    _THEN_DECLARE,
    """
import io, zipfile, numpy as np, safetensors.numpy

arrays = np.load(io.BytesIO(zipfile.ZipFile("model.zip").read("parameters")))
kinds, tensors = {"w": "weight", "kernel": "weight", "weights": "weight", "b": "bias", "biases": "bias"}, {}
for name, array in arrays.items():
    *layer, kind = name.removesuffix(":0").split("/")
    if kind != "logstd":  # which only explores
        tensors[".".join([*layer, kinds.get(kind, kind)])] = array.T.copy()
safetensors.numpy.save_file(tensors, "policy.safetensors")
""",
)

STABLE_BASELINES = _recipe(
    "Export its deterministic action to ONNX (pip install onnx):",
    """
import pickle, torch
from stable_baselines3 import PPO

model = PPO.load("model.zip", device="cpu")
statistics = None  # with VecNormalize: pickle.load(open("vecnormalize.pkl", "rb"))
if statistics is None and model._last_original_obs is not None and not hasattr(model, "replay_buffer"):
    raise RuntimeError("It was trained with VecNormalize, so load its statistics in the line above.")

policy, space = model.policy, model.action_space
sample, _ = policy.obs_to_tensor(model.observation_space.sample())
inputs = dict(sample) if isinstance(sample, dict) else {"observation": sample}
keys, outputs = list(inputs), ["action"]
if recurrent := hasattr(policy, "lstm_actor"):  # the memory goes in and comes out
    inputs |= {key: torch.zeros(policy.lstm_hidden_state_shape) for key in ("hidden_in", "cell_in")}
    outputs += ["hidden_out", "cell_out"]
if masked := hasattr(getattr(policy, "action_dist", None), "apply_masking"):
    inputs["action_mask"] = torch.ones(1, policy.action_net.out_features)  # 1 allows an action, 0 forbids it

def normalised(key, x):
    moments = statistics.obs_rms if statistics and statistics.norm_obs else None
    if (moments := moments.get(key) if isinstance(moments, dict) else moments) is None:
        return x
    mean, deviation = map(torch.tensor, (moments.mean, (moments.var + statistics.epsilon) ** 0.5))
    return ((x - mean.float()) / deviation.float()).clamp(-statistics.clip_obs, statistics.clip_obs)

class Deterministic(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.policy = policy

    def forward(self, *given):
        seen, rest = {key: normalised(key, x) for key, x in zip(keys, given)}, given[len(keys):]
        seen, memory = seen if isinstance(sample, dict) else seen["observation"], ()
        if recurrent:
            action, memory = policy._predict(seen, rest, torch.zeros(1), deterministic=True)
        elif masked:
            action = policy._predict(seen, deterministic=True, action_masks=rest[0] > 0.5)
        else:
            action = policy._predict(seen, deterministic=True)
        if hasattr(space, "low"):  # a continuous action
            low, high = torch.tensor(space.low).float().ravel(), torch.tensor(space.high).float().ravel()
            action = low + (action + 1) / 2 * (high - low) if policy.squash_output else action.clamp(low, high)
        return action, *memory

torch.distributions.Distribution.set_default_validate_args(False)
torch.onnx.export(Deterministic().eval(), tuple(inputs.values()), "policy.onnx",
                  input_names=list(inputs), output_names=outputs, dynamo=False)
""",
)


def stable_baselines(package: str, algorithm: str) -> str:
    """The recipe for a checkpoint of that algorithm."""
    return STABLE_BASELINES.replace("stable_baselines3", package).replace("PPO", algorithm)


KERAS_WEIGHTS = _recipe(
    "Build the model as you did for training, load the weights, and save all of it:",
    """
model = build_model()  # your own function
model.load_weights("policy.weights.h5")
model.save("policy.keras")
""",
)

KERAS = _recipe(
    "Export the model to ONNX (pip install tf2onnx):",
    """
import numpy as np

model = build_model()  # your own function
model.load_weights("policy.keras")
model(np.zeros((1, *model.input_shape[1:]), "float32"))
model.export("policy.onnx", format="onnx")
""",
)

SAVED_MODEL = _recipe(
    "Export its folder to ONNX (pip install tf2onnx):",
    "python -m tf2onnx.convert --saved-model FOLDER --output policy.onnx",
)

FREEZE = _recipe(
    "Export the checkpoint to ONNX (pip install tf2onnx):",
    "python -m tf2onnx.convert --checkpoint model.ckpt.meta --inputs INPUT:0 --outputs OUTPUT:0 --output policy.onnx",
)

TFLITE = _recipe(
    "Export it to ONNX (pip install tf2onnx):",
    "python -m tf2onnx.convert --tflite policy.tflite --output policy.onnx",
)

"""For files that we cannot read: the few lines that export them to ONNX. docs/networks.md has the same ones."""

from textwrap import indent


def _recipe(introduction: str, code: str) -> str:
    return f"{introduction}\n\n{indent(code.strip(), '    ')}"


PYTORCH = _recipe(
    "Export it to ONNX where its class is defined (pip install onnx onnxscript):",
    """
import torch

policy = Policy()  # your own class
policy.load_state_dict(torch.load("policy.pt", map_location="cpu"))
observation = torch.zeros(1, 4)  # the shape of your observations
torch.onnx.export(policy.eval(), (observation,), "policy.onnx", external_data=False)
""",
)

SAFETENSORS = PYTORCH.replace("import torch", "import safetensors.torch, torch").replace(
    'torch.load("policy.pt", map_location="cpu")', 'safetensors.torch.load_file("policy.safetensors")'
)

TORCHSCRIPT = _recipe(
    "Export it to ONNX (pip install onnx):",
    """
import torch

policy = torch.jit.load("policy.pt", map_location="cpu")
observation = torch.zeros(1, 4)  # the shape of your observations
torch.onnx.export(policy.eval(), (observation,), "policy.onnx", dynamo=False)
""",
)

STABLE_BASELINES = _recipe(
    "Export its deterministic action to ONNX (pip install onnx). This leaves out VecNormalize, if you used it:",
    """
import torch
from stable_baselines3 import PPO  # or A2C, DQN, SAC, TD3

class Deterministic(torch.nn.Module):
    def __init__(self, policy):
        super().__init__()
        self.policy = policy

    def forward(self, observation):
        action = self.policy._predict(observation, deterministic=True)
        space = self.policy.action_space
        if not hasattr(space, "low"):  # a discrete action
            return action
        low, high = torch.tensor(space.low), torch.tensor(space.high)
        if self.policy.squash_output:
            return low + (action + 1) / 2 * (high - low)
        return action.clamp(low, high)

model = PPO.load("model.zip", device="cpu")
observation, _ = model.policy.obs_to_tensor(model.observation_space.sample())
torch.onnx.export(Deterministic(model.policy).eval(), (observation,), "policy.onnx",
                  input_names=["observation"], output_names=["action"], dynamo=False)
""",
)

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

"""What needs PyTorch. test_with_torch.py runs it once, in a Python that has it, and judges what it leaves behind."""

import contextlib
import json
import shutil
import textwrap
import warnings
from functools import partial
from pathlib import Path

import gymnasium
import safetensors.torch
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from whirlweb.core.policies.formats import recipes
from whirlweb.sb3 import VerifyCallback

FAULTS = Path(__file__).parents[1] / "faults"
SPEC = {
    "state": {"x": {"inputs": ":", "range": [0, 0.01]}},
    "outputs": {"action": 0},
    "properties": {"bounded": {"always": "action <= 2"}},
}


class Forgetful(torch.nn.Linear):
    def forward(self, x):
        return torch.nn.functional.linear(x, self.weight, self.bias).tanh()


class MemoryOutsideBuffers(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.total = torch.zeros(1, 4)

    def forward(self, x):
        self.total = self.total + x
        return self.total


class CleanRlAgent(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.actor_mean = torch.nn.Sequential(torch.nn.Linear(4, 3), torch.nn.LayerNorm(3), torch.nn.Linear(3, 2))


class RslRlActorCritic(CleanRlAgent):
    def forward(self):
        raise NotImplementedError

    def act_inference(self, observation):
        return self.actor_mean(observation)


def follow(recipe, folder, save, inputs=4, **names):
    """In a folder of its own, as a user would. Returns the error that stops it, if any."""
    script = textwrap.dedent(recipe.partition("\n\n")[2]).replace("(8, 1, 4)", f"(8, 1, {inputs})")
    Path(folder).mkdir()
    with contextlib.chdir(folder):
        save()
        try:
            exec(script, {"__name__": "recipe", **names})
        except RuntimeError as error:
            return str(error)
    return None


def scripted(module):
    return lambda: torch.jit.script(module).save("policy.pt")


def exports():
    def copy():
        shutil.copy(FAULTS / "torchscript_memory/policy.pt", "policy.pt")

    def saving(content):
        return lambda: torch.save(content, "policy.pt")

    agent, ppo = (
        CleanRlAgent(),
        PPO("MlpPolicy", "Pendulum-v1", policy_kwargs={"activation_fn": partial(torch.nn.ELU, 2)}),
    )
    weights, nested = agent.state_dict(), {"model_state_dict": agent.state_dict(), "iter": 1}
    as_safetensors = partial(safetensors.torch.save_file, weights, "policy.safetensors")
    return {
        "expected": agent.actor_mean(torch.eye(4)).tolist(),
        "cleanrl": follow(recipes.PYTORCH, "cleanrl", saving(weights), Policy=CleanRlAgent),
        "rsl_rl": follow(recipes.PYTORCH, "rsl_rl", saving(nested), Policy=RslRlActorCritic),
        "normalised": follow(recipes.PYTORCH, "normalised", saving(nested | {"obs_norm": 0}), Policy=CleanRlAgent),
        "safetensors": follow(recipes.SAFETENSORS, "safetensors", as_safetensors, Policy=CleanRlAgent),
        "module": follow(recipes.PYTORCH_MODULE, "module", saving(agent)),
        "predicted": ppo.predict(torch.eye(3).numpy(), deterministic=True)[0].tolist(),
        "checkpoint": follow(recipes.STABLE_BASELINES, "checkpoint", partial(ppo.save, "model.zip")),
        "buffers": follow(recipes.TORCHSCRIPT, "buffers", copy, inputs=1),
        "forgetful": follow(recipes.TORCHSCRIPT, "forgetful", scripted(Forgetful(4, 2))),
        "attribute": follow(recipes.TORCHSCRIPT, "attribute", scripted(MemoryOutsideBuffers())),
    }


def callbacks():
    def pendulum(wrapper=lambda environment: environment):
        return DummyVecEnv([lambda: wrapper(gymnasium.make("Pendulum-v1"))])

    callback = VerifyCallback(SPEC)
    for environment in (
        VecNormalize(VecNormalize(pendulum()), norm_obs=False),
        VecNormalize(VecNormalize(pendulum())),
        pendulum(gymnasium.wrappers.NormalizeObservation),
    ):
        PPO("MlpPolicy", environment, policy_kwargs={"net_arch": [2]}).learn(0, callback=callback)
        callback.finish()
    return [report.error or report.summaries["bounded"] for report in callback.watch.reports]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(0)
    Path("outcomes.json").write_text(json.dumps({"exports": exports(), "callbacks": callbacks()}))

"""Writes the checkpoints here, and what the library's own `predict` says of each.

    pip install torch stable-baselines3 sb3-contrib onnx
    PYTHONPATH=. python tests/checkpoints/saved/make.py [NAME...]

What we must read is in `READ`. What is in `EXPORTED` is also exported, by the recipe that a refusal prints.
"""

import contextlib
import functools
import io
import json
import shutil
import sys
import tempfile
import textwrap
import warnings
import zipfile
from pathlib import Path

import gymnasium
import numpy as np
import sb3_contrib as contrib
import stable_baselines3 as sb3
import torch
from doubled import Doubled
from gymnasium import spaces
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from torch import nn

from whirlweb.core.policies.formats import recipes
from whirlweb.core.policies.formats.pytorch.activations import ACTIVATIONS

FOLDER = Path(__file__).parent
SAMPLES = 12
SEEN = spaces.Box(np.float32([-2, 0, 10]), np.float32([2, 0.5, 14]))
CENTRED = spaces.Box(-2, 2, (3,))
PUSH = spaces.Box(np.float32([-1, 0.5]), np.float32([3, 2]))
EVEN = spaces.Box(-2, 2, (2,))
THREE = spaces.Discrete(3)
BOTH = spaces.Dict({"near": SEEN, "far": spaces.Box(-1, 1, (2,))})
MIXED = spaces.Dict([("near", SEEN), ("gear", spaces.Discrete(4)), ("grid", spaces.Box(0, 1, (2, 2)))])
ON_POLICY = {sb3.PPO: {"n_steps": 8, "batch_size": 8, "n_epochs": 1}, sb3.A2C: {}}
ON_POLICY |= dict.fromkeys([contrib.RecurrentPPO, contrib.MaskablePPO], ON_POLICY[sb3.PPO])
ON_POLICY |= {contrib.TRPO: {"n_steps": 8, "batch_size": 8}, contrib.ARS: {"n_delta": 2}}


class Noise(gymnasium.Env):
    def __init__(self, observations, actions):
        self.observation_space, self.action_space = observations, actions
        observations.seed(0)

    def reset(self, *, seed=None, options=None):
        self.steps = 0
        return self.observation_space.sample(), {}

    def step(self, action):
        self.steps += 1
        return self.observation_space.sample(), float(np.sum(action)), self.steps == 4, False, {}

    def action_masks(self):
        return np.ones(self.action_space.n, bool)


def case(algorithm, actions, observations=CENTRED, *, policy="MlpPolicy", statistics=None, sde=False, **options):
    if policy != "LinearPolicy":
        options = {"net_arch": [5, 4]} | options
    return algorithm, policy, observations, actions, statistics, {"use_sde": True} if sde else {}, options


READ = {
    "ppo_discrete": case(sb3.PPO, THREE),
    "ppo_clipped": case(sb3.PPO, PUSH, net_arch={"pi": [6], "vf": [3, 3]}, share_features_extractor=False),
    "ppo_linear": case(sb3.PPO, EVEN, net_arch=[]),
    "ppo_sde": case(sb3.PPO, EVEN, sde=True, full_std=False, use_expln=True),
    "ppo_sde_squashed": case(sb3.PPO, PUSH, sde=True, squash_output=True),
    "ppo_normalised": case(sb3.PPO, THREE, SEEN, statistics={"clip_obs": 1.2, "epsilon": 0.01}),
    "ppo_rewards_normalised": case(sb3.PPO, THREE, statistics={"norm_obs": False}),
    "ppo_grids": case(sb3.PPO, spaces.Box(-1, 1, (2, 2)), spaces.Box(0, 3, (2, 3), float), statistics={}),
    "ppo_multi_discrete": case(sb3.PPO, spaces.MultiDiscrete([2, 3]), spaces.MultiDiscrete([3, 4])),
    "ppo_multi_binary": case(sb3.PPO, spaces.MultiBinary(3), spaces.MultiBinary(4)),
    "a2c": case(sb3.A2C, PUSH, ortho_init=False),
    "trpo": case(contrib.TRPO, THREE),
    "dqn": case(sb3.DQN, THREE),
    "dqn_one_hot": case(sb3.DQN, THREE, spaces.Discrete(5)),
    "qrdqn": case(contrib.QRDQN, THREE, n_quantiles=4),
    "sac": case(sb3.SAC, PUSH, net_arch={"pi": [4], "qf": [2]}, n_critics=1),
    "sac_sde": case(sb3.SAC, PUSH, sde=True),
    "sac_sde_tight": case(sb3.SAC, PUSH, sde=True, clip_mean=0.4),
    "sac_sde_unclipped": case(sb3.SAC, PUSH, sde=True, clip_mean=0.0),
    "sac_normalised": case(sb3.SAC, EVEN, SEEN, statistics={}),
    "tqc": case(contrib.TQC, PUSH, sde=True, n_quantiles=5),
    "td3": case(sb3.TD3, PUSH),
    "ddpg": case(sb3.DDPG, EVEN, activation_fn=nn.Tanh),
    "ars": case(contrib.ARS, PUSH),
    "ars_clipped": case(contrib.ARS, PUSH, squash_output=False, with_bias=False),
    "ars_discrete": case(contrib.ARS, THREE),
    "ars_linear": case(contrib.ARS, PUSH, policy="LinearPolicy"),
    "ars_linear_squashed": case(contrib.ARS, PUSH, policy="LinearPolicy", squash_output=True, with_bias=True),
    "ppo_stacked": case(sb3.PPO, PUSH, SEEN, statistics={"clip_obs": 1.2}, frames=3),
    "dqn_dict": case(sb3.DQN, THREE, MIXED, policy="MultiInputPolicy", statistics={"norm_obs_keys": ["near"]}),
    "a2c_dict_stacked": case(sb3.A2C, PUSH, BOTH, policy="MultiInputPolicy", statistics={}, frames=2),
    "recurrent_deep": case(contrib.RecurrentPPO, PUSH, policy="MlpLstmPolicy", lstm_hidden_size=3, n_lstm_layers=2),
    "recurrent_dict": case(
        contrib.RecurrentPPO, THREE, BOTH, policy="MultiInputLstmPolicy", lstm_hidden_size=2, enable_critic_lstm=False
    ),
    "maskable_dict": case(contrib.MaskablePPO, THREE, BOTH, policy="MultiInputPolicy"),
    **{f"activation_{name.lower()}": case(sb3.PPO, THREE, activation_fn=getattr(nn, name)) for name in ACTIVATIONS},
}
EXPORTED = {
    "dict": case(sb3.PPO, PUSH, BOTH, policy="MultiInputPolicy", statistics={"norm_obs_keys": ["near"]}),
    "dict_sac": case(sb3.SAC, PUSH, BOTH, policy="MultiInputPolicy"),
    "recurrent": case(contrib.RecurrentPPO, THREE, policy="MlpLstmPolicy", lstm_hidden_size=3),
    "maskable": case(contrib.MaskablePPO, THREE),
    "extractor": case(sb3.DQN, THREE, features_extractor_class=Doubled),
    "leakier": case(sb3.A2C, EVEN, SEEN, statistics={}, activation_fn=functools.partial(nn.LeakyReLU, 0.3)),
    "images": case(sb3.PPO, THREE, spaces.Box(0, 255, (1, 2, 3), np.uint8)),
}


def trained(algorithm, policy, observations, actions, statistics, settings, options):
    environment = DummyVecEnv([lambda: Noise(observations, actions)])
    if statistics is not None:
        environment = VecNormalize(environment, **statistics)
    if frames := options.pop("frames", None):
        environment = VecFrameStack(environment, frames)
    settings |= ON_POLICY.get(algorithm, {"buffer_size": 32, "learning_starts": 8, "batch_size": 4})
    model = algorithm(policy, environment, policy_kwargs=options, seed=0, **settings).learn(16)
    with torch.no_grad():  # so short a training leaves the outputs too small to reach any clip, and targets like actors
        for weights in model.policy.parameters():
            weights.normal_(0, 0.8)
    return model


def save(model, name):
    """Without the optimisers, which are most of a checkpoint's size."""
    model.save(whole := io.BytesIO())
    with zipfile.ZipFile(whole) as old, zipfile.ZipFile(FOLDER / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as new:
        for member in ("data", "policy.pth", "_stable_baselines3_version"):
            content = old.read(member)
            new.writestr(member, without_schedules(content) if member == "data" else content)
    if statistics := model.get_vec_normalize_env():
        statistics.save(FOLDER / f"{name}.pkl")


def without_schedules(data):
    """Pickled functions name the folders of the machine that saved them."""
    values = json.loads(data)
    for key in ("lr_schedule", "clip_range", "exploration_schedule", "delta_std_schedule"):
        if key in values:
            values[key] = None
    return json.dumps(values)


def stacked(environment):
    """The raw frames of a full stack, and what the wrappers make of them."""
    statistics, frames = environment.venv, []
    statistics.training = False
    environment.reset()
    while len(frames) < environment.stacked_obs.n_stack:
        seen = environment.step(np.zeros((1, 2)))[0]
        frames.append(statistics.get_original_obs())
    if isinstance(seen, dict):
        raw = {key: np.concatenate([frame[key][0] for frame in frames]) for key in seen}
        return raw, {key: part[0] for key, part in seen.items()}
    return np.concatenate([frame[0] for frame in frames]), seen[0]


def predictions(model):
    """The inputs of the ONNX form, flattened and joined, with the outputs that it must give."""
    rows, generator, statistics = [], np.random.default_rng(0), model.get_vec_normalize_env()
    for _ in range(SAMPLES):
        observation, extra, given = model.observation_space.sample(), {}, []
        if isinstance(model.get_env(), VecFrameStack):
            observation, seen = stacked(model.get_env())
        else:
            seen = statistics.normalize_obs(observation) if statistics else observation
        if isinstance(model, contrib.RecurrentPPO):
            given = list(generator.uniform(-1, 1, (2, *model.policy.lstm_hidden_state_shape)).astype(np.float32))
            extra = {"state": tuple(given), "episode_start": np.array([False])}
        if isinstance(model, contrib.MaskablePPO):
            given = [generator.permutation([True, True, False])]
            extra = {"action_masks": given[0]}
        action, memory = model.predict(seen, deterministic=True, **extra)
        parts = [*observation.values()] if isinstance(observation, dict) else [observation]
        row = {"input": np.concatenate([np.ravel(part) for part in parts + given]), "action": action}
        if memory:
            row |= {"hidden_out": memory[0], "cell_out": memory[1]}
        if type(model) is sb3.PPO and model.action_space == THREE:
            with torch.no_grad():
                features = model.policy.extract_features(model.policy.obs_to_tensor(seen)[0])
                row["scores"] = model.policy.action_net(model.policy.mlp_extractor.forward_actor(features)).numpy()
        rows.append(row)
    return {key: [np.ravel(row[key]).astype(float).tolist() for row in rows] for key in rows[0]}


def export(model, name):
    """By the recipe, followed as a user would."""
    algorithm = type(model)
    recipe = recipes.stable_baselines(algorithm.__module__.partition(".")[0], algorithm.__name__)
    script = textwrap.dedent(recipe.partition("\n\n")[2])
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        model.save("model.zip")
        if statistics := model.get_vec_normalize_env():
            statistics.save("vecnormalize.pkl")
            script = script.replace("None  # with VecNormalize: ", "")
        exec(script, {"__name__": "recipe"})
        shutil.copy("policy.onnx", FOLDER / f"{name}.onnx")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    expected = json.loads((FOLDER / "predictions.json").read_text())
    for group, cases in (("read", READ), ("exported", EXPORTED)):
        for name, settings in cases.items():
            if sys.argv[1:] and name not in sys.argv:
                continue
            model = trained(*settings)
            save(model, name)
            expected[group][name] = predictions(model)
            if name == "ppo_discrete":
                torch.save(model.policy.state_dict(), FOLDER / f"{name}.old.pth", _use_new_zipfile_serialization=False)
            if group == "exported":
                export(model, name)
                expected[group][name].pop("scores", None)
    (FOLDER / "predictions.json").write_text(json.dumps(expected))

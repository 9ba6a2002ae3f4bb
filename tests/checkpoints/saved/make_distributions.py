"""Writes `distributions.json`: the normal distribution that Stable-Baselines3 itself gives for some checkpoints here.

python tests/checkpoints/saved/make_distributions.py
"""

import json
from pathlib import Path

import numpy as np
import torch
from stable_baselines3.common.save_util import load_from_zip_file

FOLDER = Path(__file__).parent
NAMES = ["ppo_clipped", "ppo_linear", "ppo_sde", "ppo_sde_squashed", "a2c", "sac", "sac_sde", "sac_sde_tight"]


def distribution(name):
    data, weights, _ = load_from_zip_file(FOLDER / f"{name}.zip")
    options = {"use_sde": data["use_sde"]} | data["policy_kwargs"]
    policy = data["policy_class"](data["observation_space"], data["action_space"], lambda _: 0.0, **options)
    policy.load_state_dict(weights["policy"])
    seen = torch.tensor(np.random.default_rng(0).uniform(-2, 2, (6, 3)), dtype=torch.float32)
    with torch.no_grad():
        if hasattr(policy, "actor"):
            policy.actor(seen)
            normal = policy.actor.action_dist.distribution
        else:
            normal = policy.get_distribution(seen).distribution
    return {"input": seen.tolist(), "mean": normal.mean.tolist(), "deviation": normal.stddev.tolist()}


if __name__ == "__main__":
    (FOLDER / "distributions.json").write_text(json.dumps({name: distribution(name) for name in NAMES}))

"""Writes the files here with the real libraries, and what each library's own code answers. Nothing is trained.

pip install torch safetensors rsl-rl-lib rl-games skrl tianshou
python tests/weights/saved/make.py

With rsl-rl-lib 2.3 installed in its place, `make.py rsl_rl_2` writes that version's layout.
"""

import argparse
import json
import pickle
import sys
from itertools import pairwise
from pathlib import Path

import gymnasium
import numpy as np
import torch
from torch import nn

FOLDER = Path(__file__).parent
SEEN, ACTIONS = gymnasium.spaces.Box(-30, 30, (3,)), gymnasium.spaces.Box(-2, 2, (2,))
torch.manual_seed(0)
POINTS = torch.randn(12, 3) * torch.tensor([1.0, 4, 12])  # wide enough for every clip
HISTORY = torch.randn(50, 3) * torch.tensor([0.5, 2, 1]) + torch.tensor([1.0, -2, 3])


def scrambled(module):
    with torch.no_grad():
        for weights in module.parameters():
            weights.normal_(0, 0.6)
    return module


def mlp(*sizes, activation=nn.Tanh, last=()):
    parts = [part for pair in pairwise(sizes) for part in (nn.Linear(*pair), activation())]
    return nn.Sequential(*parts[:-1], *last)


def cleanrl_ppo(path):
    agent = nn.Module()
    agent.critic, agent.actor_mean = mlp(3, 6, 6, 1), mlp(3, 6, 6, 2)
    agent.actor_logstd = nn.Parameter(torch.zeros(1, 2))
    torch.save(scrambled(agent).state_dict(), path)
    return agent.actor_mean(POINTS), {"layers": "actor_mean", "activation": "tanh"}


def cleanrl_cart_pole(path):
    """It pushes away from where the pole leans, so that it soon falls."""
    agent = nn.Module()
    agent.critic, agent.actor = mlp(4, 8, 8, 1), mlp(4, 8, 8, 2)
    with torch.no_grad():
        for weights in agent.actor.parameters():
            weights.zero_()
        agent.actor[0].weight[0] = torch.tensor([0, 0, -1.0, -1])
        agent.actor[2].weight[0, 0] = agent.actor[4].weight[1, 0] = 1
    torch.save(agent.state_dict(), path)
    return None, {}


def cleanrl_td3(path):
    actor, critic = nn.Module(), nn.Module()
    actor.fc1, actor.fc2, actor.fc_mu = nn.Linear(3, 6), nn.Linear(6, 6), nn.Linear(6, 2)
    critic.fc1, critic.fc2, critic.fc3 = nn.Linear(5, 6), nn.Linear(6, 6), nn.Linear(6, 1)
    actor.register_buffer("action_scale", torch.tensor([2.0, 3]))
    actor.register_buffer("action_bias", torch.tensor([0.0, 1]))
    torch.save((actor.state_dict(), critic.state_dict()), path)
    action = actor.fc_mu(actor.fc2(actor.fc1(POINTS).relu()).relu()).tanh() * actor.action_scale + actor.action_bias
    return action, {"layers": "0", "activation": "relu", "output_activation": "tanh"}


def old_format(path):
    network = scrambled(mlp(3, 5, 4, 2, activation=lambda: nn.LeakyReLU(0.2)).double())
    extras = {
        "args": argparse.Namespace(seed=1),
        "returns": [1.0, 2.5],
        (1, 2): np.arange(5),
        "mask": torch.ones(7) > 0,
    }
    torch.save({"state_dict": network.state_dict(), **extras}, path, _use_new_zipfile_serialization=False)
    return network(POINTS.double()), {"layers": "state_dict", "activation": "nn.LeakyReLU(0.2)"}


def compiled(path):
    network = scrambled(mlp(3, 5, 2, activation=nn.SiLU, last=[nn.Softmax(1)]))
    torch.save(torch.compile(network).state_dict(), path)
    return network(POINTS), {"activation": "swish", "output_activation": "softmax"}


def bfloat16(path):
    network = scrambled(mlp(3, 5, 2, activation=nn.GELU)).bfloat16()
    torch.save(network.state_dict(), path)
    return network.float()(POINTS), {"activation": "gelu"}


def many_layers(path):
    """In safetensors, where layer 10 is listed before layer 2."""
    from safetensors.torch import save_file

    network = scrambled(mlp(3, *[4] * 6, 2, activation=nn.Mish))
    save_file(network.state_dict(), path)
    return network(POINTS), {"activation": "mish"}


def rsl_rl(path):
    from rsl_rl.models import MLPModel
    from tensordict import TensorDict

    def seen(points):
        return TensorDict({"policy": points}, [len(points)])

    groups = {"actor": ["policy"], "critic": ["policy"]}
    actor = MLPModel(
        seen(POINTS), groups, "actor", 2, [6, 5], "elu", True, None, {"class_name": "GaussianDistribution"}
    )
    critic = MLPModel(seen(POINTS), groups, "critic", 1, [6, 5], "elu", True)
    scrambled(actor).update_normalization(seen(HISTORY))
    critic.update_normalization(seen(2 * HISTORY))
    optimiser = torch.optim.Adam(actor.parameters())
    parts = {"actor": actor, "critic": critic, "optimizer": optimiser}
    torch.save({f"{name}_state_dict": part.state_dict() for name, part in parts.items()} | {"iter": 3}, path)
    return actor.eval()(seen(POINTS)), {"layers": "actor_state_dict.mlp", "activation": "elu"}


def rsl_rl_2(path):
    from rsl_rl.modules import ActorCritic, EmpiricalNormalization

    policy = scrambled(ActorCritic(3, 3, 2, [6, 5], [6, 5]))
    own, critics = EmpiricalNormalization([3]), EmpiricalNormalization([3])
    own(HISTORY), critics(2 * HISTORY)
    parts = {"model": policy, "obs_norm": own, "privileged_obs_norm": critics}
    torch.save({f"{name}_state_dict": part.state_dict() for name, part in parts.items()} | {"infos": None}, path)
    return policy.act_inference(own.eval()(POINTS)), {"layers": "actor", "activation": "elu"}


def rl_games(path):
    from rl_games.algos_torch.model_builder import ModelBuilder

    default = {"name": "default"}
    space = {"mu_activation": "None", "sigma_activation": "None", "mu_init": default, "sigma_init": default}
    layers = {"units": [6, 5], "activation": "elu", "initializer": default}
    network = {"name": "actor_critic", "separate": True, "space": {"continuous": space | {"fixed_sigma": True}}}
    builder = ModelBuilder().load({"model": {"name": "continuous_a2c_logstd"}, "network": network | {"mlp": layers}})
    shapes = {"actions_num": 2, "input_shape": (3,), "value_size": 1}
    model = scrambled(builder.build(shapes | {"normalize_input": True, "normalize_value": True}))
    model.train().norm_obs(HISTORY)
    torch.save({"model": model.state_dict(), "epoch": 3, "last_mean_rewards": np.float32(1), "env_state": None}, path)
    action = model.eval()({"is_train": False, "prev_actions": None, "obs": POINTS})["mus"]
    return action, {"layers": "actor_mlp,mu", "activation": "elu"}


def skrl(path):
    from skrl.resources.preprocessors.torch import RunningStandardScaler
    from skrl.utils.model_instantiators.torch import shared_model

    network = [{"name": "net", "input": "OBSERVATIONS", "layers": [6, 5], "activations": "elu"}]
    parameters = [{"network": network, "output": "ACTIONS"}, {"network": network, "output": "ONE"}]
    spaces = {"observation_space": SEEN, "action_space": ACTIONS, "device": "cpu"}
    structure, roles = ["GaussianMixin", "DeterministicMixin"], ["policy", "value"]
    model = shared_model(**spaces, structure=structure, roles=roles, parameters=parameters)
    for role in roles:
        model.act({"observations": POINTS}, role=role)  # its layers are lazy
    scaler, values = RunningStandardScaler(SEEN, device="cpu"), RunningStandardScaler(1, device="cpu")
    scaler(HISTORY, train=True)
    parts = {"policy": scrambled(model), "value": model, "observation_preprocessor": scaler}
    torch.save({name: part.state_dict() for name, part in (parts | {"value_preprocessor": values}).items()}, path)
    torch.save(model.state_dict(), FOLDER / "skrl_policy.pt")
    torch.save(scaler.state_dict(), FOLDER / "skrl_scaler.pt")
    action = model.act({"observations": scaler(POINTS)}, role="policy")[1]["mean_actions"]
    return action, {"layers": "policy.net_container,policy.policy_layer", "activation": "elu"}


def tianshou(path):
    from tianshou.utils.net.common import ActorCritic, Net
    from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic
    from tianshou.utils.statistics import RunningMeanStd

    trunks = [Net(state_shape=(3,), hidden_sizes=[6, 6], activation=nn.Tanh) for _ in range(2)]
    actor = ContinuousActorProbabilistic(preprocess_net=trunks[0], action_shape=(2,))
    both, moments = (
        scrambled(ActorCritic(actor, ContinuousCritic(preprocess_net=trunks[1]))),
        RunningMeanStd(clip_max=3),
    )
    moments.update(HISTORY.numpy())
    torch.save({"model": both.state_dict(), "obs_rms": moments}, path)
    (FOLDER / "tianshou_statistics.pkl").write_bytes(pickle.dumps(moments))
    (action, _), _ = actor(moments.norm(POINTS.numpy()))
    return action, {"layers": "actor.preprocess,actor.mu", "activation": "tanh", "output_activation": "tanh"}


def whole_module(path):
    torch.save(mlp(3, 4, 2), path)
    return None, {}


MAKERS = [cleanrl_ppo, cleanrl_cart_pole, cleanrl_td3, old_format, compiled, bfloat16, many_layers, whole_module]
MAKERS += [rsl_rl, rl_games, skrl, tianshou]

if __name__ == "__main__":
    answers = FOLDER / "answers.json"
    known = json.loads(answers.read_text()) if answers.exists() else {}
    for make in [globals()[name] for name in sys.argv[1:]] or MAKERS:
        torch.manual_seed(1)
        name = f"{make.__name__}.{'safetensors' if make is many_layers else 'pt'}"
        action, declared = make(FOLDER / name)
        if action is not None:
            known[name] = {"declared": declared, "observation": POINTS.tolist(), "action": action.tolist()}
    answers.write_text(json.dumps(known))

"""Exports small untrained PyTorch policies here, with PyTorch's own outputs, for the operators' tests.

Run it in an environment with torch, onnx and onnxscript.
"""

import json
from pathlib import Path

import onnx
import torch
from torch import nn

HERE = Path(__file__).parent
torch.manual_seed(0)


class Cell(nn.Module):
    def __init__(self):
        super().__init__()
        self.lstm, self.gru, self.head = nn.LSTMCell(3, 4), nn.GRUCell(4, 4), nn.Linear(4, 2)

    def forward(self, observation, hidden, cell):
        hidden, cell = self.lstm(observation, (hidden, cell))
        return self.head(self.gru(hidden, cell))


class Sequence(nn.Module):
    def __init__(self):
        super().__init__()
        self.lstm, self.gru = nn.LSTM(3, 2, 2, batch_first=True, bidirectional=True), nn.GRU(4, 3, batch_first=True)

    def forward(self, steps, memory):
        return self.gru(self.lstm(steps)[0], memory.unsqueeze(0))[0][:, -1]


class Masked(nn.Module):
    def __init__(self):
        super().__init__()
        self.value, self.advantage = nn.Linear(3, 1), nn.Linear(3, 4)

    def forward(self, observation, mask):
        advantage = self.advantage(torch.sign(observation) * torch.log1p(observation.abs()))
        scores = self.value(observation) + advantage - advantage.mean(1, keepdim=True)
        return scores.masked_fill(mask < 0, -1e8).log_softmax(-1).exp()


class Attention(nn.Module):
    def __init__(self):
        super().__init__()
        self.block = nn.TransformerEncoderLayer(4, 2, 5, batch_first=True)

    def forward(self, entities):
        return torch.einsum("bed,bed->bd", self.block(entities), entities)


def activations():
    kinds = [nn.LayerNorm(4), nn.GELU(), nn.SiLU(), nn.Mish(), nn.BatchNorm1d(4), nn.ELU(0.5), nn.Hardtanh()]
    kinds += [nn.Softplus(), nn.PReLU(), nn.Softsign(), nn.RMSNorm(4)]
    return nn.Sequential(*(layer for kind in kinds for layer in (nn.Linear(4, 4), kind)))


def image():
    convolve = [nn.Conv2d(2, 4, 3, padding=1, padding_mode="circular"), nn.GroupNorm(2, 4), nn.ReLU()]
    pool = [nn.MaxPool2d(2, ceil_mode=True), nn.AdaptiveAvgPool2d(1)]
    return nn.Sequential(*convolve, *pool, nn.Flatten(), nn.Linear(4, 2))


POLICIES = {
    "activations": (activations(), [(4,)]),
    "attention": (Attention(), [(3, 4)]),
    "cell": (Cell(), [(3,), (4,), (4,)]),
    "double": (nn.Sequential(nn.Linear(3, 4), nn.ELU(), nn.Linear(4, 2)).double(), [(3,)]),
    "image": (image(), [(2, 5, 4)]),
    "masked": (Masked(), [(3,), (4,)]),
    "sequence": (Sequence(), [(2, 3), (3,)]),
}

expected = {}
for name, (policy, shapes) in POLICIES.items():
    for parameter in policy.eval().parameters():
        nn.init.uniform_(parameter, -1, 1)
    inputs = [(torch.rand(3, *shape, dtype=torch.float64) * 4 - 2).round(decimals=2) for shape in shapes]
    typed = [tensor.to(parameter.dtype) for tensor in inputs]
    case = {"inputs": torch.hstack([tensor.flatten(1) for tensor in inputs]).tolist()}
    names = [f"input_{number}" for number in range(len(shapes))]
    for exporter, options in {
        "traced": {"dynamo": False, "dynamic_axes": {entry: {0: "batch"} for entry in names}},
        "dynamo": {"external_data": False},
    }.items():
        path = HERE / f"{name}_{exporter}.onnx"
        traceable = policy[:-1].eval() if name == "activations" and exporter == "traced" else policy  # it lacks RMSNorm
        torch.onnx.export(traceable, tuple(tensor[:1] for tensor in typed), path, input_names=names, **options)
        model = onnx.load(path)
        for part in (model.graph, *model.graph.node, *model.graph.value_info, *model.graph.initializer):
            del part.metadata_props[:]  # stack traces, with the paths of this script
        onnx.save(model, path)
        expected[path.name] = case | {"outputs": traceable(*typed).tolist()}
(HERE / "torch.json").write_text(json.dumps(expected))

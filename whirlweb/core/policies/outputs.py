"""Which tensor of a file is the policy's action."""

from __future__ import annotations

import re
from dataclasses import dataclass

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.lowering.dataflow import RANDOM, Dataflow, label, operands, value_operands
from whirlweb.core.policies.lowering.support import LAYERS, is_supported

MOST = 8  # candidates to offer

_COPIES = frozenset({"Identity", "Flatten", "Reshape", "Squeeze", "Unsqueeze"})
_SQUASHES = frozenset({"Softmax", "Tanh", "Sigmoid"})
_SUMMARIES = frozenset({"ReduceSum", "ReduceMean", "GatherElements"})
_HINTS = {
    r"deterministic|greedy": 3,
    r"actions?|actor|policy|pi|logits?|mu|mean|q_?(values?|net)": 2,
    r"(?<!q_)values?|vf|critic|baseline|entropy|loss|(neg_?)?log_?(p|probs?|std|sigma)|std|sigma": -4,
    r"states?|hidden|recurrent|memory|cell|[hc]_?(n|x|out|next|new)?\d?|old\w*|target": -4,
}
_TRAINING = re.compile(r"(^|/)(gradients|training|Adam|RMSProp|save)\w*/")


@dataclass(frozen=True)
class Offer:
    """A tensor that may be the action. The higher its `score`, the more its name suggests so."""

    name: str
    note: str
    score: int
    declared: bool  # one of the file's own outputs


class _Survey:
    """What each tensor rests on, in one pass over the graph."""

    def __init__(self, flow: Dataflow) -> None:
        self.flow = flow
        self.varying = set(flow.inputs)
        self.sampled: set[str] = set()
        self.unreadable: set[str] = set()
        self.readers: dict[str, list[Message]] = {}
        self.last_layers: dict[str, frozenset[str]] = {}
        for node in flow.needed(flow.outputs):
            self._visit(node)

    def _visit(self, node: Message) -> None:
        read = value_operands(node)
        varying = [name for name in read if name in self.varying]
        for name in varying:
            self.readers.setdefault(name, []).append(node)
        if varying or not is_supported(node):
            self.varying.update(node.output)
        if node.op_type in RANDOM or self.sampled.intersection(read):
            self.sampled.update(node.output)
        if not is_supported(node) or self.unreadable.intersection(operands(node)):
            self.unreadable.update(node.output)
        if _TRAINING.search(node.name):
            layers: frozenset[str] = frozenset()
        elif node.op_type in LAYERS and varying:
            layers = frozenset(list(filter(None, node.output))[:1])
        else:
            layers = frozenset(sorted({layer for name in read for layer in self.last_layers.get(name, ())})[:MOST])
        self.last_layers.update(dict.fromkeys(node.output, layers))

    def heads(self, name: str) -> list[str]:
        """The results, bias included, of the last layers before a tensor."""
        layers = self.last_layers.get(name, frozenset()) - self.sampled - self.unreadable
        return [self._with_bias(layer) for layer in sorted(layers)]

    def _with_bias(self, name: str) -> str:
        layer = self.flow.producer(name)
        biased = layer is not None and len(operands(layer)) > 2
        readers = [node for node in self.readers.get(name, []) if not _TRAINING.search(node.name)]
        if biased or len(readers) != 1 or readers[0].op_type != "Add":
            return name
        rest = set(readers[0].input) - {name}
        return name if rest & (self.varying | self.sampled) else readers[0].output[0]

    def squashed(self, name: str) -> list[tuple[str, str]]:
        return [(node.output[0], node.op_type) for node in self.readers.get(name, []) if node.op_type in _SQUASHES]

    def original(self, name: str) -> str:
        """The tensor that this one merely copies or reshapes."""
        while (node := self.flow.producer(name)) is not None and node.op_type in _COPIES and operands(node):
            name = operands(node)[0]
        return name

    def score(self, name: str) -> int:
        """How much a tensor's name suggests an action, or else the names of its last layers' weights."""
        if own := _score(name):
            return own
        layers = self.last_layers.get(name, frozenset())
        tail = self.flow.needed([name], lambda node: [] if layers.intersection(node.output) else value_operands(node))
        weights = [operand for node in tail if node.op_type in LAYERS for operand in node.input[1:2]]
        borrowed = max((_score(weight) for weight in weights), default=0)
        return min(borrowed, 1) - any(node.op_type in _SUMMARIES for node in tail)


def _score(name: str) -> int:
    return sum(points for words, points in _HINTS.items() if re.search(rf"(?i)(?<![a-z])({words})(?![a-z])", name))


def offers(flow: Dataflow) -> list[Offer]:
    """The tensors that a user may mean, the likeliest first. There is at least one, and none is sampled."""
    survey = _Survey(flow)
    ends = [name for name in flow.outputs if name in survey.varying or name in survey.sampled]
    ends = [name for name in ends if not _TRAINING.search(name)] or ends
    ends = [name for name in ends if survey.original(name) not in flow.inputs] or ends
    # A TensorFlow graph declares no outputs. Where it still holds its training, its ends are losses and summaries.
    training = protos.metadata(flow.model).get(protos.OUTPUTS_GUESSED) and _holds_training(survey, ends)
    found: list[tuple[int, Offer]] = []

    def offer(rank: int, name: str, note: str, declared: bool = False) -> None:
        score = survey.score(name)
        found.append((rank + 2 * (score < 0), Offer(name, note, score, declared)))

    for end in ends:
        if end not in survey.sampled and not training:
            offer(0, end, "an output of the file", declared=True)
        for head in survey.heads(end):
            if end in survey.sampled:
                offer(1, head, "the mean or logits that an action is sampled from, before any mask, clip or scale")
            elif training:
                offer(1, head, "a last layer, before any activation")
            elif survey.score(end) >= 0 and head != survey.original(end):
                offer(3, head, "the last layer, before any activation or scaling")
            for name, operator in survey.squashed(head) if training else ():
                offer(1, name, f"a last layer, after its {operator.lower()}")
    ranked: dict[str, Offer] = {}
    for _, candidate in sorted(found, key=lambda entry: (entry[0], -entry[1].score)):
        ranked.setdefault(candidate.name, candidate)
    if not ranked:
        raise NetworkError("each of its outputs is constant or sampled at random. Export the deterministic action.")
    return list(ranked.values())[:MOST]


def _holds_training(survey: _Survey, ends: list[str]) -> bool:
    """Whether a graph holds its training: by its names, or by inputs (the targets) that bypass every layer."""
    flow = survey.flow
    if any(_TRAINING.search(node.name) for node in flow.nodes):
        return True
    heads = [head for end in ends for head in survey.heads(end)]
    return len(ends) > 1 and bool(heads) and flow.inputs_of(heads) != flow.inputs_of(ends)


def default_output(flow: Dataflow) -> str:
    """The file's one obvious output. A guess could prove something of the wrong tensor, so anything else is asked."""
    if len(flow.outputs) == 1 and flow.sampler_of(flow.outputs[0]) is None:
        return flow.outputs[0]
    ranked = offers(flow)
    best, rivals = ranked[0], [offer for offer in ranked[1:] if offer.declared]
    sampled = any(flow.sampler_of(name) is not None for name in flow.outputs)
    # Beside a sampled action, an output whose name says nothing is as likely to be the value estimate.
    if best.declared and all(best.score > rival.score for rival in rivals) and (best.score > 0 or not sampled):
        return best.name
    only_sampled = sampled and not best.declared and not protos.metadata(flow.model).get(protos.OUTPUTS_GUESSED)
    cause = "its action is sampled at random" if only_sampled else "it has no one obvious output"
    raise NetworkError(f"{cause}. {_choices(ranked)}")


def require_deterministic(flow: Dataflow, name: str) -> None:
    """Refuses a tensor that is sampled at random, and lists those that could be verified instead."""
    if (sampler := flow.sampler_of(name)) is not None:
        raise NetworkError(f"its tensor '{name}' is sampled at random, by {label(sampler)}. {_choices(offers(flow))}")


def _choices(ranked: list[Offer]) -> str:
    lines = "\n".join(f"    '{offer.name}': {offer.note}" for offer in ranked)
    return f"Name one of these tensors with `output_tensor` or --output (the likeliest is first):\n\n{lines}"

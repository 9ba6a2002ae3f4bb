"""The dependencies in an ONNX graph: which nodes and inputs each tensor is computed from."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.text import listing, suggestion

RANDOM = frozenset(
    {"RandomNormal", "RandomNormalLike", "RandomUniform", "RandomUniformLike", "Multinomial", "Bernoulli"}
)
# How many leading operands matter by their values, for operators that read only the shape or type of the others.
_VALUE_OPERANDS = {"Shape": 0, "Size": 0, "RandomNormalLike": 0, "RandomUniformLike": 0, "CastLike": 1}


def branches(node: Message) -> dict[str, Message]:
    """An If node's two subgraphs by their attributes' names, and nothing for any other node."""
    return {attribute.name: attribute.g for attribute in node.attribute} if node.op_type == "If" else {}


def operands(node: Message) -> list[str]:
    """The names of the tensors that a node reads, with those that an If's branches read from outside themselves."""
    names = [name for name in node.input if name]
    for branch in branches(node).values():
        own = {name for inner in branch.node for name in inner.output} | {entry.name for entry in branch.initializer}
        read = [*(name for inner in branch.node for name in operands(inner)), *(end.name for end in branch.output)]
        names += [name for name in read if name not in own]
    return names


def value_operands(node: Message) -> list[str]:
    """The operands whose values matter to a node, and not just their shapes or types."""
    return operands(node)[: _VALUE_OPERANDS.get(node.op_type)]


def label(node: Message) -> str:
    """A node's name and operator for messages, without the number that a converter added."""
    name = re.sub(r"#\d+$", "", node.name) or next(iter(node.output), "")
    return f"node '{name}' ({node.op_type})"


class Dataflow:
    """An ONNX model's inputs, constants and nodes, indexed by the tensors that they make."""

    def __init__(self, model: Message) -> None:
        self.model = model
        graph = model.graph
        self.constants = {tensor.name: tensor for tensor in graph.initializer}
        self.inputs = {entry.name: entry for entry in graph.input if entry.name not in self.constants}
        self.outputs = list(dict.fromkeys(entry.name for entry in graph.output))
        self.nodes = list(graph.node)
        self._made_by: dict[str, int] = {}
        for index, node in enumerate(self.nodes):
            for name in filter(None, node.output):
                if name in self:
                    raise NetworkError(f"two of its tensors are called '{name}', so the file is damaged.")
                self._made_by[name] = index

    def __contains__(self, name: str) -> bool:
        return name in self._made_by or name in self.inputs or name in self.constants

    def producer(self, name: str) -> Message | None:
        """The node that computes a tensor, or None for an input or a stored constant."""
        return self.nodes[self._made_by[name]] if name in self._made_by else None

    def resolve(self, name: str) -> str:
        """The tensor that a user means. TensorFlow writes the same one with and without ':0'."""
        for spelling in (name, name.removesuffix(":0"), f"{name}:0"):
            if spelling in self:
                return spelling
        if (numbered := re.fullmatch(r"outputs\[(\d{1,6})\]", name)) and int(numbered[1]) < len(self.outputs):
            return self.outputs[int(numbered[1])]  # as VNN-LIB refers to them
        named = [node.output[0] for node in self.nodes if node.name == name and node.output]
        hint = f" That is a node, whose tensor is '{named[0]}'." if named else ""
        known = [tensor for tensor in dict.fromkeys((*self.outputs, *self._made_by, *self.inputs)) if "#" not in tensor]
        hint = hint or suggestion(name, known)
        raise NetworkError(f"it has no tensor called '{name}'.{hint} Its tensors are: {listing(known, 20)}.")

    def needed(self, names: Iterable[str], reads: Callable[[Message], Sequence[str]] = operands) -> list[Message]:
        """The nodes that compute these tensors, each after those that it reads."""
        done: dict[int, Message] = {}
        entered: set[int] = set()
        pending = [(name, False) for name in reversed(list(names))]
        while pending:
            name, ready = pending.pop()
            if name not in self:
                raise NetworkError(f"nothing in it computes the tensor '{name}', so the file is damaged.")
            index = self._made_by.get(name)
            if index is None or index in done:
                continue
            if ready:
                done[index] = self.nodes[index]
            elif index in entered:
                raise NetworkError(f"{label(self.nodes[index])} depends on itself, so the file is damaged.")
            else:
                entered.add(index)
                pending += [(name, True), *((operand, False) for operand in reversed(reads(self.nodes[index])))]
        return list(done.values())

    def inputs_of(self, names: Sequence[str], reads: Callable[[Message], Sequence[str]] = operands) -> list[str]:
        """The graph's inputs that these tensors depend on, in file order."""
        read = {*names, *(name for node in self.needed(names, reads) for name in reads(node))}
        return [name for name in self.inputs if name in read]

    def sampler_of(self, name: str) -> Message | None:
        """A node that makes this tensor random, or None if it is deterministic."""
        return next((node for node in self.needed([name], value_operands) if node.op_type in RANDOM), None)

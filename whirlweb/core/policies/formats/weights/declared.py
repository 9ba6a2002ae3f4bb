"""An opened file of weights. It becomes a network once the user has declared all that it leaves open."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from whirlweb.core.policies import origin
from whirlweb.core.policies.declaration import NONE, Declaration, Option
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.formats.pytorch.saved import Saved
from whirlweb.core.policies.formats.weights.chains import Chain, Layer, chain_named, dense_layers, find_chains
from whirlweb.core.policies.formats.weights.graph import write_policy
from whirlweb.core.policies.formats.weights.normalisers import Normaliser
from whirlweb.core.policies.formats.weights.policy import Policy
from whirlweb.core.text import listing, printable, quote, shorten

_IN_A_SPEC = "(in a spec, under `weights:`)"


@dataclass(frozen=True, eq=False)
class Weights:
    """A state dict or a safetensors file, with what the user has said of it so far."""

    saved: Saved
    format: str
    recipe: str  # for exporting what is more than a chain of dense layers
    normalisers: list[Normaliser]
    declared: Declaration
    declines_statistics: bool

    @cached_property
    def layers(self) -> list[Layer]:
        """Its dense layers."""
        return dense_layers(self.saved.arrays)

    @cached_property
    def chains(self) -> list[Chain]:
        """The chains that they can form."""
        return find_chains(self.layers)

    def policy(self, chain: Chain) -> Policy:
        """One chain, with what belongs to it."""
        return Policy(chain, self.saved, self.layers, self.normalisers, self.declines_statistics)

    def options(self) -> tuple[Option, ...]:
        """Each chain, for the user to choose from."""
        return tuple(_option(self.policy(chain)) for chain in self.chains)

    def declared_policy(self) -> Policy:
        """The chain that the user named, or else the only one. Raises NetworkError unless it can be read."""
        named = self.declared.layers
        if not named and len(self.chains) > 1:
            also = "" if self.declared.activation else ", and what stands between them with --activation"
            lines = "\n".join(f"    {chain}" for chain in self.chains)
            raise NetworkError(
                f"it holds several chains of layers. Name the policy's with --layers{also} {_IN_A_SPEC}:\n\n{lines}"
            )
        chain = chain_named(named, self.layers, list(self.saved.arrays)) if named else self.chains[0]
        if (policy := self.policy(chain)).obstacle:
            raise NetworkError(f"{policy.obstacle} {self.recipe}")
        if chain.has_open_order:
            order = ",".join(layer.name for layer in chain.layers)
            raise NetworkError(f"it does not say in which order its layers come. List them, as in --layers {order}.")
        if policy.left_out and not named:
            raise NetworkError(
                f"beside {chain} it has {listing(policy.left_out, 6)}. If the action does not depend on that, say so: "
                f"--layers {chain.name}. {self.recipe.replace('Export', 'Otherwise export', 1)}"
            )
        return policy

    def model(self, evidence: str = "") -> Message:
        """The declared policy. Raises NetworkError if the declaration leaves something open, or does not fit.

        `evidence` is a sentence for every result, on what confirms the declaration.
        """
        policy, declared, graph = self.declared_policy(), self.declared, GraphBuilder(self.format)
        _require_activations(policy, declared)
        write_policy(graph, policy, declared.activation, [declared.output_activation or NONE])
        facts = origin.Origin(
            note=printable(f"{_note(policy, declared)} {evidence}".strip()),
            statistics="declined" if self.declines_statistics else "applied" if policy.normaliser else "absent",
            declared=replace(declared, layers=declared.layers or policy.chain.name),
            layers=tuple(layer.name for layer in policy.chain.layers),
        )
        graph.note(origin.KEY, facts.as_text())
        return graph.model


def _require_activations(policy: Policy, declared: Declaration) -> None:
    if len(policy.chain.layers) > 1 and not declared.activation:
        raise NetworkError(
            f"it does not say what stands between the layers of {policy.chain}. "
            f"Name that with --activation, such as tanh, relu or elu {_IN_A_SPEC}."
        )
    if policy.rescaling and declared.output_activation in ("", NONE):
        raise NetworkError(
            f"its {quote(policy.rescaling[0])} scales an action that was squashed first. "
            "Say by what, as in --output-activation tanh."
        )
    if policy.module_after and not declared.output_activation:
        raise NetworkError(
            f"it lists a module without weights, {quote(policy.module_after)}, after the last layer. "
            "Say what that is, as in --output-activation tanh, or `none` to stop before it."
        )


def _note(policy: Policy, declared: Declaration) -> str:
    """The sentences in which every result repeats the declaration."""
    between, after = (
        "nothing" if name in ("", NONE) else name for name in (declared.activation, declared.output_activation)
    )
    steps = f"{between} between its layers and " if len(policy.chain.layers) > 1 else ""
    note = f"As declared, the policy is {shorten(str(policy.chain), 300)}, with {steps}{after} after the last."
    if policy.rescaling:
        note += f" Its action is then scaled by {' and '.join(map(shorten, policy.rescaling))}."
    if found := policy.normaliser:
        return f"{note} The normaliser {shorten(found.name)} is applied, by {found.library}'s formula."
    cause = "as you asked" if policy.declines_statistics else "as the file holds no normaliser for it"
    return f"{note} Observations go in as they are, {cause}."


def _option(policy: Policy) -> Option:
    remarks = []
    with suppress(NetworkError):  # that is raised again once the user has chosen this chain, and can be settled then
        if policy.normaliser:
            remarks.append(f"behind {policy.normaliser.library}'s normaliser")
    if policy.chain.has_open_order:
        remarks.append("check the order of its layers")
    if is_followed := bool(policy.module_after or policy.rescaling):
        remarks.append("an activation follows its last layer")
    if policy.left_out:
        remarks.append(printable(f"leaves out {listing(policy.left_out, 3)}"))
    return Option(
        printable(policy.chain.name), policy.chain.sizes, tuple(remarks), printable(policy.obstacle), is_followed
    )

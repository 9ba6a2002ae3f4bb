"""Loads a spec's networks from their files, and refuses one that is not the policy the spec is about."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from whirlweb.core.policies.bounds import Bounds
from whirlweb.core.policies.declaration import UNDECLARED, Declaration
from whirlweb.core.policies.errors import NetworkError, StatisticsUnknown, about
from whirlweb.core.policies.formats.source import NO_STATISTICS
from whirlweb.core.policies.loading import load_network, tensors_in
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.origin import NORMALISED
from whirlweb.core.spec.document import Spec, VnnlibSpec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.reading.schema import WeightsEntry
from whirlweb.core.system.other_files import OtherFile, OtherFiles, stands_in
from whirlweb.core.system.readings import require_evident_units

_MEMORY = """Add this, with a range for the cell that is wide enough; it is checked:

    state:
      hidden: {tensor: hidden_in, inputs: ":", range: [-1, 1]}
      cell: {tensor: cell_in, inputs: ":", range: [-50, 50]}
    outputs:
      new_hidden: {tensor: hidden_out}
      new_cell: {tensor: cell_out}
    initial: [hidden == 0, cell == 0]
    transition: [next(hidden) == new_hidden, next(cell) == new_cell]"""


def network_for(
    spec: Spec,
    path: str | Path,
    *,
    output: str | None = None,
    statistics: str | Path | None = None,
    normalise: bool | None = None,
    weights: Declaration = UNDECLARED,
    recordings: Sequence[str | Path] = (),
    others: OtherFiles | None = None,
) -> Network:
    """The policy, with the tensors that the spec asks for, and with the networks beside it as its `others`.

    `normalise` is the user's own choice of whether to apply a .nnet header, and `weights` what they declare beyond the
    spec. Raises NetworkError or SpecError.
    """
    path, normalises = Path(path), spec.normalise and normalise is not False
    declared = weights.over(declaration_in(spec.document.weights, spec.place("weights")))
    load = partial(
        load_network,
        path,
        output=output or spec.output_tensor,
        extra_tensors=spec.extra_tensors,
        normalise=normalises,
        weights=declared,
        recordings=recordings,
        without_defaults=spec.overridden_inputs,
        input_shape=spec.stated_input_shape(),
        any_output=spec.names_every_tensor,
    )
    policy = load(statistics=statistics) if normalises else _unnormalised(load, statistics, path)
    if weights and policy.origin.declared is None:
        raise NetworkError(f"{path.name}: it has a graph of its own, so leave out {weights.as_options()}.")
    _require_declaration(policy, declared)
    _require_spaces(spec, policy, path)
    _require_memory(spec, policy, path)
    if normalise is None:
        require_evident_units(spec, policy)
    loaded: dict[str, Network] = {}
    for name, file in (others or {}).items():
        if name in spec.document.networks:
            with about(f"The network {name}"):
                other = _other_network(spec, name, file, policy, path, normalise is not False)
            twin = next((each for each in (policy, *loaded.values()) if _is_same(each, other)), other)
            loaded[name] = replace(twin, files=other.files, origin=other.origin)
    return replace(policy, others=loaded)


def _unnormalised(load: Callable[..., Network], statistics: str | Path | None, path: Path) -> Network:
    """A network under `normalise: false`. That answers for a checkpoint that does not show, and overrules none."""
    try:
        network = load(statistics=statistics)
    except StatisticsUnknown:
        return load(statistics=NO_STATISTICS)
    if network.origin.statistics == "applied":
        raise NetworkError(
            f"{path.name}: it has statistics for its observations, and `normalise: false` or --no-normalise would "
            f"leave them out. Remove that. If the spec's inputs are normalised, say --statistics {NO_STATISTICS}."
        )
    return network


def declaration_in(entry: WeightsEntry, place: str) -> Declaration:
    """What a spec declares under a key `weights`."""
    try:
        return Declaration.of(",".join(entry.layers or ()), entry.activation, entry.output_activation)
    except NetworkError as error:
        raise SpecError(str(error), place) from None


def _require_declaration(network: Network, declared: Declaration) -> None:
    """Refuses weights that a server stored under another declaration than the spec's."""
    if (own := network.origin.declared) and not network.origin.is_declared_as(declared):
        raise NetworkError(
            f"The network was uploaded with {own.as_options()}, but the spec's `weights` say {declared.as_options()}. "
            "Upload it again with those, or remove the key."
        )


def _require_memory(spec: Spec, network: Network, path: Path) -> None:
    """Refuses a spec that takes no notice of a recurrent policy's memory, and so is about another policy."""
    if not isinstance(spec, VnnlibSpec) and not set(network.origin.memory) <= set(spec.extra_tensors):
        raise NetworkError(f"{path.name}: it has a memory, which the spec must carry from step to step. {_MEMORY}")


def _require_spaces(spec: Spec, network: Network, path: Path) -> None:
    """Refuses a checkpoint that was trained in other spaces than those under the spec's `spaces`."""
    spaces, origin, misfit = spec.document.spaces, network.origin, None
    if spaces.action and origin.actions:
        actions = Bounds.between(spaces.action.low, spaces.action.high)
        if not origin.actions.matches(actions):
            misfit = f"it was trained on actions {origin.actions}, but the spec's run {actions}."
    if spaces.observation:
        observations = Bounds.between(spaces.observation.low, spaces.observation.high)
        other = origin.other_observations(observations, "the spec's")
        misfit = other or (NORMALISED if origin.expects_normalised else misfit)
    if misfit:
        raise NetworkError(f"{path.name}: {misfit} If the spec allows for that, change or remove its `spaces`.")


def _other_network(spec: Spec, name: str, file: OtherFile, policy: Network, beside: Path, normalise: bool) -> Network:
    """A network under `networks`. One that stands in the policy's place is read as the policy is, if it can be."""
    entry = spec.document.networks[name]
    normalise = normalise and (spec.normalise if entry.normalise is None else entry.normalise)
    declared = declaration_in(entry.weights, spec.place("networks", name, "weights"))
    output = entry.output_tensor or file.output or None
    load = partial(load_network, file.path, output=output, normalise=normalise, weights=declared)
    if is_stand_in := stands_in(spec, name):
        own = tensors_in(file.path, policy.tensors, declared)
        # Exporters number their tensors, so an inner tensor may have the name of the policy's output by chance.
        is_alike = policy.output in own and (
            own[policy.output] or not tensors_in(beside, own, policy.origin.declared or UNDECLARED).get(policy.output)
        )
        load = partial(
            load,
            output=entry.output_tensor or (policy.output if is_alike else file.output or None),
            extra_tensors=[tensor for tensor in own if tensor != policy.output],
            input_shape=spec.stated_input_shape(),
            any_output=spec.names_every_tensor,
        )
    # Only its own entry speaks of a checkpoint's statistics: the policy's key reaches .nnet headers alone.
    is_declined = entry.normalise is False
    network = _unnormalised(load, file.statistics, file.path) if is_declined else load(statistics=file.statistics)
    _require_declaration(network, declared)
    if is_stand_in:
        _require_spaces(spec, network, file.path)
    return network


def _is_same(first: Network, second: Network) -> bool:
    return (first.output, *first.tensors) == (second.output, *second.tensors) and first.onnx == second.onnx

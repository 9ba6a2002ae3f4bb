"""Where a spec meets the files of its networks."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from whirlweb.core.policies.errors import about
from whirlweb.core.policies.loading import load_network, tensors_in
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.spec.document import Spec
from whirlweb.core.system.other_files import OtherFile as OtherFile
from whirlweb.core.system.other_files import OtherFiles, stands_in


def network_for(
    spec: Spec,
    path: str | Path,
    *,
    output: str | None = None,
    statistics: str | Path | None = None,
    normalise: bool = True,
    others: OtherFiles | None = None,
) -> Network:
    """The network with the output, the other tensors and the normalisation that the spec asks for, and the others."""
    policy = load_network(
        Path(path),
        output=output or spec.output_tensor,
        extra_tensors=spec.extra_tensors,
        normalise=spec.normalise and normalise,
        statistics=statistics,
        input_shape=spec.stated_input_shape(),
        any_output=spec.names_every_tensor,
    )
    loaded: dict[str, Network] = {}
    for name, file in (others or {}).items():
        if name in spec.document.networks:
            with about(f"The network {name}"):
                other = _other_network(spec, name, file, policy, Path(path), normalise)
            twin = next((each for each in (policy, *loaded.values()) if _is_same(each, other)), other)
            loaded[name] = replace(twin, files=other.files, assumed=other.assumed)
    return replace(policy, others=loaded)


def _other_network(spec: Spec, name: str, file: OtherFile, policy: Network, beside: Path, normalise: bool) -> Network:
    """One that stands in the policy's place is read as the policy is, if it can be. Any other gives its own output."""
    entry = spec.document.networks[name]
    normalise = normalise and (spec.normalise if entry.normalise is None else entry.normalise)
    if not stands_in(spec, name):
        return load_network(file.path, output=entry.output_tensor or file.output or None, normalise=normalise)
    own = tensors_in(file.path, policy.tensors)
    # Exporters number their tensors, so an inner tensor may have the name of the policy's output by chance.
    is_alike = policy.output in own and (own[policy.output] or not tensors_in(beside, own).get(policy.output))
    return load_network(
        file.path,
        output=entry.output_tensor or (policy.output if is_alike else file.output or None),
        extra_tensors=[tensor for tensor in own if tensor != policy.output],
        normalise=normalise,
        input_shape=spec.stated_input_shape(),
        any_output=spec.names_every_tensor,
    )


def _is_same(first: Network, second: Network) -> bool:
    return (first.output, *first.tensors) == (second.output, *second.tensors) and first.onnx == second.onnx

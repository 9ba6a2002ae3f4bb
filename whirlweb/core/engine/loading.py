"""Where a spec meets its network's file."""

from __future__ import annotations

from pathlib import Path

from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.spec.document import Spec


def network_for(
    spec: Spec,
    path: str | Path,
    *,
    output: str | None = None,
    statistics: str | Path | None = None,
    normalise: bool = True,
) -> Network:
    """The network with the output, the other tensors and the normalisation that the spec asks for."""
    return load_network(
        Path(path),
        output=output or spec.output_tensor,
        extra_tensors=spec.extra_tensors,
        normalise=spec.normalise and normalise,
        statistics=statistics,
        input_shape=spec.stated_input_shape(),
        any_output=spec.names_every_tensor,
    )

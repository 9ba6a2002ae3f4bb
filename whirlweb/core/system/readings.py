"""How a network's file was read, where the file alone does not settle it. Every result says so."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.results.result import Result
from whirlweb.core.spec.document import Spec, VnnlibSpec
from whirlweb.core.spec.errors import SpecError

_ROUNDED_OFF = 1e-3  # of a range's width: headers and queries each write pi and the like to a few digits
_PHYSICAL = "physical units, with the clipping and scaling of the network's header"
_NORMALISED = "normalised units, without the clipping and scaling of the network's header"


def with_readings(result: Result, spec: Spec, network: Network) -> Result:
    """The result, with a summary that ends on how the policy and the networks beside it were read."""
    notes = [network.origin.note] if network.origin.note else []
    notes += [f"The network {name}: {other.origin.note}" for name, other in network.others.items() if other.origin.note]
    return with_units(replace(result, summary=" ".join([result.summary, *notes])), spec, network)


def with_units(result: Result, spec: Spec, network: Network) -> Result:
    """The result of a VNN-LIB query on a .nnet file, with the units that it was read in. Any other is unchanged."""
    if not (isinstance(spec, VnnlibSpec) and network.header):
        return result
    units = _PHYSICAL if network.header.applied else _NORMALISED
    return replace(result, summary=f"{result.summary} The query was read in {units}.")


def require_evident_units(spec: Spec, network: Network) -> None:
    """Refuses a VNN-LIB query whose bounds go beyond a .nnet header's, since it may be in either units."""
    if not (isinstance(spec, VnnlibSpec) and spec.query.box and network.header):
        return
    ranges, (low, high) = network.header.ranges, np.array(spec.query.box)
    if ranges is None or ranges.shape[1] != len(low):
        return
    least, most = ranges
    room = _ROUNDED_OFF * (most - least)
    for at in np.flatnonzero((low < least - room) | (high > most + room))[:1]:
        raise SpecError(
            f"Input {at} runs from {low[at]:g} to {high[at]:g}, but the network's header allows {least[at]:g} to "
            f"{most[at]:g}. Say which units the query is in: --no-normalise if they are normalised, as in the "
            "published ACAS Xu properties, or --normalise if they are physical. In Python, pass `normalise`.",
            spec.place(),
        )

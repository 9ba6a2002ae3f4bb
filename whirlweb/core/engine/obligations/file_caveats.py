"""What a verdict must say about the network's file: its precision, and the units of a VNN-LIB query."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from whirlweb.core.policies.lowering.network import Header
from whirlweb.core.results.result import Caveat, Result
from whirlweb.core.spec.document import Spec, VnnlibSpec
from whirlweb.core.spec.model import POLICY
from whirlweb.core.system.model import Model

ROUNDED_OFF = 1e-3  # of a range's width: headers and queries each write pi and the like to a few digits

_PHYSICAL = "physical units, with the clipping and scaling of the network's header"
_NORMALISED = "normalised units, without the clipping and scaling of the network's header"


def with_file_caveats(result: Result, spec: Spec, model: Model) -> Result:
    network, warnings = model.network, list(result.warnings)
    rests_on_proof = result.verdict == "proved" or any(point.verdict == "proved" for point in result.sweep or ())
    for name in dict.fromkeys([POLICY, *(call.network for call in model.system.calls)]):
        if rests_on_proof and (types := model.network_named(name).low_precision):
            message = (
                f"The file{f' of {name}' if name else ''} computes in {' and '.join(types)}. The proof is about the "
                "network over the real numbers, and the file's own rounding or overflow may break it."
            )
            warnings.append(Caveat("precision", message))
    if isinstance(spec, VnnlibSpec) and (header := network.header):
        units = f"The query was read in {_PHYSICAL if header.applied else _NORMALISED}."
        result = replace(result, summary=f"{result.summary} {units}")
        if result.verdict != "vacuous" and (misfit := _misfit(header, model)):
            warnings.append(Caveat("units", misfit))
    return replace(result, warnings=tuple(warnings))


def _misfit(header: Header, model: Model) -> str | None:
    if header.ranges is None or header.ranges.shape[1] != model.layout.size:
        return None
    (least, most), low, high = header.ranges, model.layout.low, model.layout.high
    room = ROUNDED_OFF * (most - least)
    if not len(outside := np.flatnonzero((low < least - room) | (high > most + room))):
        return None
    at = outside[0]
    units, other = ("physical", "normalised, add") if header.applied else ("normalised", "physical, leave out")
    return (
        f"Input {at} runs from {low[at]:g} to {high[at]:g}, but the network's header allows {least[at]:g} to "
        f"{most[at]:g} in {units} units. If the query's numbers are {other} --no-normalise (normalise=False in Python)."
    )

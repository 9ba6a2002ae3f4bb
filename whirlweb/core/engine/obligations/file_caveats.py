"""What a verdict must say about the network's file: its precision."""

from __future__ import annotations

from dataclasses import replace

from whirlweb.core.results.result import Caveat, Result
from whirlweb.core.spec.model import POLICY
from whirlweb.core.system.model import Model


def with_file_caveats(result: Result, model: Model) -> Result:
    warnings = list(result.warnings)
    rests_on_proof = result.verdict == "proved" or any(point.verdict == "proved" for point in result.sweep or ())
    for name in dict.fromkeys([POLICY, *(call.network for call in model.system.calls)]):
        if rests_on_proof and (types := model.network_named(name).low_precision):
            message = (
                f"The file{f' of {name}' if name else ''} computes in {' and '.join(types)}. The proof is about the "
                "network over the real numbers, and the file's own rounding or overflow may break it."
            )
            warnings.append(Caveat("precision", message))
    return replace(result, warnings=tuple(warnings))

"""What a result rests on, for programs: its files by their SHA-256, its options, and the versions."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from typing import Any

from whirlweb.core.engine.options import Options
from whirlweb.core.solvers.available import solver_versions


def provenance(
    *,
    spec: bytes,
    network_sha256: str,
    output: str,
    parameters: Mapping[str, Any],
    options: Options,
    versions: Mapping[str, str],
) -> dict[str, Any]:
    """The record that is stored beside a result, as JSON."""
    return {
        "spec_sha256": hashlib.sha256(spec).hexdigest(),
        "network_sha256": network_sha256,
        "output": output,
        "parameters": dict(parameters),
        "options": asdict(options),
        "versions": dict(versions),
    }


@cache
def library_versions() -> dict[str, str]:
    """The versions of the libraries that a verdict depends on."""
    from importlib.metadata import version  # slow to import, and only JSON needs it

    return {**solver_versions(), "onnxruntime": version("onnxruntime")}

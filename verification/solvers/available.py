"""Which solvers this installation has."""

from __future__ import annotations

from functools import cache
from importlib.util import find_spec

PACKAGES = {"highs": "highspy", "marabou": "maraboupy"}


@cache
def installed() -> tuple[str, ...]:
    return tuple(name for name, package in PACKAGES.items() if find_spec(package))


def solver_versions() -> dict[str, str]:
    from importlib.metadata import version

    return {name: version(PACKAGES[name]) for name in installed()}

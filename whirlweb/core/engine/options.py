"""How hard, and with what, a property is checked."""

from dataclasses import dataclass
from typing import Literal

from whirlweb.core.solvers.available import SolverChoice


@dataclass(frozen=True, kw_only=True)
class Options:
    timeout: float = 300.0  # seconds for the whole property
    max_k: int = 1000
    solver: SolverChoice = "auto"
    engine: Literal["auto", "paper"] = "auto"
    explain: bool = False  # after a proof, find what it does not need

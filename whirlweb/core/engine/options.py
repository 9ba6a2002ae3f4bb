"""How hard, and with what, a property is checked."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Options:
    timeout: float = 300.0  # seconds for the whole property
    max_k: int = 1000
    solver: Literal["auto", "marabou", "highs"] = "auto"
    engine: Literal["auto", "paper"] = "auto"
    explain: bool = False  # after a proof, find what it does not need

"""How hard, and with what, a property is checked."""

from dataclasses import dataclass
from typing import Literal

from whirlweb.core.solvers.available import SolverChoice

USUAL_MAX_K = 1000
LARGEST_SEED = 2**32 - 1
LONGEST_EPISODE = 100_000  # states


@dataclass(frozen=True, kw_only=True)
class Options:
    """The limits and choices for one check."""

    timeout: float = 300.0  # seconds for the whole property
    max_k: int = USUAL_MAX_K
    solver: SolverChoice = "auto"
    engine: Literal["auto", "paper"] = "auto"
    explain: bool = False  # after a proof, find what it does not need
    map: bool = False  # go on past the verdict, and divide the starts into those that are proved and the rest
    seed: int = 0  # of the episodes that test a claim about chance
    max_k_was_set: bool = False  # by the user, though perhaps to its usual value

    @property
    def goes_deeper(self) -> bool:
        """Whether whole episodes may be longer than `max_k`, which is so unless the user chose that limit."""
        return self.max_k == USUAL_MAX_K and not self.max_k_was_set

    @property
    def most_states(self) -> int:
        """How far a whole episode may be followed."""
        return LONGEST_EPISODE if self.goes_deeper else self.max_k

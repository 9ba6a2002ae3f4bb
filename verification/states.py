"""The words for a run's state, and for why a stored proof needs checking again."""

OUTDATED = "outdated"  # the state of such a proof

# By the keys in `Run.outdated`. A release that withdraws proofs marks them in a migration, and adds its reasons here.
REASONS = {
    "range-assumed": "It assumed, without showing it, that every variable stays in its range.",
    "precision": "It did not allow for the rounding of a file that computes in low precision.",
    "statistics": "It guessed whether the checkpoint had observation statistics, so it may be about another policy.",
    "units": "The query's bounds did not fit the network's header, so it may have been read in the wrong units.",
    "tolerance": "It loosened the claim by a tolerance, under rules that could let a false claim through.",
    "unrecorded-tolerance": "The run stopped early, and did not record whether its proofs used a tolerance.",
    "checkpoint": (
        "The checkpoint was read before a fix to how its statistics are found and its spaces are compared. "
        "If the gallery or whirl new wrote this spec, make the spec again too."
    ),
    "conversion": "The network's file was read in a way that has since been corrected.",
}


def words_for(state: str, count: int = 1) -> str:
    """As in "proved at step 3" or "2 need checking again"."""
    if state == OUTDATED:
        return f"{'needs' if count == 1 else 'need'} checking again"
    return state

"""Every limit on networks and recordings. All are far above what a solver can handle."""

from whirlweb.core.policies.errors import NetworkError

FILE_BYTES = 200 * 2**20  # one network, with its external data, after unpacking
FILES = 1_000  # in one upload or zip
NODES = 100_000
PARAMETERS = 20_000_000  # also the most elements that any one tensor may have
INPUTS = 100_000
RANK = 16
TIME_STEPS = 1_000  # of a recurrent layer, within one call of the network
DECISIONS = 50_000  # comparisons in one node
CIRCUIT_NUMBERS = 100_000_000  # over all layers, once convolutions are written out
RECORDING_BYTES = 50 * 2**20
RECORDED_VALUES = 5_000_000
RECORDED_LINES = 1_000_000


def require(amount: int, limit: int, what: str) -> None:
    """Refuses a file that has more than `limit` of `what`."""
    if amount > limit:
        raise NetworkError(f"it has {amount:,} {what}, and the limit is {limit:,}.")


def require_bytes(amount: int, limit: int = FILE_BYTES) -> None:
    """Refuses a file of more than `limit` bytes."""
    if amount > limit:
        raise NetworkError(f"it is larger than the limit of {limit // 2**20} MB.")

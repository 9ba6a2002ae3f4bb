"""The ways in which a checkpoint is refused."""

from whirlweb.core.policies.errors import NetworkError


class NotUnderstood(NetworkError):
    """The checkpoint is sound, but has something that we do not read. Exporting it to ONNX may help."""


def damaged(part: str) -> NetworkError:
    """The error for a part of a file that cannot be decoded."""
    return NetworkError(f"its {part} is cut short or damaged. Copy or save it again.")

"""The errors that reading a network or a recording raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class NetworkError(Exception):
    """A file cannot be used. `str()` is the message for the user."""


class StatisticsUnknown(NetworkError):
    """A checkpoint does not show whether it was trained with VecNormalize, and the user has not said."""


class RecordingUnused(NetworkError):
    """A recording cannot say which declaration of a file's weights is right."""


class NotUnderstood(NetworkError):
    """A checkpoint is sound, but has something that we do not read. Exporting it to ONNX may help."""


def damaged(part: str) -> NetworkError:
    """The error for a part of a file that cannot be decoded."""
    return NetworkError(f"its {part} is cut short or damaged. Copy or save it again.")


@contextmanager
def about(file: str) -> Iterator[None]:
    """Starts the message of any failure inside with the file's name."""
    try:
        yield
    except NetworkError as error:
        raise type(error)(f"{file}: {error}") from error.__cause__
    except MemoryError:
        raise NetworkError(f"{file}: it needs more memory than there is.") from None

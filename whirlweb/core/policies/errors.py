"""The errors that reading a network or a recording raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class NetworkError(Exception):
    """A file cannot be used. `str()` is the message for the user."""


class StatisticsUnknown(NetworkError):
    """A checkpoint does not show whether it was trained with VecNormalize, and the user has not said."""


@contextmanager
def about(file: str) -> Iterator[None]:
    """Starts the message of any failure inside with the file's name."""
    try:
        yield
    except NetworkError as error:
        raise type(error)(f"{file}: {error}") from error.__cause__
    except MemoryError:
        raise NetworkError(f"{file}: it needs more memory than there is.") from None

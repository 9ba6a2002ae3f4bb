class ServerError(Exception):
    """The server refused, or could not be reached. `str()` is the whole message for the user, and holds no token."""


class NoAnswerError(ServerError):
    """The server could not be reached, or was busy. That may pass."""

class ServerError(Exception):
    """The server refused, or could not be reached. `str()` is the whole message for the user, and holds no token."""

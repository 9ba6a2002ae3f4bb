class Refused(Exception):
    """A request that cannot be carried out. `str()` tells the user why."""


class SignInRequired(Exception):
    """A visitor without a share link asked for a page that links can open."""


class NoTeam(Exception):
    """The user has left, or was removed from, their last team."""

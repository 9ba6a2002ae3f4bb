"""What logs call the things that they record beside the observations, as regular expressions."""

import re

_NUMBERED = r"(_?\d+|\[\d+\])?"
RUN = r"ep|(episode|env|run|worker|agent)(_?(id|index))?|seed"
STEP = r"t|(time_?)?steps?"
FIRST = r"episode_starts?|is_first"
TERMINATED = r"terminated|terminals?|terminations?"
OVER = rf"{TERMINATED}|truncated|truncations?|timeouts?|dones?|episode_terminals"
ACTION = rf"(actions?|acts?){_NUMBERED}"
REWARD = rf"rewards?{_NUMBERED}"
ACTED = rf"{ACTION}|{REWARD}|acted"
NEXT = rf"next_(obs|observations?|states?){_NUMBERED}"


def is_one_of(name: str, *patterns: str) -> bool:
    """Whether the whole name matches any of the patterns, in either case."""
    return bool(re.fullmatch("|".join(patterns), name, re.IGNORECASE))


def is_known(name: str) -> bool:
    """Whether it is any of the names above."""
    return is_one_of(name, RUN, STEP, FIRST, OVER, ACTED, NEXT)

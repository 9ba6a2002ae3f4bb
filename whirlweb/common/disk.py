"""Tells a full disk from other faults."""

import errno
import shutil
from pathlib import Path

from whirlweb.common import limits

RESERVE = 4 * limits.MEGABYTE  # uploads leave this much free, so that the database can still delete something
FULL = "The server's disk is full. Delete networks that you no longer need, or ask whoever runs it to make room."


def has_room(folder: Path, size: int) -> bool:
    return shutil.disk_usage(folder).free >= size + RESERVE


def says_full(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)

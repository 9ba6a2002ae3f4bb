"""Turns every way that a command can end into a message and an exit status."""

import io
import os
import sys
import traceback
from collections.abc import Callable, Sequence

from whirlweb.cli.arguments import UsageError, parser
from whirlweb.cli.startup import on_a_roomy_stack, quick_imports
from whirlweb.cli.status import Status
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import printable
from whirlweb.remote.errors import ServerError


def main(arguments: Sequence[str]) -> int:
    """`whirl verify`."""
    return guarded(_verify, arguments)


def _verify(arguments: Sequence[str]) -> int:
    request = parser().parse_args(arguments)
    with quick_imports():
        from whirlweb.cli.run import run  # after --help and usage errors, which need no NumPy

    return run(request)


def guarded(command: Callable[[Sequence[str]], int], arguments: Sequence[str]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a sign that the terminal lacks must not cost the result
    try:
        status = on_a_roomy_stack(lambda: command(arguments))
        sys.stdout.flush()
        return status
    except (UsageError, SpecError, NetworkError, ServerError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return Status.BAD_INPUT
    except KeyboardInterrupt:
        return Status.INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more as it exits
        return Status.CLOSED_PIPE
    except Exception:  # Python's own status for this is 1, which a pipeline would read as "violated"
        traceback.print_exc()
        print("error: whirlweb itself failed, so there is no verdict. Please report this.", file=sys.stderr)
        return Status.CRASHED

"""The options of `whirl verify`, and those that other commands share with it."""

import ast
import json
import math
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from whirlweb.core.engine.options import LARGEST_SEED, Options
from whirlweb.core.solvers.available import SOLVER_CHOICES
from whirlweb.core.text import counted, shorten, suggestion

_EPILOG = """\
exit status:
  0  every property is proved, or likely by a statistical test
  1  a property is violated
  2  bad input, or a server that refuses or stays away
  3  none is violated, but one is unknown or vacuous"""


class UsageError(Exception):
    """`str()` is the whole message for the user."""


class Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        stray = message.removeprefix("unrecognized arguments: ").split()[0]
        flags = [flag for action in self._actions for flag in action.option_strings]
        hint = suggestion(stray, flags) if stray.startswith("-") else ""
        raise UsageError(f"{message}.{hint or ' See --help.'}")


def parser() -> ArgumentParser:
    defaults = Options()
    command = Parser(
        prog="whirl verify",
        usage="%(prog)s SPEC [options]",
        description="Check a spec's properties against a network.",
        epilog=_EPILOG,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_argument("spec", metavar="SPEC", type=Path, help="a YAML, JSON or .vnnlib file")
    add = command.add_argument_group("what to check").add_argument
    add("--network", metavar="FILE", type=Path, action="append", help="instead of the spec's own; repeat to compare")
    add_reading_options(add)
    add_recording_option(add)
    help_text = "apply a .nnet file's own clipping and scaling, as is the default, or leave them out"
    add("--normalise", action=BooleanOptionalAction, help=help_text)
    add("--property", metavar="NAME", action="append", help="only this one; may be repeated")
    add_set_option(add)
    add = command.add_argument_group("in a real simulator, which tests claims and never proves them").add_argument
    add("--gym", metavar="SOURCE", help="in place of the spec's equations: a Gymnasium id, MODULE:NAME or FILE.py:NAME")
    add_argument_option(add)
    add = command.add_argument_group("how").add_argument
    add("--timeout", metavar="SECONDS", type=_seconds, default=defaults.timeout, help="per property (%(default)g)")
    add(
        "--max-k",
        metavar="N",
        type=whole_number,
        help=f"the most states in a query ({defaults.max_k}, but episodes go further)",
    )
    add("--solver", choices=tuple(SOLVER_CHOICES), default=defaults.solver, help="auto races the two")
    add("--engine", choices=("auto", "paper"), default=defaults.engine, help="paper is plain BMC and k-induction")
    add("--explain", action="store_true", help="after a proof, find the conditions that it does not need")
    add("--map", action="store_true", help="go on past the verdict, and find which starts are proved")
    add("--seed", metavar="N", type=_seed, default=defaults.seed, help="of the episodes that test a probability (0)")
    add = command.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON document instead of text")
    add("--junit", metavar="FILE", type=Path, help="also write a JUnit XML report")
    add("--html", metavar="FILE", type=Path, help="also write a self-contained page")
    add("--result-file", metavar="FILE", type=Path, help="for a .vnnlib file, also write the answer as VNN-COMP does")
    add = command.add_argument_group("on a team's server").add_argument
    add("--server", metavar="URL", help="verify there, with the token in WHIRL_TOKEN")
    add("--series", metavar="NAME", help="file the runs under this training series")
    add("--step", metavar="N", type=_step, help="at this training step")
    return command


def add_reading_options(add: Callable[..., object]) -> None:
    add("--output", metavar="TENSOR", help="the network's output, where it has no obvious one")
    add("--statistics", metavar="FILE", action="append", help="a checkpoint's VecNormalize file, or none")
    add("--layers", metavar="PREFIX", help="in a state dict or safetensors file, the policy's layers")
    add("--activation", metavar="NAME", help="what stands between those layers, such as tanh")
    add("--output-activation", metavar="NAME", help="what follows the last of them (nothing)")
    help_text = "instead of one under 'networks'; may be repeated"
    add("--with", dest="others", metavar="NAME=FILE", type=_assignment, action="append", help=help_text)


def add_recording_option(add: Callable[..., object]) -> None:
    """Adds --recording, as a check of what is declared of a state dict."""
    help_text = "episodes whose actions those layers must give; may be repeated"
    add("--recording", metavar="FILE", type=Path, action="append", help=help_text)


def weights_of(request: Namespace) -> dict[str, Any]:
    """What the options declare of a state dict, as keywords for `Verifier`."""
    return {key: getattr(request, key) for key in ("layers", "activation", "output_activation")}


def add_argument_option(add: Callable[..., object]) -> None:
    """Adds --argument, for making the user's environment."""
    help_text = "passed to the environment: size=5 or 'goal=[1, 2]'; may be repeated"
    add("--argument", metavar="NAME=VALUE", type=_assignment, action="append", help=help_text)


def arguments_of(request: Namespace) -> dict[str, Any]:
    """The environment's arguments. A value is a literal of Python or JSON, or else text."""
    arguments = {}
    for name, text in request.argument or ():
        if name in arguments:
            raise UsageError(f"--argument gives {name} twice.")
        arguments[name] = text
        for read in (json.loads, ast.literal_eval):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError):
                arguments[name] = read(text.strip())
    return arguments


def add_set_option(add: Callable[..., object]) -> None:
    add("--set", metavar="NAME=VALUE", type=_assignment, action="append", help="a parameter: high=5 or 'x=[1, 2]'")


def parameters_of(request: Namespace) -> dict[str, Any]:
    from whirlweb.core.spec.document import parse_value  # loads NumPy, which --help does not need

    parameters = {}
    for name, text in request.set or ():
        if name in parameters:
            raise UsageError(f"--set gives {name} twice.")
        parameters[name] = parse_value(text, shorten(f"--set {name}={text}"))
    return parameters


def statistics_of(request: Namespace, networks: int = 1) -> list[str | None]:
    """The --statistics of each of that many networks. A file is one policy's alone, so only `none` serves several."""
    given: list[str | None] = request.statistics or [None]
    if given in ([None], ["none"]):
        return given * networks
    if len(given) != networks:
        raise UsageError(
            f"--statistics is given {counted(len(given), 'time')}, for {counted(networks, 'network')}. "
            "Give one for each --network, in the same order; `none` is for one that has no statistics."
        )
    return given


def networks_of(request: Namespace) -> dict[str, Path]:
    networks = {}
    for name, text in request.others or ():
        if name in networks or not text:
            raise UsageError(f"--with gives {name} {'twice' if text else 'no file'}.")
        # A shell may leave the ~ of NAME=~/FILE alone.
        networks[name] = Path(text).expanduser() if text.startswith("~/") else Path(text)
    return networks


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip()):
        raise ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), value


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise ArgumentTypeError(f"expected a number of seconds above zero, not {text!r}")
    return seconds


def _step(text: str) -> int:
    if not (text.isdecimal() and len(text) < 19):
        raise ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(text)


def _seed(text: str) -> int:
    if not (text.isdecimal() and len(text) < 19 and int(text) <= LARGEST_SEED):
        raise ArgumentTypeError(f"expected a whole number from 0 to {LARGEST_SEED}, not {text!r}")
    return int(text)


def whole_number(text: str) -> int:
    if not (text.isdecimal() and len(text) < 19 and int(text)):
        raise ArgumentTypeError(f"expected a whole number above zero, not {text!r}")
    return int(text)

"""`whirl conform`: checks a spec against the real simulator, or against logged episodes."""

import json
import sys
import textwrap
from argparse import Namespace, RawDescriptionHelpFormatter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

from whirlweb.cli.arguments import (
    Parser,
    UsageError,
    add_argument_option,
    add_reading_options,
    add_set_option,
    arguments_of,
    networks_of,
    parameters_of,
    statistics_of,
    weights_of,
    whole_number,
)
from whirlweb.core.policies.errors import RecordingUnused
from whirlweb.core.text import printable

_EPILOG = """\
exit status:
  0  the spec admits every start, step, reward, draw and ending
  1  it does not
  2  bad input"""


def parser() -> Parser:
    command = Parser(
        prog="whirl conform",
        usage="%(prog)s SPEC (--gym SOURCE | --recording FILE) [options]",
        description="Check that a spec admits what the policy really does in its environment.",
        epilog=_EPILOG,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_argument("spec", metavar="SPEC", type=Path, help="a YAML or JSON file")
    add = command.add_mutually_exclusive_group(required=True).add_argument
    add("--gym", metavar="SOURCE", help="run the policy in it: a Gymnasium id, MODULE:NAME or FILE.py:NAME")
    add("--recording", metavar="FILE", type=Path, action="append", help="logged episodes; may be repeated")
    add = command.add_argument
    add("--network", metavar="FILE", type=Path, help="instead of the spec's own")
    add_reading_options(add)
    add("--property", metavar="NAME", help="also hold the episodes to this property's parameters and conditions")
    add_set_option(add)
    add_argument_option(add)
    add("--episodes", metavar="N", type=whole_number, default=10, help="how many to run (%(default)s)")
    add("--steps", metavar="N", type=whole_number, default=1000, help="the most in each of them (%(default)s)")
    add("--seed", metavar="N", type=int, default=0, help="of the first of them (%(default)s)")
    add("--tolerance", metavar="SHARE", type=float, default=0, help="allow each input this share of its largest value")
    add("--json", action="store_true", help="print one JSON document instead of text")
    return command


def run(arguments: Sequence[str]) -> int:
    request = parser().parse_args(arguments)
    from whirlweb.api import Verifier

    if request.seed < 0 or not 0 <= request.tolerance < 1:
        raise UsageError("--seed cannot be negative, and --tolerance is a share from 0 to below 1, such as 0.001.")
    load = partial(
        Verifier,
        request.spec,
        request.network,
        output=request.output,
        statistics=statistics_of(request)[0],
        networks=networks_of(request),
        **weights_of(request),
    )
    try:
        verifier = load(recording=request.recording)
    except RecordingUnused:  # the episodes of a sampling or another policy still check the environment
        verifier = load()
    system = verifier.system(request.property, parameters=parameters_of(request))
    settings = {key: getattr(request, key) for key in ("episodes", "steps", "seed", "tolerance")}
    with _episodes_of(request) as source:
        found = system.conform(source, **settings)
    if request.json:
        print(json.dumps(found.as_json()))
    else:
        print(printable(f"{'✓' if found.conforms else '✗'} {found.summary}"))
        for note in found.notes:
            print(textwrap.indent(note, "  "))
    return 0 if found.conforms else 1


@contextmanager
def _episodes_of(request: Namespace) -> Iterator[Any]:
    if request.recording:
        if request.argument:
            raise UsageError("--argument is for the environment of --gym.")
        yield request.recording
        return
    from whirlweb.core.environments.sources.loading import make_environment

    # What a simulator prints must not get into the JSON.
    with redirect_stdout(sys.stderr), closing(make_environment(request.gym, arguments_of(request))) as environment:
        yield environment

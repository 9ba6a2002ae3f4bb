"""`whirl import`: prints the user's own environment as a spec."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING

from whirlweb.cli.arguments import (
    Parser,
    UsageError,
    add_argument_option,
    add_reading_options,
    add_recording_option,
    arguments_of,
    statistics_of,
    weights_of,
    whole_number,
)
from whirlweb.cli.filing import Filing, add_filing_options

if TYPE_CHECKING:
    from whirlweb.core.environments.importing.system.network_file import NetworkFile


def parser() -> Parser:
    """The command's options."""
    command = Parser(
        prog="whirl import",
        usage="%(prog)s SOURCE --network FILE [options]",
        description="Print your own environment as a spec, after checking it against the real one. This runs its code.",
        epilog="example: whirl import my_env.py:MyEnv --network model.zip > my_env.yaml",
        allow_abbrev=False,
    )
    add = command.add_argument
    add("source", metavar="SOURCE", help="a Gymnasium id, MODULE:NAME or FILE.py:NAME")
    add("--network", metavar="FILE", required=True, help="the policy that acts in it")
    add_argument_option(add)
    add_reading_options(add)
    add_recording_option(add)
    add("--sampled", action="store_true", help="the policy samples its actions, as in training")
    add("--delay", metavar="N", type=whole_number, default=0, help="actions take effect this many steps late")
    add("--black-box", action="store_true", help="write no equations, for `whirl verify --gym`; any simulator will do")
    add_filing_options(add)
    return command


def run(arguments: Sequence[str]) -> int:
    """Runs the command, and returns its exit status."""
    request = parser().parse_args(arguments)
    from whirlweb.core.environments.sources.loading import require_gymnasium

    require_gymnasium()
    from whirlweb.core.environments.importing.importer import import_environment
    from whirlweb.core.environments.importing.system.network_file import NetworkFile
    from whirlweb.core.policies.declaration import Declaration

    [statistics], weights = statistics_of(request), Declaration.of(**weights_of(request))
    network = NetworkFile(request.network, request.output, statistics, weights, request.recording)
    filing = Filing(request, network)
    if request.black_box:
        filing.file(_black_box_spec(request, network))
        return 0
    imported = import_environment(
        request.source, network, arguments=arguments_of(request), sampled=request.sampled, delay=request.delay
    )
    remarks = [f"✓ {imported.summary}", *(f"  {note}" for note in imported.notes)]
    filing.file(
        imported.text, remarks, {"steps": imported.steps, "episodes": imported.episodes, "notes": imported.notes}
    )
    return 0


def _black_box_spec(request: Namespace, file: NetworkFile) -> str:
    from whirlweb.core.environments.black_box.simulator import RealSimulator
    from whirlweb.core.environments.black_box.template import black_box_spec

    if request.sampled or request.delay:
        raise UsageError("--sampled and --delay change the equations, and --black-box writes none.")
    network = file.load(sampled=False)
    return black_box_spec(RealSimulator(request.source, arguments_of(request)), network, "\n".join(file.lines(network)))

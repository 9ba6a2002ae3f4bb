"""`whirl new`: prints a spec from the gallery, or lists the gallery."""

from collections.abc import Sequence

from whirlweb.cli.arguments import (
    Parser,
    UsageError,
    add_reading_options,
    add_recording_option,
    statistics_of,
    weights_of,
)


def parser() -> Parser:
    """The options of `whirl new`."""
    command = Parser(
        prog="whirl new",
        description="Print a complete spec for a well-known environment. Without one, list the environments.",
        epilog="example: whirl new CartPole --network model.zip > cartpole.yaml",
        allow_abbrev=False,
    )
    command.add_argument("environment", metavar="ENVIRONMENT", nargs="?", help="its name, or its id in Gymnasium")
    command.add_argument("--network", metavar="FILE", help="the policy to write it for")
    add_reading_options(command.add_argument)
    add_recording_option(command.add_argument)
    command.add_argument(
        "--sampled", action="store_true", help="for the policy as it samples, with claims about chance"
    )
    command.add_argument("--delay", metavar="N", type=int, default=0, help="its actions take effect N steps late")
    return command


def run(arguments: Sequence[str]) -> int:
    """Runs the command, and returns its exit status."""
    request = parser().parse_args(arguments)
    from whirlweb.core.environments.gallery.catalogue import Environment, environments
    from whirlweb.core.environments.gallery.files import environments_for, new_spec
    from whirlweb.core.policies.declaration import Declaration

    [statistics], weights = statistics_of(request), weights_of(request)
    if not request.network and any([request.output, statistics, request.recording, *weights.values()]):
        raise UsageError("--output, --statistics and the like are about a network. Name it with --network.")
    if request.environment is not None:
        options = {"output": request.output, "statistics": statistics, "recording": request.recording, **weights}
        print(
            new_spec(request.environment, request.network, sampled=request.sampled, delay=request.delay, **options),
            end="",
        )
        return 0
    listed: Sequence[Environment] = environments()
    if request.network:
        listed = environments_for(request.network, request.output, statistics, Declaration.of(**weights))
    if not listed:
        raise UsageError(f"No environment has the spaces of {request.network}. `whirl new` lists them all.")
    width = max(len(entry.name) for entry in listed)
    for entry in listed:
        print(f"{entry.name:{width}}  {entry.summary}\n{'':{width}}  {entry.shape}")
    print("\nFor a spec: whirl new ENVIRONMENT --network FILE > spec.yaml")
    return 0

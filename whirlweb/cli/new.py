"""`whirl new`: prints a spec from the gallery, or lists the gallery."""

from collections.abc import Sequence

from whirlweb.cli.arguments import Parser, UsageError, add_reading_options, statistics_of


def parser() -> Parser:
    command = Parser(
        prog="whirl new",
        description="Print a complete spec for a well-known environment. Without one, list the environments.",
        epilog="example: whirl new CartPole --network model.zip > cartpole.yaml",
        allow_abbrev=False,
    )
    command.add_argument("environment", metavar="ENVIRONMENT", nargs="?", help="its name, or its id in Gymnasium")
    command.add_argument("--network", metavar="FILE", help="the policy to write it for")
    add_reading_options(command.add_argument)
    return command


def run(arguments: Sequence[str]) -> int:
    request = parser().parse_args(arguments)
    from whirlweb.core.environments.gallery.catalogue import environments
    from whirlweb.core.environments.gallery.files import environments_for, new_spec

    if not request.network and (request.output or request.statistics):
        raise UsageError("--output and --statistics are about a network. Name it with --network.")
    [statistics] = statistics_of(request)
    if request.environment is not None:
        print(new_spec(request.environment, request.network, output=request.output, statistics=statistics), end="")
        return 0
    listed = environments_for(request.network, request.output, statistics) if request.network else environments()
    if not listed:
        raise UsageError(f"No environment has the spaces of {request.network}. `whirl new` lists them all.")
    width = max(len(entry.name) for entry in listed)
    for entry in listed:
        print(f"{entry.name:{width}}  {entry.summary}\n{'':{width}}  {entry.shape}")
    print("\nFor a spec: whirl new ENVIRONMENT --network FILE > spec.yaml")
    return 0

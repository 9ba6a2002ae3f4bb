"""The `whirl` command. Verification needs no Django, so only the other subcommands pay for it."""

import os
import sys
from difflib import get_close_matches
from importlib import import_module

from whirlweb.core.runtime.threads import ONE_THREAD
from whirlweb.version import __version__

USAGE = """\
usage: whirl COMMAND [options]

  import SOURCE print a spec for your own environment
  new NAME      print a spec for a well-known environment
  verify SPEC   check a spec's properties against a network
  conform SPEC  check a spec against the real simulator
  serve         start the web application
  worker        take runs from a team's queue
  signin        print a one-time sign-in link
  token USER    print a new API token
  backup FOLDER copy the server's data, while it runs
  schema        print the JSON Schema of a spec

`whirl COMMAND --help` describes one command, and `whirl help` lists Django's."""


def main() -> int:
    for variable, value in ONE_THREAD.items():  # this only works before NumPy loads
        os.environ.setdefault(variable, value)
    match sys.argv[1:]:
        case [] | ["-h" | "--help"]:
            print(USAGE)
        case ["--version"]:
            print(f"whirlweb {__version__}")
        case ["verify", *arguments] | ["help", "verify", *arguments]:
            from whirlweb.cli.main import main as verify

            return verify(["--help"] if sys.argv[1] == "help" else arguments)
        case [("new" | "conform" | "import") as name, *arguments] | [
            "help",
            ("new" | "conform" | "import") as name,
            *arguments,
        ]:
            from whirlweb.cli.main import guarded

            command = import_module(f"whirlweb.cli.{'importing' if name == 'import' else name}").run
            return guarded(command, ["--help"] if sys.argv[1] == "help" else arguments)
        case ["schema", *_]:
            from whirlweb.core.spec.reading.schema import json_schema

            print(json_schema())
        case [word, *_] if get_close_matches(word, ["verify"], cutoff=0.7) or word.endswith((".yaml", ".vnnlib")):
            print("error: to check a spec, write `whirl verify SPEC`.", file=sys.stderr)
            return 2  # Django would give 1, which means "violated"
        case [word, *_] if get_close_matches(word, ["conform"], cutoff=0.7):
            print("error: to check a spec against its simulator, write `whirl conform SPEC`.", file=sys.stderr)
            return 2
        case _:
            from django.core.management import execute_from_command_line

            os.environ.setdefault("DJANGO_SETTINGS_MODULE", "whirlweb.settings")
            execute_from_command_line(sys.argv)
    return 0

"""Where `whirl import` puts its spec: into a file that it updates, on a server, or else on the standard output."""

from __future__ import annotations

import os
import shutil
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from whirlweb.cli.arguments import UsageError
from whirlweb.core.text import counted, decoded, printable

if TYPE_CHECKING:
    from whirlweb.core.environments.importing.system.network_file import NetworkFile


def add_filing_options(add: Callable[..., Any]) -> None:
    """Adds `--update` and `--server`."""
    add("--update", metavar="FILE", type=Path, help="write the spec to this file, and keep the properties that it has")
    add("--server", metavar="URL", help="file the spec and the network there, with the token in WHIRL_TOKEN")


class Filing:
    """One import's destinations. They are tried when this is made, so that a slip costs no work."""

    def __init__(self, request: Namespace, network: NetworkFile) -> None:
        from whirlweb.core.spec.document import parse_spec
        from whirlweb.remote.connection import Connection

        self._request, self._network, self._path = request, network, request.update
        if earlier := self._earlier():
            parse_spec(earlier, str(self._path))
        if self._path and not os.access(self._path if self._path.exists() else self._path.parent, os.W_OK):
            raise UsageError(f"--update {self._path}: cannot write there.")
        self._connection = None if request.server is None else Connection(request.server)
        if self._connection:
            self._connection.check_token()

    def file(self, text: str, remarks: Sequence[str] = (), check: Mapping[str, Any] | None = None) -> None:
        """Delivers the spec. `check` is the outcome of its check, as the HTTP API takes it."""
        _say(remarks)
        if self._path:
            text = self._update(self._path, text)
        elif not (self._connection and sys.stdout.isatty()):  # in a terminal, the address is all that is wanted
            print(text, end="")
        if self._connection:
            from whirlweb.remote.uploads import send_import

            network = self._network.load(sampled=False)
            filed = send_import(self._connection, self._title(), text, network, check)
            _say([f"  {note}" for note in filed["notes"] if not self._path])
            _say([f"Filed as revision {filed['revision']}. Open it in the editor: {filed['editor']}"])

    def _earlier(self) -> str:
        try:
            return decoded(self._path.read_bytes()) if self._path and self._path.exists() else ""
        except OSError as error:
            raise UsageError(f"Cannot read {self._path}: {error.strerror}.") from None

    def _update(self, path: Path, text: str) -> str:
        from whirlweb.core.environments.updating import Updated, with_properties_of

        text, earlier = self._with_paths_from(path.parent, text), self._earlier()
        updated = with_properties_of(earlier, text) if earlier.strip() else Updated(text)
        if updated.text == earlier:
            _say([f"{path} is up to date."])
            return earlier
        backup = path.with_name(f"{path.name}.bak")
        try:
            if earlier.strip():  # it may have had edits to its equations too
                shutil.copyfile(path, backup)
            path.write_text(updated.text, encoding="utf-8")
        except OSError as error:
            raise UsageError(f"Cannot write {error.filename or path}: {error.strerror}.") from None
        _say([f"  {note}" for note in updated.notes])
        _say([f"Wrote {path}." + f" What it held before is in {backup}." * bool(earlier.strip())])
        return updated.text

    def _with_paths_from(self, folder: Path, text: str) -> str:
        """A spec names its files from its own folder, and the command line from the current one."""
        from whirlweb.core.policies.formats.source import NO_STATISTICS

        if folder.resolve() == Path.cwd():
            return text
        paths = {"path": self._network.path, "statistics": self._network.statistics}
        moved = {
            key: os.path.relpath(Path(path).absolute(), folder.resolve())
            for key, path in paths.items()
            if path and path != NO_STATISTICS and not Path(path).is_absolute()
        }
        network = self._network.load(sampled=False)
        before, after = ("\n".join(each.lines(network)) for each in (self._network, replace(self._network, **moved)))  # type: ignore[arg-type]
        return text.replace(before, after, 1)

    def _title(self) -> str:
        """The name under which a server finds the spec again. Another use of the same code is another spec."""
        request = self._request
        uses = [*map("=".join, request.argument or ()), *["sampled"] * request.sampled]
        uses += [f"{counted(request.delay, 'step')} late"] * bool(request.delay)
        uses += ["black box"] * request.black_box
        return ", ".join([request.source.removeprefix("./"), *uses])


def _say(lines: Sequence[str]) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)

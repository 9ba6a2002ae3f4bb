import os
import shutil
import sqlite3
import subprocess
import tempfile
from argparse import ArgumentParser
from contextlib import closing
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.storage import FileSystemStorage, default_storage
from django.core.management import BaseCommand, CommandError
from django.db import connection
from django.template.defaultfilters import filesizeformat

from networks.models import StoredNetwork
from networks.storage import DatabaseStorage
from whirlweb.core.text import printable

SQLITE_FILE, POSTGRES_DUMP = "whirl.sqlite3", "whirl.dump"


class Command(BaseCommand):
    help = "Copy the database, the networks' files and the secret key into a new folder. The server may be running."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path, help="one that is empty, or does not exist yet")

    def handle(self, *args: Any, folder: Path, **options: Any) -> None:
        is_sqlite = connection.vendor == "sqlite"
        if is_sqlite and not Path(connection.settings_dict["NAME"]).exists():
            raise CommandError(f"No server has used {settings.WHIRL_HOME}. Set WHIRL_HOME to its data folder.")
        folder = folder.expanduser().resolve()
        umask = os.umask(0o077)  # a backup holds every network, session and share link
        try:
            if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
                raise CommandError(f"{folder} is taken. Name a new folder, so that no earlier backup is overwritten.")
            folder.parent.mkdir(parents=True, exist_ok=True)
            # It gets its name only once it is whole, so that a broken backup is never taken for a good one.
            with tempfile.TemporaryDirectory(prefix=f"{folder.name}.unfinished-", dir=folder.parent) as scratch:
                (copy := Path(scratch) / "backup").mkdir()
                self._copy_files(_copy_sqlite(copy) if is_sqlite else _dump_postgres(copy), copy)
                (copy / "secret-key").write_text(settings.SECRET_KEY)
                copy.replace(folder)
        except (OSError, sqlite3.Error) as error:
            raise CommandError(f"No backup was made in {folder}: {error}") from error
        finally:
            os.umask(umask)
        size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
        self.stdout.write(f"The backup is in {folder} ({filesizeformat(size)}).")

    def _copy_files(self, networks: list[tuple[str, str, str]], folder: Path) -> None:
        """After the database, as a network's files are written before its row and never change."""
        if isinstance(default_storage, DatabaseStorage):
            return
        target = FileSystemStorage(folder / "files", file_permissions_mode=0o600)
        for name, *files in networks:
            try:
                for file in files:
                    with default_storage.open(file) as content:
                        target.save(file, content)
            except FileNotFoundError:
                self.stderr.write(f"A file of {printable(name)} is left out: it was just deleted, or had been lost.")


def _copy_sqlite(folder: Path) -> list[tuple[str, str, str]]:
    """Returns the name and the files of each network in the copy."""
    # This reads one snapshot. SQLite's `.backup` starts again at every write, and so never ends while a run is going.
    with closing(sqlite3.connect(connection.settings_dict["NAME"], timeout=60)) as database:
        database.execute("VACUUM INTO ?", [str(folder / SQLITE_FILE)])
    with closing(sqlite3.connect(folder / SQLITE_FILE)) as copy:
        return copy.execute("SELECT name, original, onnx FROM networks_storednetwork").fetchall()


def _dump_postgres(folder: Path) -> list[tuple[str, str, str]]:
    """Returns the name and the files of each network."""
    if not shutil.which("pg_dump"):
        raise CommandError("A backup of PostgreSQL needs pg_dump. Install its client programs.")
    from psycopg.conninfo import make_conninfo  # an optional dependency

    given = connection.get_connection_params()
    parameters: dict[str, Any] = {key: value for key, value in given.items() if isinstance(value, str | int)}
    password = parameters.pop("password", None)  # others can read a command's arguments, but not its environment
    environment = os.environ | ({"PGPASSWORD": str(password)} if password else {})
    address = make_conninfo(**parameters)
    command = ["pg_dump", "--format=custom", f"--file={folder / POSTGRES_DUMP}", f"--dbname={address}"]
    dump = subprocess.run(command, env=environment, capture_output=True, text=True)
    if dump.returncode:
        raise CommandError(f"No backup was made. {dump.stderr.strip()}")
    return list(StoredNetwork.objects.values_list("name", "original", "onnx"))

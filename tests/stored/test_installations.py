"""Each folder here is what a released version stored, with some text that each of its pages showed."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.fixtures.processes import Server, wait_for
from tests.fixtures.visitor import Visitor, Watcher


@pytest.mark.parametrize(
    "dump", sorted(Path(__file__).parent.glob("*/database.sql")), ids=lambda dump: dump.parent.name
)
def test_an_older_installation_opens_whole_and_its_spec_still_runs(dump, tmp_path):
    shutil.copytree(dump.parent / "files", tmp_path / "files")
    with closing(sqlite3.connect(tmp_path / "whirl.sqlite3")) as database:
        database.executescript(dump.read_text(encoding="utf-8"))
    pages = json.loads((dump.parent / "pages.json").read_text(encoding="utf-8"))
    with Server(WHIRL_HOME=tmp_path) as server:
        visitor = Visitor(server)
        for path, text in pages.items():
            assert text in visitor.get(path).decode(), path
        spec = next(path for path in pages if path.endswith("/file/")).removesuffix("file/")
        watcher = Watcher(visitor, visitor.verify(spec, "proof"))
        wait_for(lambda: watcher.is_finished, "the run")
        assert watcher.verdict == "proved"

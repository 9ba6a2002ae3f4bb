"""The reports that `--junit`, `--html` and `--result-file` write."""

import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from whirlweb.api import Result
from whirlweb.cli.arguments import UsageError
from whirlweb.cli.result_file import result_file

_NOT_SOLVERS = ("whirlweb", "onnxruntime")


def require_writable(request: Namespace, inputs: Sequence[Path]) -> None:
    """Before the solving, so that a slip in a path costs no work."""
    taken = {path.resolve() for path in inputs}
    for flag, path in (("--junit", request.junit), ("--html", request.html), ("--result-file", request.result_file)):
        if path is None:
            continue
        if path.resolve() in taken:
            raise UsageError(f"{flag} {path}: this run already uses that file. Choose another name.")
        taken.add(path.resolve())
        existing = next(part for part in (path, *path.absolute().parents) if os.access(part, os.F_OK))
        if existing == path and path.is_dir():
            raise UsageError(f"{flag} {path}: that is a folder. Name a file.")
        if not os.access(existing, os.W_OK) or (existing != path and not existing.is_dir()):
            raise UsageError(f"{flag} {path}: cannot write there.")


def write_reports(request: Namespace, results: Sequence[Result]) -> None:
    if request.junit:
        from whirlweb.cli.junit import junit_report

        _write(request.junit, junit_report(results))
    if request.html:
        _write(request.html, _page(results))
    if request.result_file:
        _write(request.result_file, result_file(results[0]))


def _write(path: Path, content: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content, encoding="utf-8", errors="replace")
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}.") from None


def _page(results: Sequence[Result]) -> str:
    from whirlweb.documents.html import html_document

    cases = []
    for result in results:
        record = result.provenance
        solvers = {name: number for name, number in record["versions"].items() if name not in _NOT_SOLVERS}
        lines = {
            "SHA-256": record["network_sha256"],
            "Solvers": ", ".join(f"{name} {number}" for name, number in solvers.items()),
            "Command": shlex.join(["whirl", *sys.argv[1:]]),
        }
        cases.append(replace(result.case, provenance={**result.case.provenance, **lines}))
    return html_document(cases)

"""Which file on this machine each of a spec's networks is: the one that the user gave, or the one that it names."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from whirlweb.core.policies.formats.source import NO_STATISTICS
from whirlweb.core.spec.document import Spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.other_files import OtherFile
from whirlweb.core.text import choices, quote

StrPath = str | os.PathLike[str]


def policy_file(
    spec: Spec, folder: Path, network: StrPath | None, statistics: StrPath | None
) -> tuple[Path, str | None]:
    """The policy's file, and its statistics if they are named. The spec's paths are relative to `folder`."""
    if spec.document.statistics and not spec.network:
        message = "'statistics' belongs to the file under 'network', and there is none. Use --statistics."
        raise SpecError(message, spec.place("statistics"))
    if network is None:
        if not spec.network:
            raise SpecError("No network is given. Name one with 'network:' or --network.", spec.place())
        network = _existing(folder, spec.network, "--network", spec.place("network"))
    if statistics is not None:
        return Path(network), os.fspath(statistics)
    place = spec.place("statistics")
    return Path(network), _statistics(folder, spec.network, spec.document.statistics, Path(network), place)


def other_files(spec: Spec, folder: Path, given: Mapping[str, StrPath]) -> dict[str, OtherFile]:
    """The file for each name under `networks`."""
    entries, files = spec.document.networks, {}
    for name in given.keys() - entries.keys():
        hint = choices(name, entries, "networks") if entries else ""
        raise SpecError(f"Cannot replace {quote(name)}: it is not a name under 'networks'.{hint}", spec.place())
    for name, entry in entries.items():
        option, place = f"--with {name}=FILE", spec.place("networks", name)
        if name not in given and not entry.file:
            raise SpecError(f"No file is given for {quote(name)}. Name one here, or with {option}.", place)
        path = Path(given[name]) if name in given else _existing(folder, entry.file or "", option, place)
        files[name] = OtherFile(path, statistics=_statistics(folder, entry.file, entry.statistics, path, place))
    return files


def paths_of(given: StrPath | Sequence[StrPath] | None) -> list[Path]:
    """One path, several or none, as a list."""
    return [Path(given)] if isinstance(given, str | os.PathLike) else [Path(path) for path in given or ()]


def _statistics(folder: Path, network: str | None, statistics: str | None, used: Path, place: str) -> str | None:
    """The statistics that the spec names beside a network. They are that file's alone, and no replacement's."""
    if not (network and statistics) or _path(folder, network).resolve() != used.resolve():
        return None
    return statistics if statistics == NO_STATISTICS else str(_existing(folder, statistics, "--statistics", place))


def _existing(folder: Path, written: str, option: str, place: str) -> Path:
    if not os.access(path := _path(folder, written), os.F_OK):
        raise SpecError(f"There is no file {path}. The path is relative to the spec; {option} replaces it.", place)
    return path


def _path(folder: Path, written: str) -> Path:
    return folder / written.replace("\\", "/").replace("\0", "\ufffd")

"""What a run's child process does. It knows neither Django nor the database."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from whirlweb.core.engine.check import check
from whirlweb.core.engine.options import Options
from whirlweb.core.engine.provenance import library_versions
from whirlweb.core.results.events import Probed, event_json
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.system.loading import network_for
from whirlweb.core.system.other_files import OtherFiles
from whirlweb.core.system.shape import shape_json, shape_of
from whirlweb.version import __version__

VERSIONS = {"whirlweb": __version__, **library_versions()}


def verify(
    text: str,
    path: Path,
    others: OtherFiles,
    output: str,
    name: str,
    overrides: Mapping[str, Any],
    options: Options,
    earlier: Sequence[Probed],
) -> Iterator[dict[str, Any]]:
    spec = parse_spec(text)
    network = network_for(spec, path, output=output or None, others=others)
    yield {"type": "loaded", "shape": shape_json(shape_of(network)), "versions": VERSIONS}
    yield from map(event_json, check(spec, network, name, options, overrides=overrides, earlier=earlier))

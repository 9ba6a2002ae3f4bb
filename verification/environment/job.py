"""Checks a spec against recordings. This runs in a child process."""

from collections.abc import Sequence
from pathlib import Path

from verification.environment.systems import document_for
from whirlweb.core.environments.conformance.binding import model_of
from whirlweb.core.environments.conformance.logs import conform_to_logs
from whirlweb.core.environments.conformance.results import Conformance
from whirlweb.core.policies.recordings.episodes import read_log
from whirlweb.core.spec.document import parse_spec, spec_from_mapping
from whirlweb.core.system.loading import network_for
from whirlweb.core.system.other_files import OtherFiles


def check_recordings(
    text: str, name: str | None, path: Path, output: str, others: OtherFiles, files: Sequence[tuple[str, bytes]]
) -> Conformance:
    """The outcome for the spec's equations, with those of the property `name` if one is given."""
    spec = parse_spec(text)
    if name is not None:
        spec = spec_from_mapping(document_for(spec, name))
    network = network_for(spec, path, output=spec.output_or(output), others=others)
    model = model_of(spec, network, None, {})
    return conform_to_logs(model, [read_log(*file, network.input_size) for file in files])

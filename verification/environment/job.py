"""Checks a spec against recordings. This runs in a child process."""

from collections.abc import Sequence
from pathlib import Path

from whirlweb.core.environments.conformance.binding import model_of
from whirlweb.core.environments.conformance.checking import conform
from whirlweb.core.environments.conformance.results import Conformance
from whirlweb.core.policies.recordings.episodes import read_episodes
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.system.loading import network_for
from whirlweb.core.system.other_files import OtherFiles


def check_recordings(
    text: str, path: Path, output: str, others: OtherFiles, files: Sequence[tuple[str, bytes]]
) -> Conformance:
    spec = parse_spec(text)
    network = network_for(spec, path, output=spec.output_or(output), others=others)
    model = model_of(spec, network, None, {})
    return conform(model, [episode for file in files for episode in read_episodes(*file, network.input_size)])

"""Checks a spec against recordings. This runs in a child process."""

from collections.abc import Sequence
from pathlib import Path

from whirlweb.core.conformance.binding import model_of
from whirlweb.core.conformance.checking import conform
from whirlweb.core.conformance.results import Conformance
from whirlweb.core.engine.loading import network_for
from whirlweb.core.engine.other_files import OtherFiles
from whirlweb.core.policies.recordings.episodes import read_episodes
from whirlweb.core.spec.document import parse_spec


def check_recordings(
    text: str, path: Path, output: str, others: OtherFiles, files: Sequence[tuple[str, bytes]]
) -> Conformance:
    spec = parse_spec(text)
    network = network_for(spec, path, output=spec.output_tensor or output, others=others)
    model = model_of(spec, network, None, {})
    return conform(model, [episode for file in files for episode in read_episodes(*file, network.input_size)])

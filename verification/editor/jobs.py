"""The editor's reading of users' files. This runs in a child process."""

from pathlib import Path

from networks.loading import load_network
from networks.recordings import read_recording
from verification.editor.proposals import Observed
from verification.engine.shape import shape_of
from verification.spec.model import NetworkShape


def network_shape(path: Path, output: str, extra_tensors: tuple[str, ...]) -> NetworkShape:
    return shape_of(load_network(path, output=output, extra_tensors=extra_tensors))


def observations(name: str, content: bytes, inputs: int) -> Observed:
    recording = read_recording(name, content, inputs)
    return Observed(
        source=f"{recording.rows:,} rows of {name}",
        names=[column.name for column in recording.columns],
        lows=[column.low for column in recording.columns],
        highs=[column.high for column in recording.columns],
        windows=[(window.name, list(window.positions)) for window in recording.windows],
        notes=list(recording.notes),
    )

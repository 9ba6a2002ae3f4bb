"""The editor's reading of users' files. This runs in a child process."""

from pathlib import Path

from verification.editor.inputs.proposals import Observed
from whirlweb.core.engine.shape import shape_of
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.recordings import read_recording
from whirlweb.core.spec.model import NetworkShape


def network_shape(path: Path, output: str, extra_tensors: tuple[str, ...]) -> NetworkShape:
    return shape_of(load_network(path, output=output, extra_tensors=extra_tensors))


def observations(name: str, content: bytes, spans: list[tuple[str, int, int]]) -> Observed:
    """Each span is a label, a first cell and a size. The first that the recording fits is taken."""
    refusals = []
    for label, first, size in spans:
        try:
            recording = read_recording(name, content, size)
        except NetworkError as refusal:
            refusals.append(refusal)
            continue
        return Observed(
            source=f"{recording.rows:,} rows of {name}" + (f", for {label}" if label else ""),
            first=first,
            names=[column.name for column in recording.columns],
            lows=[column.low for column in recording.columns],
            highs=[column.high for column in recording.columns],
            windows=[(window.name, [first + at for at in window.positions]) for window in recording.windows],
            notes=list(recording.notes),
        )
    raise refusals[0]

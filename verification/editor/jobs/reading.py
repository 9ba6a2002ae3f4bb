"""The editor's reading of users' files. This runs in a child process."""

from pathlib import Path

from verification.editor.inputs.observed import Observed
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.recordings import survey_recording
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.model import NetworkShape
from whirlweb.core.system.loading import network_for
from whirlweb.core.system.other_files import Files
from whirlweb.core.system.shape import shape_of


def network_shape(path: Path, output: str, extra_tensors: tuple[str, ...]) -> NetworkShape:
    return shape_of(load_network(path, output=output, extra_tensors=extra_tensors))


def other_shapes(files: Files) -> dict[str, NetworkShape]:
    network = network_for(parse_spec(files.spec_text), files.path, output=files.output, others=files.others)
    return dict(shape_of(network).others)


def observations(name: str, content: bytes, spans: list[tuple[str, int, int]]) -> Observed:
    """Each span is a label, a first cell and a size. The first that the recording fits is taken."""
    survey = survey_recording(name, content, [size for _, _, size in spans])
    fitted = len(survey.inputs.columns) if survey.inputs else 0
    label, first, _ = next((span for span in spans if span[2] == fitted), spans[0])
    columns, windows = survey.columns.values(), survey.inputs.windows if survey.inputs else ()
    return Observed(
        source=f"{survey.rows:,} rows of {name}" + (f", for {label}" if label else ""),
        first=first,
        fitted=fitted,
        names=[column.name for column in columns],
        labels=[column.name or f"column {at + 1}" for at, column in survey.columns.items()],
        lows=[column.low for column in columns],
        highs=[column.high for column in columns],
        windows=[(window.name, [first + at for at in window.positions]) for window in windows],
        notes=list(survey.notes),
        position_notes=list(survey.position_notes),
    )

"""Matches the inputs that a VNN-LIB 2.0 query declares with those that its network's file lists."""

from __future__ import annotations

from pathlib import Path

from whirlweb.core.policies.declaration import Declaration
from whirlweb.core.policies.loading import FileInput, inputs_in
from whirlweb.core.spec.document import Spec, VnnlibSpec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.reading.vnnlib.query import Feed, long_axes
from whirlweb.core.text import quote


def matched(spec: Spec, path: Path, output: str | None, weights: Declaration) -> Spec:
    """The query, knowing which of its inputs the network reads and what their defaults are. Any other spec as it is."""
    if not isinstance(spec, VnnlibSpec) or not spec.query.needs_matching:
        return spec
    declared, listed = spec.query.inputs, inputs_in(path, output, spec.extra_tensors, weights)
    # The standard wants every input declared. Older files list all their weights among the inputs, and queries do not.
    required = [entry for entry in listed if entry.default is None]
    choices = (listed, required, [entry for entry in required if entry.is_used])
    entries: list[FileInput] | None = next((each for each in choices if len(each) == len(declared)), None)
    if entries is None:
        message = f"The file declares {len(declared)} input tensors, but the network has {len(listed)}."
        raise SpecError(message, spec.place())
    pairs = list(zip(declared, entries, strict=True))
    for tensor, entry in pairs:
        if tensor.is_initialized and entry.default is None:
            message = f"{tensor.name} is `initialized`, but the network has no value for its {quote(entry.name)}."
            raise SpecError(message, spec.place())
        if (entry.default is not None or not entry.is_used) and long_axes(tensor.shape) != long_axes(entry.shape):
            message = f"The file declares {tensor.name} with the shape {list(tensor.shape)}, but the network has"
            raise SpecError(f"{message} {list(entry.shape)}.", spec.place())
    # An initialized input stays the constant that it is in the file, unless the network would then have no input.
    are_all_fixed = all(tensor.is_initialized for tensor, entry in pairs if entry.is_used)
    feeds = []
    for tensor, entry in pairs:
        is_fed = entry.is_used and (are_all_fixed or not tensor.is_initialized)
        values = entry.default.ravel().tolist() if tensor.is_initialized and entry.default is not None else None
        feeds.append(Feed(is_fed, values, entry.name if is_fed and entry.default is not None else None))
    return spec.with_feeds(feeds)

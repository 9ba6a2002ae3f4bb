"""The gallery for a network on disk, as the command line and Python have it."""

from __future__ import annotations

import os
from pathlib import Path

from whirlweb.core.environments.gallery.catalogue import Environment, environment_named
from whirlweb.core.environments.gallery.writing import fitting, scalar, spec_for, spec_text
from whirlweb.core.policies.describing import describe
from whirlweb.core.policies.description import Description
from whirlweb.core.policies.errors import NetworkError, StatisticsUnknown, about
from whirlweb.core.policies.formats.source import NO_STATISTICS
from whirlweb.core.policies.loading import load_model
from whirlweb.core.policies.lowering.dataflow import Dataflow
from whirlweb.core.policies.outputs import default_output
from whirlweb.core.text import choices, quote

StrPath = str | os.PathLike[str]


def new_spec(
    environment: str, network: StrPath | None = None, *, output: str | None = None, statistics: StrPath | None = None
) -> str:
    """The text of a complete spec for one of the gallery's environments, fitted to the network."""
    entry = environment_named(environment)
    if network is None:
        return spec_text(entry, "# network: policy.onnx")
    lines = f"network: {scalar(os.fspath(network))}"
    if statistics is not None:
        lines += f"\nstatistics: {scalar(os.fspath(statistics))}"
    try:
        description, output = _described(network, output, statistics, entry.tensor)
    except StatisticsUnknown:  # as for a model that is yet to be trained; verifying it will ask
        description, output = _described(network, output, NO_STATISTICS, entry.tensor)
        lines += f"\n# statistics: {NO_STATISTICS}  # or its VecNormalize file: the checkpoint does not show which"
    with about(Path(network).name):
        return spec_for(entry, description, output, lines)


def environments_for(network: StrPath, output: str | None, statistics: StrPath | None) -> list[Environment]:
    """The environments that a network can act in."""
    description = _described(network, output, statistics, None)[0]
    return fitting(description, output or description.candidates[0].name)


def _described(
    network: StrPath, output: str | None, statistics: StrPath | None, usual: str | None
) -> tuple[Description, str]:
    """The description, and the action's tensor: the user's, the `usual` one, or the obvious one. None asks for none."""
    model = load_model(Path(network), None if statistics is None else os.fspath(statistics))
    with about(Path(network).name):
        description = describe(model, 0)
        names = [candidate.name for candidate in description.candidates]
        if output and output not in names:
            raise NetworkError(f"{quote(output)} is not one of its outputs.{choices(output, names, 'outputs')}")
        if output or usual is None or usual in names:
            return description, output or usual or ""
        return description, default_output(Dataflow(model))

"""The gallery for a network on disk, as the command line and Python have it."""

from __future__ import annotations

import os
import shlex
from pathlib import Path

from whirlweb.core.environments.gallery.catalogue import Environment, environment_named
from whirlweb.core.environments.gallery.writing import fitting, scalar, spec_for, spec_text
from whirlweb.core.policies.describing import describe
from whirlweb.core.policies.description import Description
from whirlweb.core.policies.errors import NetworkError, about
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
    description, output = _described(network, output, statistics, entry.tensor)
    with about(Path(network).name):
        return spec_for(entry, description, output, _network_lines(os.fspath(network), statistics))


def environments_for(network: StrPath, output: str | None, statistics: StrPath | None) -> list[Environment]:
    description = _described(network, output, statistics, None)[0]
    return fitting(description, output or description.candidates[0].name)


def _described(
    network: StrPath, output: str | None, statistics: StrPath | None, usual: str | None
) -> tuple[Description, str]:
    """With the tensor to take for the action: the user's, the `usual` one, or the obvious one. None asks for none."""
    model = load_model(Path(network), None if statistics is None else os.fspath(statistics))
    with about(Path(network).name):
        description = describe(model, 0)
        names = [candidate.name for candidate in description.candidates]
        if output and output not in names:
            raise NetworkError(f"{quote(output)} is not one of its outputs.{choices(output, names, 'outputs')}")
        if output or usual is None or usual in names:
            return description, output or usual or ""
        return description, default_output(Dataflow(model))


def _network_lines(network: str, statistics: StrPath | None) -> str:
    if statistics is None:
        return f"network: {scalar(network)}"
    if statistics == NO_STATISTICS:
        return f"network: {scalar(network)}\nnormalise: false  # it has no VecNormalize statistics"
    # A spec cannot name the statistics. With the network's name in it, it would be easy to verify without them.
    options = shlex.join(["--network", network, "--statistics", os.fspath(statistics)])
    return f"# Verify it with {''.join(sign if sign.isprintable() else '?' for sign in options)}"

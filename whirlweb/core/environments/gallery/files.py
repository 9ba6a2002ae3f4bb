"""The gallery for a network on disk, as the command line and Python have it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from whirlweb.core.environments.gallery.catalogue import Environment, environment_named
from whirlweb.core.environments.gallery.deployment import Deployment, Head
from whirlweb.core.environments.gallery.writing import fitting, scalar, spec_for, spec_text
from whirlweb.core.policies.declaration import Declaration
from whirlweb.core.policies.describing import describe
from whirlweb.core.policies.description import Description
from whirlweb.core.policies.errors import NetworkError, StatisticsUnknown, about
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.formats.source import NO_STATISTICS
from whirlweb.core.policies.loading import model_and_files
from whirlweb.core.policies.lowering.dataflow import Dataflow
from whirlweb.core.policies.outputs import default_output
from whirlweb.core.system.named_files import StrPath, paths_of
from whirlweb.core.text import choices, quote


def new_spec(
    environment: str,
    network: StrPath | None = None,
    *,
    output: str | None = None,
    statistics: StrPath | None = None,
    layers: str | None = None,
    activation: str | None = None,
    output_activation: str | None = None,
    recording: StrPath | Sequence[StrPath] | None = None,
    sampled: bool = False,
    delay: int = 0,
) -> str:
    """The text of a complete spec for one of the gallery's environments, fitted to the network.

    With `sampled`, the policy draws its actions as in training. They take effect `delay` steps late.
    """
    entry, deployment = environment_named(environment), Deployment(sampled, delay)
    if network is None:
        return spec_text(entry, "# network: policy.onnx", Head(), deployment)
    read = partial(_model, network, Declaration.of(layers, activation, output_activation), recording)
    lines = f"network: {scalar(os.fspath(network))}"
    if statistics is not None:
        lines += f"\nstatistics: {scalar(os.fspath(statistics))}"
    try:
        model = read(statistics)
    except StatisticsUnknown:  # as for a model that is yet to be trained; verifying it will ask
        model = read(NO_STATISTICS)
        lines += f"\n# statistics: {NO_STATISTICS}  # or its VecNormalize file: the checkpoint does not show which"
    with about(Path(network).name):
        description = _described(model, output)
        if declared := description.origin.declared:
            keys = ", ".join(f"{key}: {scalar(value)}" for key, value in asdict(declared).items() if value)
            lines += f"\nweights: {{{keys}}}"
        usual = entry.tensor if description.candidate(entry.tensor) else ""
        return spec_for(entry, description, output or usual or default_output(Dataflow(model)), lines, deployment)


def environments_for(
    network: StrPath, output: str | None, statistics: StrPath | None, weights: Declaration
) -> list[Environment]:
    """The environments that a network can act in."""
    model = _model(network, weights, None, statistics)
    with about(Path(network).name):
        description = _described(model, output)
    return fitting(description, output or description.candidates[0].name)


def _model(
    network: StrPath, weights: Declaration, recording: StrPath | Sequence[StrPath] | None, statistics: StrPath | None
) -> Message:
    named = None if statistics is None else os.fspath(statistics)
    return model_and_files(Path(network), named, weights, paths_of(recording))[0]


def _described(model: Message, output: str | None) -> Description:
    """The model's description, in which the user's `output` must be a candidate."""
    description = describe(model, 0)
    if output and not description.candidate(output):
        names = [candidate.name for candidate in description.candidates]
        raise NetworkError(f"{quote(output)} is not one of its outputs.{choices(output, names, 'outputs')}")
    return description

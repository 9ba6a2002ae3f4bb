"""`whirlweb.import_spec`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from whirlweb.core.environments.importing.system.network_file import NetworkFile
from whirlweb.core.environments.sources.loading import require_gymnasium
from whirlweb.core.policies.declaration import Declaration
from whirlweb.core.system.named_files import StrPath


def import_spec(
    env: Any,
    network: StrPath,
    *,
    arguments: Mapping[str, Any] | None = None,
    output: str | None = None,
    statistics: StrPath | None = None,
    layers: str | None = None,
    activation: str | None = None,
    output_activation: str | None = None,
    recording: StrPath | Sequence[StrPath] | None = None,
    sampled: bool = False,
    delay: int = 0,
) -> str:
    """The text of a spec for your own environment, checked against it. Raises SpecError or NetworkError.

    `env` is an environment, a class or function that makes one from the `arguments`, or text such as "env.py:MyEnv".
    """
    require_gymnasium()
    from whirlweb.core.environments.importing.importer import import_environment

    file = NetworkFile(network, output, statistics, Declaration.of(layers, activation, output_activation), recording)
    return import_environment(env, file, arguments=arguments, sampled=sampled, delay=delay).text

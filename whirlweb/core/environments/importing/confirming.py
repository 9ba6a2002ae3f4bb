"""Checks a spec that is still as it was imported on the environment's own draws, so that none has to be inferred."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import product
from typing import Any

from whirlweb.core.environments.conformance.results import Conformance
from whirlweb.core.environments.importing.importer import import_environment
from whirlweb.core.environments.importing.system.network_file import NetworkFile
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.spec.document import Spec, parse_spec
from whirlweb.core.spec.errors import SpecError

_NO_EQUATIONS = ("name", "description", "network", "statistics", "weights", "output_tensor", "properties")
_OF_THE_CLAIMS = "least_return"  # a parameter that is guessed from the check's episodes


@dataclass(frozen=True)
class _Loaded(NetworkFile):
    network: Network | None = None

    def load(self, *, sampled: bool) -> Network:
        assert self.network
        return self.network


def confirmed_by_import(spec: Spec, network: Network, environment: Any, *, sampled: bool) -> Conformance | None:
    """The import's own check, if importing the environment now gives just these equations."""
    try:
        found = import_environment(environment, _Loaded("the network", network=network), sampled=sampled)
    except (SpecError, NetworkError):
        return None
    own, fresh = (each.document.as_tree("changed") for each in (spec, parse_spec(found.text)))
    own, fresh = ({key: part for key, part in tree.items() if key not in _NO_EQUATIONS} for tree in (own, fresh))
    words = set(re.findall(r"\w+", str(fresh))) - {_OF_THE_CLAIMS}  # any other name serves only the user's claims
    for tree, section in product((own, fresh), ("parameters", "define")):
        tree[section] = {key: value for key, value in tree.get(section, {}).items() if key in words}
    if own != fresh:
        return None
    source = type(environment.unwrapped).__name__
    return Conformance(found.steps, found.episodes, 0, notes=found.notes, imported_from=source)

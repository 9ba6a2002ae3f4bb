"""The networks beside the policy, chosen from the team's."""

import keyword
import re
from functools import cached_property
from pathlib import PurePosixPath

from networks.models import StoredNetwork
from verification import services
from verification.bindings import bound_in_text
from verification.editor.parts.document import Tree, fresh_name, get, put, taken_names
from verification.editor.parts.expressions import as_text
from verification.models import StoredSpec
from whirlweb.core.spec.expressions.translation import FUNCTIONS

LISTED_NETWORKS = 200
NAME_LENGTH = 32


class NetworkChooser:
    """For one text of a spec. Without a stored spec there is nothing to choose from."""

    def __init__(self, spec: StoredSpec | None = None, text: str = "") -> None:
        self._spec = spec
        self._bound = bound_in_text(spec, text) if spec else {}
        self.has_bound = False  # whether a choice was made, which may leave the text as it was

    @cached_property
    def _listed(self) -> dict[str, StoredNetwork]:
        if self._spec is None:
            return {}
        newest = self._spec.team.networks.order_by("-created")
        return {str(network.pk): network for network in (*newest[:LISTED_NETWORKS], *self._bound.values())}

    @property
    def has_only_the_policy(self) -> bool:
        return len(self._listed) < 2

    def chosen(self, name: str) -> str:
        return str(self._bound[name].pk) if name in self._bound else ""

    def options(self, name: str) -> dict[str, str]:
        blank = {} if name in self._bound else {"": "Choose a network"}
        return blank | {pk: network.label for pk, network in self._listed.items()}

    def bind(self, tree: Tree, name: str, pk: str) -> None:
        """Another network gets another file's name, so that revisions and Undo keep their own choice."""
        assert self._spec
        network, entry = self._listed[pk], get(tree, "networks", name)
        written = as_text(entry.get("file") if isinstance(entry, dict) else entry)
        taken = set(self._spec.bindings.exclude(network=network).values_list("file", flat=True))
        own = PurePosixPath(network.filename)
        files = [written] if PurePosixPath(written).name == own.name else []
        files += [own.name, f"{own.stem}-{network.sha256[:8]}{own.suffix}"]
        file = next((each for each in files if each not in taken), f"{network.sha256}{own.suffix}")
        put(tree, ("networks", name), entry | {"file": file} if isinstance(entry, dict) and entry else file)
        services.bind_network(spec=self._spec, name=name, file=file, network=network)
        self.has_bound = True

    def name_for(self, tree: Tree, pk: str, current: str) -> str:
        """The name that stands for this network, which is added if there is none. `current` may still lack one."""
        name = current if current in (tree.get("networks") or ()) and current not in self._bound else ""
        if not name and (known := next((each for each in self._bound if self.chosen(each) == pk), None)):
            return known
        name = name or fresh_name(_as_name(self._listed[pk].name), {*taken_names(tree), *FUNCTIONS, "network"})
        self.bind(tree, name, pk)
        return name


def _as_name(title: str) -> str:
    words = re.sub(r"\.[a-z0-9]{2,6}$", "", title.lower())
    name = re.sub(r"[^a-z0-9]+", "_", words)[-NAME_LENGTH:].strip("_")
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"other_{name}".rstrip("_")

"""The files of the networks beside the policy. A server names them without importing what reads them."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from whirlweb.core.spec.document import Spec


class OtherFile(NamedTuple):
    """The file of one name under `networks`."""

    path: Path
    output: str = ""  # its default, where someone has chosen one
    statistics: str | None = None  # a checkpoint's VecNormalize file, or "none"


OtherFiles = Mapping[str, OtherFile]  # by their names under `networks`


class Files(NamedTuple):
    """All that a child process needs to load a spec with its networks."""

    spec_text: str
    path: Path
    output: str
    others: OtherFiles


def stands_in(spec: Spec, name: str) -> bool:
    """Whether the spec puts that network in the policy's place anywhere."""
    written = json.dumps(spec.document.as_tree() | {"name": "", "description": ""}, ensure_ascii=False)
    return bool(re.search(rf"\bnetwork\W*=\W*{re.escape(name)}\b", written.replace("\\n", " ")))

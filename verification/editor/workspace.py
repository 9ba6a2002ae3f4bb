"""One person's view of a stored spec: their draft if they have one, and its meaning for the spec's network."""

import hashlib
import re
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from django.core.files.uploadedfile import UploadedFile

from networks.models import StoredNetwork
from networks.services import local_path
from verification import services
from verification.bindings import Others, bound_in_text, files_of
from verification.editor.parts.analysis import Analysis
from verification.environment.checks import Standing, standings_of_spec
from verification.models import Revision, StoredSpec
from whirlweb.common import sandbox
from whirlweb.common.errors import Refused
from whirlweb.core.policies.description import Description
from whirlweb.core.runtime.deferred import Deferred
from whirlweb.core.spec import limits
from whirlweb.core.spec.document import Spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.model import NetworkShape
from whirlweb.core.spec.reading.text import decode
from whirlweb.core.system.other_files import Files, stands_in
from whirlweb.teams.models import User

UNREADABLE = "This cannot be saved until the YAML can be read. Your draft is kept."


def in_sandbox(job: str, *arguments: Any) -> Any:
    """`job` is a function of this package, as "module.name"."""
    return sandbox.call(Deferred(*f"{__package__}.jobs.{job}".rsplit(".", 1)), *arguments)


@lru_cache(maxsize=256)
def _shape(path: Path, output: str, extra_tensors: tuple[str, ...]) -> NetworkShape:
    return in_sandbox("reading.network_shape", path, output, extra_tensors)


@dataclass(frozen=True)
class _Reading:
    """Equal for all the texts that read the same networks in the same way, as most edits leave them."""

    key: str
    files: Files = field(compare=False)


@lru_cache(maxsize=256)
def _other_shapes(reading: _Reading) -> dict[str, NetworkShape]:
    return in_sandbox("reading.other_shapes", reading.files)


def analyse(text: str, network: StoredNetwork | None, others: Others | None = None) -> Analysis:
    def find_others(spec: Spec) -> dict[str, NetworkShape]:
        if not (network and others):
            return {}
        files = Files(text, local_path(network), spec.output_or(network.output), files_of(others))
        entries = [(spec.document.networks[name], stands_in(spec, name)) for name in others]
        how = spec.extra_tensors, spec.names_every_tensor, spec.normalise, spec.stated_input_shape()
        return _other_shapes(_Reading(repr((files[1:], entries, how)), files))

    def find_shape(spec: Spec) -> NetworkShape:
        if network is None:
            raise Refused("This spec has no network. Choose one on the spec's page.")
        output = spec.output_or(network.output)
        known = Description.from_json(network.description).candidate(output)
        if known is None or spec.extra_tensors:
            return _shape(local_path(network), output, spec.extra_tensors)
        inputs, unused = ({port.name: port.shape for port in ports} for ports in (known.inputs, known.unused_inputs))
        integers = frozenset([known.name] if known.integer else [])
        return NetworkShape(inputs, known.name, {known.name: known.shape}, integers, unused)

    return Analysis(text, find_shape, find_others)


def revision_of(spec: StoredSpec, number: str) -> Revision | None:
    return spec.revisions.filter(number=int(number)).first() if number.isdecimal() and len(number) < 10 else None


def text_of_file(file: UploadedFile) -> str:
    """A spec's file in any encoding, as text."""
    if (file.size or 0) > limits.SPEC_BYTES:
        raise Refused(f"{file.name} is larger than the limit of {limits.SPEC_BYTES // 1024} KiB for a spec.")
    try:
        text = decode(file.read(), file.name or "")
    except SpecError as error:
        raise Refused(str(error)) from error
    if not re.search(r"^[^#\n]*:", text, re.MULTILINE):  # a spec with a mistake still has a key, and can be mended
        raise Refused(f"{file.name} {'holds no spec' if text.strip() else 'is empty'}, so nothing was imported.")
    return text


def version_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class Workspace:
    """`base` is the revision that the page was opened on. It counts until there is a draft, which knows its own."""

    def __init__(self, spec: StoredSpec, user: User, base: str = "") -> None:
        self.spec, self.user = spec, user
        draft = spec.drafts.filter(user=user).first()
        self.base = revision_of(spec, str(draft.base) if draft else base) or spec.latest
        self.text = draft.text if draft else self.base.text
        self._analysis: Analysis | None = None

    @property
    def analysis(self) -> Analysis:
        if self._analysis is None or self._analysis.text != self.text:
            self._analysis = analyse(self.text, self.spec.network, bound_in_text(self.spec, self.text))
        return self._analysis

    @property
    def standings(self) -> list[Standing]:
        """What the checks against the real environment say of the spec, and of this user's draft."""
        return standings_of_spec(self.spec, self.user)

    def forget_analysis(self) -> None:
        self._analysis = None

    @property
    def version(self) -> str:
        return version_of(self.text)

    @property
    def is_changed(self) -> bool:
        return self.text != self.base.text

    @property
    def newer(self) -> Revision | None:
        """What someone has saved meanwhile."""
        return self.spec.latest if self.spec.head != self.base.number else None

    def write(self, text: str, base: Revision | None = None) -> None:
        if text == self.text and base is None:
            return
        base = base or self.base
        if text == base.text:
            services.discard_draft(spec=self.spec, user=self.user)
        else:
            services.save_draft(spec=self.spec, user=self.user, text=text, base=base.number)
        self.text, self.base = text, base

    def discard(self) -> None:
        latest = self.spec.latest
        self.write(latest.text, latest)

    def save(self) -> Revision:
        if self.analysis.spec is None:
            raise Refused(UNREADABLE)
        self.base = services.save_revision(spec=self.spec, user=self.user, text=self.text, base=self.base.number)
        return self.base

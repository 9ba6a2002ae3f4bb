"""What a page of the editor shows besides the document, carried from a request to its answer."""

from collections.abc import Iterable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from django.core import signing
from django.utils.datastructures import MultiValueDict

from verification.editor.tabs.places import Moves, chained, moved_field


@dataclass
class Screen:
    posted: MultiValueDict = field(default_factory=MultiValueDict)
    files: MultiValueDict = field(default_factory=MultiValueDict)
    property_name: str | None = None
    selection: str = ""  # cells, as runs
    observed: str = ""  # what a recording showed, signed, until its proposals are taken or dismissed
    argument: str = ""  # of the action
    reads_fields: bool = False  # whether the forms read `posted`. Once that is in the document, they read the document.
    refused: dict[str, str] = field(default_factory=dict)  # field → what was typed there, and could not be written
    as_text: set[str] = field(default_factory=set)  # the conditions that are shown as expressions
    set_aside: dict[str, Any] = field(default_factory=dict)  # what a property had before a switch, for switching back
    moves: Moves = field(default_factory=dict)  # since the page was posted
    finished: set[str] = field(default_factory=set)  # the tools that have done their work, and start afresh
    failed: set[str] = field(default_factory=set)  # the tools that are shown with their errors
    focus: str = ""  # how the name of the field that gets the caret begins
    notices: list[tuple[str, str]] = field(default_factory=list)  # (level, text)

    def read(self, posted: MultiValueDict, files: MultiValueDict) -> None:
        self.posted, self.files = posted, files
        self.selection, self.observed = posted.get("selection", ""), posted.get("observed", "")
        self.as_text = {name.removesuffix("-text") for name in posted if name.endswith("-text")}
        with suppress(signing.BadSignature):
            self.set_aside = signing.loads(posted.get("set_aside", ""), salt=__name__)

    @property
    def signed_set_aside(self) -> str:
        return signing.dumps(self.set_aside, salt=__name__, compress=True) if self.set_aside else ""

    def copy(self) -> "Screen":
        own = {name: copy(value) for name, value in vars(self).items() if name not in ("posted", "files")}
        return Screen(self.posted, self.files, **own)

    def follow(self, moves: Moves) -> None:
        self.refused = {new: typed for name, typed in self.refused.items() if (new := moved_field(name, moves))}
        self.as_text = {new for prefix in self.as_text if (new := moves.get(prefix, prefix))}
        self.moves = chained(self.moves, moves)

    def loses_any(self, fields: Iterable[str]) -> bool:
        return any(moved_field(name, self.moves) is None for name in fields)

"""A draft that a newer revision has overtaken, and the ways to put the two together."""

from functools import cached_property

from django.db import transaction

from verification import services
from verification.editor.parts.merging import Winner, merge_keys
from verification.editor.text.revisions import Line, differences
from verification.editor.workspace import UNREADABLE, Workspace
from verification.models import Revision
from whirlweb.common.errors import Refused
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.errors import SpecError


class Overtaken:
    def __init__(self, workspace: Workspace, newer: Revision) -> None:
        self.workspace, self.newer = workspace, newer
        self._sides = workspace.base.text, workspace.text, newer.text

    @cached_property
    def combined(self) -> str | None:
        """The text with both sides' changes, unless they clash."""
        return self._merged(None) if self.workspace.is_changed else self.newer.text

    @property
    def their_changes(self) -> list[list[Line]]:
        return differences(self.workspace.base.text, self.newer.text)

    @property
    def clashes(self) -> list[list[Line]]:
        """From their side of each clash to this draft's."""
        return differences(self._merged("theirs") or "", self._merged("mine") or "")

    def combine(self) -> None:
        """Takes their changes into the draft."""
        if self.combined is None:
            raise services.Conflict(self.newer)
        self.workspace.write(self.combined, self.newer)

    def settle(self, winner: Winner) -> None:
        """Saves both sides' changes. The side that loses a clash is the revision before, so it can be restored."""
        spec, user = self.workspace.spec, self.workspace.user
        notes: dict[Winner, str] = {"mine": f"Kept own side of a clash with revision {self.newer.number}"}
        if winner == "theirs":
            notes = {
                "mine": f"Own side of a clash with revision {self.newer.number}, for the record",
                "theirs": f"Kept revision {self.newer.number}'s side of the clash",
            }
        saved = self.newer
        with transaction.atomic():
            for text, note in [(self._readable(side), note) for side, note in notes.items()]:
                saved = services.save_revision(spec=spec, user=user, text=text, base=saved.number, note=note)
        self.workspace.text, self.workspace.base = saved.text, saved

    def _merged(self, winner: Winner) -> str | None:
        return merge_keys(*self._sides, winner)

    def _readable(self, winner: Winner) -> str:
        try:
            return parse_spec(self._merged(winner) or "").text
        except SpecError as error:
            raise Refused(UNREADABLE) from error

"""One browser window on a person's draft, which their other windows may change meanwhile.

A window sends back the text that it last shared with the draft. Its edits are made to that text, which is the one
that its user saw, and are then merged into the draft. Where they clash, the window keeps its own text until the user
has chosen.
"""

from django.db import transaction
from django.utils.datastructures import MultiValueDict

from verification.editor.parts.merging import Winner, merge_keys, merge_lines
from verification.editor.workspace import Workspace, version_of
from verification.models import Revision, StoredSpec
from whirlweb.common.errors import Refused
from whirlweb.core.spec.reading.text import decode


class Window:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.shared = workspace.text  # what this window and the draft last had in common
        self.rival: str | None = None  # the draft, where it clashes with this window's text
        self.caught_up = False  # this request brought in another window's changes, or a teammate's

    @property
    def version(self) -> str:
        return version_of(self.shared)

    @property
    def rival_version(self) -> str:
        return version_of(self.rival or "")

    @property
    def is_ahead(self) -> bool:
        """Whether it shows changes that the draft lacks."""
        return self.workspace.text != self.shared

    def resume(self, posted: MultiValueDict) -> None:
        """Goes back to the text that the posted fields belong to."""
        if posted.get("version") != self.version:
            if "shared" not in posted:
                raise Refused("This page is out of date, so the change was not made. Reload it.")
            self.shared = decode(posted.get("shared", ""))
        self.workspace.text = decode(posted.get("ahead", "")) if "ahead" in posted else self.shared

    @transaction.atomic
    def store(self, *, from_forms: bool, base: Revision | None = None, winner: Winner = None, seen: str = "") -> None:
        """`winner` settles a clash only with the version of the draft that the user has `seen`."""
        workspace = self.workspace
        draft = self._lock_draft()
        text: str | None = workspace.text
        if draft.text not in (self.shared, workspace.text):
            merge = merge_keys if from_forms else merge_lines
            winner = winner if seen == version_of(draft.text) else None
            text = merge(self.shared, workspace.text, draft.text, winner) if self.is_ahead else draft.text
        if text is None:
            self.rival = draft.text
            return
        draft.write(text, base)
        self.caught_up = text != workspace.text
        workspace.text, workspace.base, self.shared = text, draft.base, text

    def _lock_draft(self) -> Workspace:
        spec, user = self.workspace.spec, self.workspace.user
        spec.head = StoredSpec.objects.select_for_update().get(pk=spec.pk).head
        draft = Workspace(spec, user, str(self.workspace.base.number))
        if draft.is_changed or not draft.newer:
            return draft
        # There is no draft. If another window has saved or discarded it, that window is at the latest revision.
        others_saved = spec.revisions.filter(number__gt=draft.base.number).exclude(author=user).exists()
        return draft if others_saved and draft.text == self.shared else Workspace(spec, user)

"""One request to the editor: the changed fields go into the draft, and then the pressed button has its turn."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

from django.utils.datastructures import MultiValueDict

from verification import services
from verification.editor.overtaken import Overtaken
from verification.editor.parts.analysis import Analysis
from verification.editor.parts.document import Tree
from verification.editor.parts.merging import Winner
from verification.editor.runs import RunForm, check_network_shown
from verification.editor.tabs.base import Tab
from verification.editor.tabs.environment import EnvironmentTab
from verification.editor.tabs.inputs import InputsTab
from verification.editor.tabs.network_chooser import NetworkChooser
from verification.editor.tabs.outputs import OutputsTab
from verification.editor.tabs.places import moves_between
from verification.editor.tabs.properties import PropertiesTab
from verification.editor.tabs.screen import Screen
from verification.editor.tabs.source import SourceTab
from verification.editor.text.yaml_text import rewrite
from verification.editor.window import Window
from verification.editor.workspace import Workspace, revision_of, text_of_file
from verification.models import Batch, Run
from whirlweb.common.errors import Refused
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.reading.text import decode

TABS = {tab.slug: tab for tab in (InputsTab, OutputsTab, EnvironmentTab, PropertiesTab, SourceTab)}
SAVING = ("save", "verify", "verify-all", "compare")
SETTLING: dict[str, Winner] = {"save-mine": "mine", "save-theirs": "theirs"}  # a clash with a newer revision
DRAFT_ACTIONS = ("discard", "merge", *SETTLING, *SAVING)  # these work on the stored draft; the rest on this window's
WINNERS: dict[str, Winner] = {"keep-this-window": "mine", "keep-other-window": "theirs"}
MEND_FIRST = "Mend the marked field first."


class Editing:
    def __init__(self, workspace: Workspace, slug: str, property_name: str | None) -> None:
        self.workspace, self.slug = workspace, slug
        self.window = Window(workspace)
        self.screen = Screen(property_name=property_name)
        self.started: Run | Batch | None = None

    def tab(self) -> Tab:
        return self._tab_of(self.workspace.analysis, self.screen)

    def _tab_of(self, analysis: Analysis, screen: Screen) -> Tab:
        spec = self.workspace.spec
        return TABS[self.slug](analysis, screen, spec.network, NetworkChooser(spec, analysis.text))

    def receive(self, posted: MultiValueDict[str, Any], files: MultiValueDict[str, Any]) -> None:
        self.screen.read(posted, files)
        action, _, self.screen.argument = posted.get("action", "").partition(":")
        with self._reporting_refusals():
            self.window.resume(posted)
            if action not in ("undo", "discard"):
                self._apply_fields()
            if action and action not in DRAFT_ACTIONS:
                with self._reporting_refusals():  # the fields are stored whatever becomes of the button
                    self._act_in_window(action)
            self._store(action)
            if action in DRAFT_ACTIONS:
                with self._following_rows():
                    self._act_on_draft(action)

    @contextmanager
    def _reporting_refusals(self) -> Iterator[None]:
        try:
            yield
        except services.Conflict:
            self.workspace.spec.refresh_from_db()  # the page itself says what happened, and what can be done
        except (Refused, SpecError) as refusal:
            self.screen.notices.append(("error", str(refusal)))

    @contextmanager
    def _following_rows(self, removed: str = "") -> Iterator[None]:
        """If the text changes inside this block, what was typed into the forms moves with their rows."""
        analysis, screen = self.workspace.analysis, self.screen.copy()
        yield
        if analysis.text != self.workspace.text:
            before = self._tab_of(analysis, screen)
            self.screen.follow(moves_between(before.places, self.tab().places, removed))

    def _apply_fields(self) -> None:
        screen = self.screen
        if "source" in screen.posted:
            self.workspace.text = decode(screen.posted.get("source", ""))
            return
        screen.reads_fields = True
        tab = self.tab()
        screen.reads_fields, screen.refused = False, tab.refused_fields()
        self._edit(tab.apply)
        if tab.chooser.has_bound:
            self.workspace.forget_analysis()

    def _act_in_window(self, action: str) -> None:
        workspace, screen = self.workspace, self.screen
        if action == "undo":
            with self._following_rows():
                workspace.text = decode(screen.posted.get("earlier", workspace.text))
            screen.as_text.clear()
        elif action == "import" and "file" in screen.files:
            workspace.text = text_of_file(screen.files.getlist("file")[0])
            screen.notices.append(("success", "The file is now your draft. Undo brings back what it replaced."))
        elif edit := self.tab().actions.get(action):
            self._press(action, edit)

    def _press(self, action: str, edit: Callable[[Tree], None]) -> None:
        """A button that would leave no field for what was refused as typed waits until that is mended."""
        text, screen = self.workspace.text, self.screen.copy()
        verb, _, prefix = action.partition("-")
        with self._following_rows(removed=prefix if verb == "remove" else ""):
            self._edit(edit)
        if screen.refused and verb != "remove" and not self._still_shows_refused(screen):
            self.workspace.text, self.screen = text, screen
            raise Refused(MEND_FIRST)

    def _still_shows_refused(self, earlier: Screen) -> bool:
        shown = {name for part in self.tab().parts for name in map(part.add_prefix, part.fields)}
        kept = self.screen.refused.keys()
        return bool(kept) and kept <= shown and not self.screen.loses_any(earlier.refused)

    def _edit(self, edit: Callable[[Tree], None]) -> None:
        analysis = self.workspace.analysis
        if analysis.spec is None:
            return
        tree = deepcopy(analysis.tree)
        edit(tree)
        if repr(tree) != repr(analysis.tree):
            self.workspace.text = rewrite(analysis.spec.text, tree)

    def _store(self, action: str) -> None:
        argument = self.screen.argument
        base = revision_of(self.workspace.spec, argument) if action == "undo" else None
        with self._following_rows():
            self.window.store(from_forms=self.slug != "yaml", base=base, winner=WINNERS.get(action), seen=argument)
        if self.window.rival is not None and action not in DRAFT_ACTIONS:
            self.screen.notices.append(("warning", "Not kept yet: choose between two windows' changes, at the top."))
        if self.window.caught_up:
            self.screen.notices.append(("info", "The changes from your other window are now here too."))

    def _act_on_draft(self, action: str) -> None:
        workspace, window = self.workspace, self.window
        if window.rival is not None:
            raise Refused("First choose which window's change to keep.")
        if action == "discard" and window.caught_up:
            raise Refused("Nothing was discarded, as you had not seen those changes.")
        try:
            if action == "discard":
                workspace.discard()
            elif action == "merge":
                self._take_in_newer()
            elif action in SETTLING:
                self._settle(SETTLING[action])
            else:
                self._save(action)
        finally:
            window.shared = workspace.text

    def _take_in_newer(self) -> None:
        if newer := self.workspace.newer:
            Overtaken(self.workspace, newer).combine()
            notice = f"The changes of revision {newer.number}, by {newer.author or 'someone'}, are now here too."
            self.screen.notices.append(("success", notice))

    def _settle(self, winner: Winner) -> None:
        newer = self.workspace.newer
        if self.screen.refused:
            raise Refused(MEND_FIRST)
        if newer is None or self.screen.argument != str(newer.number):
            raise Refused("Nothing was saved, as there is a newer revision than the one that you chose about.")
        Overtaken(self.workspace, newer).settle(winner)
        self.window.caught_up = True

    def _catch_up(self) -> None:
        """Before a save, takes in what a teammate has saved meanwhile."""
        workspace = self.workspace
        own = workspace.analysis
        self._take_in_newer()
        self.window.caught_up |= workspace.text != own.text
        if workspace.is_changed and len(workspace.analysis.faults) > len(own.faults):
            raise Refused("Not saved yet: together, their changes and yours leave something to mend.")

    def _save(self, action: str) -> None:
        workspace, screen = self.workspace, self.screen
        if screen.refused:
            raise Refused(MEND_FIRST)
        self._catch_up()
        if action != "save":
            if self.window.caught_up:
                raise Refused("Nothing was started, as you had not seen those changes. Look, and press again.")
            check_network_shown(workspace.spec, screen.posted)
        name = screen.property_name or None if action == "verify" else None
        faults = workspace.analysis.faults if name is None else workspace.analysis.faults_of(name)
        if action != "save" and faults:
            raise Refused(f"This cannot be verified yet. {faults[0]}")
        revision = workspace.save()
        if action != "save":
            form = RunForm(screen.posted, prefix="run", spec=workspace.spec)
            self.started = form.start(workspace.user, revision, name, compare=action == "compare")

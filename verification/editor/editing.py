"""One request to the editor: the changed fields go into the draft, and then the pressed button has its turn."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

from django.utils.datastructures import MultiValueDict

from verification import services
from verification.editor.parts.document import Tree
from verification.editor.runs import RunForm
from verification.editor.tabs.base import Screen, Tab
from verification.editor.tabs.environment import EnvironmentTab
from verification.editor.tabs.inputs import InputsTab
from verification.editor.tabs.outputs import OutputsTab
from verification.editor.tabs.properties import PropertiesTab
from verification.editor.tabs.source import SourceTab
from verification.editor.text.revisions import merge
from verification.editor.text.yaml_text import rewrite
from verification.editor.workspace import Workspace, revision_of, text_of_file
from verification.models import Batch, Run
from whirlweb.common.errors import Refused
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.reading.text import decode

TABS = {tab.slug: tab for tab in (InputsTab, OutputsTab, EnvironmentTab, PropertiesTab, SourceTab)}


class Editing:
    def __init__(self, workspace: Workspace, slug: str, property_name: str | None) -> None:
        self.workspace, self.slug = workspace, slug
        self.screen = Screen(property_name=property_name)
        self.started: Run | Batch | None = None

    def tab(self) -> Tab:
        return TABS[self.slug](self.workspace.analysis, self.screen, self.workspace.spec.network)

    def receive(self, posted: MultiValueDict[str, Any], files: MultiValueDict[str, Any]) -> None:
        screen = self.screen
        screen.posted, screen.files = posted, files
        screen.selection, screen.observed = posted.get("selection", ""), posted.get("observed", "")
        screen.as_text = {name.removesuffix("-text") for name in posted if name.endswith("-text")}
        action, _, screen.argument = posted.get("action", "").partition(":")
        try:
            if posted.get("version") != self.workspace.version:
                raise Refused("The spec was changed in another window, so this change was not made. Here it is now.")
            if action not in ("undo", "discard"):
                self._apply_fields()
            if action:
                self._act(action)
        except services.Conflict:
            self.workspace.spec.refresh_from_db()  # the page itself says what happened, and what can be done
        except (Refused, SpecError) as refusal:
            screen.notices.append(("error", str(refusal)))
        screen.bound = screen.bound or set()

    def _apply_fields(self) -> None:
        screen = self.screen
        if "source" in screen.posted:
            self.workspace.write(decode(screen.posted.get("source", "")))
            return
        screen.bound = None
        self._edit(self.tab().apply)

    def _act(self, action: str) -> None:
        workspace, screen = self.workspace, self.screen
        match action:
            case "undo":
                earlier = decode(screen.posted.get("earlier", workspace.text))
                workspace.write(earlier, revision_of(workspace.spec, screen.argument))
                screen.as_text.clear()
            case "discard":
                workspace.discard()
            case "import" if "file" in screen.files:
                workspace.write(text_of_file(screen.files.getlist("file")[0]))
            case "merge":
                self._merge()
            case "overrule":
                if screen.argument == str(workspace.spec.head):  # only what the user has seen is overruled
                    workspace.write(workspace.text, workspace.spec.latest)
                workspace.save()
            case "save" | "verify" | "verify-all" | "compare":
                self._save(action)
            case _ if edit := self.tab().actions.get(action):
                screen.bound = set() if action != "select" else screen.bound  # the forms may be about to move
                self._edit(edit)

    def _edit(self, edit: Callable[[Tree], None]) -> None:
        analysis = self.workspace.analysis
        if analysis.spec is None:
            return
        tree = deepcopy(analysis.tree)
        edit(tree)
        if repr(tree) != repr(analysis.tree):
            self.workspace.write(rewrite(analysis.spec.text, tree))

    def _merge(self) -> None:
        workspace, latest = self.workspace, self.workspace.spec.latest
        merged = merge(workspace.base.text, workspace.text, latest.text)
        if merged is None:
            raise Refused("You both changed the same lines, so the changes cannot be combined.")
        workspace.write(merged, latest)
        self.screen.notices.append(("success", f"Your draft now has the changes of revision {latest.number} too."))

    def _save(self, action: str) -> None:
        workspace, screen = self.workspace, self.screen
        if screen.bound:
            raise Refused("Mend the marked field first.")
        name = screen.property_name or None if action == "verify" else None
        faults = workspace.analysis.faults if name is None else workspace.analysis.faults_of(name)
        if action != "save" and faults:
            raise Refused(f"This cannot be verified yet. {faults[0]}")
        revision = workspace.save()
        if action != "save":
            form = RunForm(screen.posted, prefix="run", spec=workspace.spec)
            self.started = form.start(workspace.user, revision, name, compare=action == "compare")

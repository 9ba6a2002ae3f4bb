"""The same document as text."""

from verification.editor.tabs.base import Tab


class SourceTab(Tab):
    """It has no forms: its text replaces the draft as it stands, readable or not."""

    slug, title = "yaml", "YAML"

    def build(self) -> None:
        pass

    @property
    def lines(self) -> list[tuple[int, bool]]:
        """Each line's number, and whether it has a fault."""
        faulty = {fault.line for fault in self.analysis.faults}
        return [(number, number in faulty) for number in range(1, self.analysis.text.count("\n") + 2)]

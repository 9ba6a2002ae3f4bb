"""One key's conditions as rows that are grouped by and/or."""

import ast
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from verification.editor.parts import condition_tree, rows
from verification.editor.parts.analysis import Fault, Term
from verification.editor.parts.condition_tree import Address, Group, Leaf
from verification.editor.parts.document import RATES, Tree, get, put
from verification.editor.parts.expressions import BLANK, as_text, as_value, parse
from verification.editor.parts.rows import Row
from verification.editor.tabs.base import Part, Tab
from verification.editor.tabs.fields import Choice, Expression, Value
from verification.editor.tabs.places import ROWS
from whirlweb.core.spec.errors import KeyPath
from whirlweb.core.spec.forms import FORMS

LISTS = ("initial", "transition", "assume", "lemmas", "always")  # the keys whose arrays must hold for every element
_ROLES = {
    "outputs": "Outputs",
    "state": "Variables",
    "observe": "Computed inputs",
    "define": "Quantities",
    "counts": "So far in the episode",
}


class RowForm(Part):
    has_own_path = False
    subject = Choice("What")
    elements = Choice("Which elements")
    comparison = Choice("Comparison")
    value = Value("Value", "value")
    upper = Value("Upper value", "value")

    def __init__(self, block: "Block", address: Address, row: Row, *, splits: bool) -> None:
        self.block, self.address, self.row, self.splits = block, address, row, splits
        self.term = block.terms[rows.name_in(row.subject)]
        self.unit = "" if row.elements.startswith("arg") else self.term.unit
        super().__init__(block.tab, block.prefix_of(address), block.path)

    def read(self, tree: Tree) -> dict[str, Any]:
        row, term = self.row, self.term
        choices: dict[str, Any] = {
            "subject": self.block.subjects(row.subject),
            "elements": rows.element_choices(term, row.elements),
            "comparison": rows.TRUTHS if term.is_truth else rows.COMPARISONS,
        }
        for name, options in choices.items():
            self.fields[name].choices = options  # type: ignore[attr-defined]
        shown = {"elements": choices["elements"], "value": not term.is_truth, "upper": row.comparison == "between"}
        self.fields = {name: field for name, field in self.fields.items() if shown.get(name, True)}
        return {name: getattr(row, name) for name in self.fields}

    def apply(self, tree: Tree) -> None:
        row, terms = replace(self.row, **self.edits), self.block.terms
        if "elements" in self.edits:
            row = replace(row, says_all=False)
        if "subject" in self.edits:
            row = rows.fit(row, self.term, terms[rows.name_in(row.subject)])
        self.block.change(tree, self.address, lambda _: Leaf(rows.write_row(row, terms, splits=self.splits)))

    @property
    def faults(self) -> list[Fault]:
        return []


class TextForm(Part):
    has_own_path = False
    text = Expression("Expression", "such as abs(x - y) <= 0.1")

    def __init__(self, block: "Block", address: Address, text: str) -> None:
        self.block, self.address, self.written = block, address, "" if text == BLANK else text
        super().__init__(block.tab, block.prefix_of(address), block.path)

    def read(self, tree: Tree) -> dict[str, Any]:
        return {"text": self.written}

    def apply(self, tree: Tree) -> None:
        self.block.change(tree, self.address, lambda _: Leaf(self.edits["text"] or BLANK))

    @property
    def faults(self) -> list[Fault]:
        return []


@dataclass
class Item:
    """A row, an expression or a group, with the names of its buttons."""

    prefix: str
    text: str
    form: RowForm | TextForm | None = None
    joiner: str = ""
    items: tuple["Item", ...] = ()
    faults: tuple[Fault, ...] = ()
    add: str = ""
    toggle: str = ""
    branch: str = ""
    branch_word: str = ""
    to_text: str = ""
    to_rows: str = ""
    remove: str = ""

    def show_fault(self, fault: Fault) -> None:
        """Shows a fault at the innermost item that holds the text which it is about."""
        named = [item for item in self.items if fault.subject and fault.subject in item.text]
        suspects = self.items if len(self.items) == 1 else named
        if len(suspects) == 1:
            suspects[0].show_fault(fault)
        else:
            self.faults += (fault,)


class Block:
    def __init__(self, tab: Tab, prefix: str, path: KeyPath, label: str, *, required: bool = False) -> None:
        self.tab, self.prefix, self.path, self.label, self.required = tab, prefix, path, label, required
        self.key = "define" if path[0] == "define" else str(path[-1])
        self.splits = self.key in (*LISTS, "define")
        self.terms = self._usable_terms()
        group = self._read(tab.analysis.tree)
        self.is_quantity = self.key == "define" and not _is_condition(group.text, self.terms)
        self.root = self._group(group, (), splits=self.splits)
        tab.note_place(path, "block", prefix)
        self._note_places(group, ())
        for fault in tab.analysis.faults_at(*path):
            is_listed = len(fault.path) > len(path) and len(self.root.items) > 1
            (self.root.items[int(fault.path[-1])] if is_listed else self.root).show_fault(fault)

    def prefix_of(self, address: Address) -> str:
        return "-".join([self.prefix, *map(str, address)])

    def subjects(self, current: str) -> dict[str, dict[str, str]]:
        groups: dict[str, dict[str, str]] = {title: {} for title in ("Named conditions", *_ROLES.values())}
        for name, term in self.terms.items():
            if term.role in _ROLES:
                groups["Named conditions" if term.is_truth else _ROLES[term.role]][name] = name
        if self.key in ("transition", "always", "never"):
            ahead = {f"next({name})": f"next {name}" for name in (*groups["Variables"], *groups["Outputs"])}
            groups = (
                {"In the next step": ahead} | groups
                if self.key == "transition"
                else groups | {"In the next step": ahead}
            )
            flowing = (name for name in get(self.tab.analysis.tree, *RATES) or () if name in self.terms)
            groups["Where its rate has led"] = {f"flowed({name})": f"flowed {name}" for name in flowing}
        if not any(current in options for options in groups.values()):
            groups["Other"] = {current: current}
        return {title: options for title, options in groups.items() if options}

    def change(self, tree: Tree, address: Address, edit: Callable[[Any], condition_tree.Part | None]) -> None:
        group = condition_tree.change(self._read(tree), address, edit)
        text = condition_tree.write_condition(group, get(tree, *self.path), may_be_list=self.key in LISTS)
        put(tree, self.path, as_value(text) if self.key == "define" else text)

    def _read(self, tree: Tree) -> Group:
        value = get(tree, *self.path)
        return condition_tree.read_condition(as_text(value) if self.key == "define" else value)

    def _note_places(self, group: Group, address: Address) -> None:
        for position, part in enumerate(group.parts):
            kind = "groups" if isinstance(part, Group) else ROWS
            self.tab.note_place(self.path, kind, self.prefix_of((*address, position)), part.text)
            if isinstance(part, Group):
                self._note_places(part, (*address, position))

    def _usable_terms(self) -> dict[str, Term]:
        terms = self.tab.analysis.terms
        definitions = list(self.tab.analysis.tree.get("define") or ())
        later = definitions[definitions.index(self.path[1]) :] if self.key == "define" else []
        return {name: term for name, term in terms.items() if name not in later}

    def _group(self, group: Group, address: Address, *, splits: bool) -> Item:
        inside = splits and group.joiner == "and"
        items = tuple(
            self._item(part, (*address, position), group.joiner, splits=inside)
            for position, part in enumerate(group.parts)
        )
        item = Item(self.prefix_of(address), group.text, joiner=group.joiner, items=items)
        if self.is_quantity:
            return item
        item.add = self._button("add", address, partial(self._add, address, len(items), inside))
        item.toggle = self._button("toggle", address, partial(self._toggle, address, splits))
        if self.required and not address and len(items) == 1:
            items[0].remove = ""
        return item

    def _item(self, part: condition_tree.Part, address: Address, joiner: str, *, splits: bool) -> Item:
        prefix = self.prefix_of(address)
        as_expression = prefix in self.tab.screen.as_text or self.is_quantity
        row = None if isinstance(part, Group) else rows.read_row(part.text, self.terms, splits=splits)
        if isinstance(part, Group) and not as_expression:
            return self._group(part, address, splits=splits)
        if row and not as_expression:
            form = RowForm(self, address, row, splits=splits)
            item = Item(prefix, part.text, form)
            item.to_text = self._button("text", address, partial(self._show_text, form))
        else:
            item = Item(prefix, part.text, TextForm(self, address, part.text))
            if row or isinstance(part, Group):
                item.to_rows = self._button("rows", address, partial(self._show_rows, address))
        if not self.is_quantity:
            item.branch_word = "or" if joiner == "and" else "and"
            item.branch = self._button("branch", address, partial(self._branch, address, item.branch_word, splits))
            item.remove = self._button("remove", address, partial(self._restructure, address, lambda _: None, None))
        return item

    def _button(self, verb: str, address: Address, action: Callable[[Tree], None]) -> str:
        return self.tab.button(f"{verb}-{self.prefix_of(address)}", action)

    def _restructure(
        self, address: Address, edit: Callable[[Any], condition_tree.Part | None], focus: Address | None, tree: Tree
    ) -> None:
        self.change(tree, address, edit)
        self.tab.screen.focus = "" if focus is None else f"{self.prefix_of(focus)}-"

    def _add(self, address: Address, position: int, splits: bool, tree: Tree) -> None:
        new = Leaf(blank_row(self.key, self.terms, splits=splits))
        self.change(tree, address, lambda group: Group(group.joiner, (*group.parts, new)))
        self.tab.screen.focus = f"{self.prefix_of((*address, position))}-"

    def _toggle(self, address: Address, splits: bool, tree: Tree) -> None:
        def toggled(group: Group) -> Group:
            moved = partial(rows.requantify, terms=self.terms, split_before=splits, splits=group.joiner == "or")
            return Group("or" if group.joiner == "and" else "and", tuple(map(moved, group.parts)))

        self._restructure(address, toggled, None, tree)

    def _branch(self, address: Address, joiner: str, splits: bool, tree: Tree) -> None:
        def branched(part: condition_tree.Part) -> Group:
            kept = rows.requantify(part, self.terms, split_before=splits, splits=False)
            return Group(joiner, (kept, Leaf(blank_row(self.key, self.terms, splits=False))))

        alone = len(address) == len(self.root.items) == 1 and not isinstance(get(tree, *self.path), list)
        self._restructure(address, branched, (1,) if alone else (*address, 1), tree)

    def _show_text(self, form: RowForm, tree: Tree) -> None:
        """A value that was refused as typed goes into the expression's field, where it can be mended."""
        screen, prefix = self.tab.screen, self.prefix_of(form.address)
        typed: dict[str, Any] = {
            name: screen.refused.pop(form.add_prefix(name)) for name in ("value", "upper") if name in form.errors
        }
        if typed:
            row = replace(form.row, **typed)
            screen.refused[f"{prefix}-text"] = rows.write_row(row, self.terms, splits=form.splits)
        screen.as_text.add(prefix)
        screen.focus = f"{prefix}-"

    def _show_rows(self, address: Address, tree: Tree) -> None:
        self.change(tree, address, lambda part: part)
        self.tab.screen.as_text.discard(self.prefix_of(address))


def blank_row(key: str, terms: dict[str, Term], *, splits: bool) -> str:
    """A new row begins with what such a condition is most often about."""
    roles = ("outputs", "state") if key in FORMS else ("state", "outputs")
    names = [name for role in roles for name, term in terms.items() if term.role == role]
    if not names:
        return BLANK
    term = terms[names[0]]
    if key == "transition":
        row = Row(f"next({names[0]})", "[-1]" if term.window else "", "==")
    else:
        row = Row(names[0], "", "==" if key == "initial" else "<=")
    return rows.write_row(row, terms, splits=splits)


def _is_condition(text: str, terms: dict[str, Term]) -> bool:
    match parse(text):
        case ast.Name(name):
            return name in terms and terms[name].is_truth
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) | ast.Call(ast.Name("all" | "any" | "implies")):
            return True
    return False

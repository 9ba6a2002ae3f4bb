"""A condition as a tree of and/or groups. Whatever is not edited keeps the text that it was read from."""

import ast
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from verification.editor.parts.expressions import as_text, parse, source_of

Address = tuple[int, ...]  # the positions that lead from the outermost group to a part


@dataclass(frozen=True)
class Leaf:
    text: str


@dataclass(frozen=True)
class Group:
    joiner: str  # "and" or "or"
    parts: tuple["Leaf | Group", ...]
    written: str | None = None  # the text that it was read from, until something inside it changes

    @property
    def text(self) -> str:
        if self.written is not None:
            return self.written
        if len(self.parts) == 1:
            return self.parts[0].text
        return f" {self.joiner} ".join(_bracketed(part.text) for part in self.parts)


Part = Leaf | Group


def _bracketed(text: str) -> str:
    """The text, in brackets unless it binds more tightly than `and` and `or`."""
    tree = parse(text)
    if tree is not None and not isinstance(tree, ast.BoolOp | ast.IfExp | ast.Tuple) and "#" not in text:
        return text
    return f"({text}\n)" if "#" in text else f"({text})"


def read_part(text: str) -> Part:
    tree = parse(text)
    if not isinstance(tree, ast.BoolOp) or "#" in text:
        return Leaf(text)
    joiner = "and" if isinstance(tree.op, ast.And) else "or"
    return Group(joiner, tuple(read_part(source_of(text, operand)) for operand in tree.values), text)


def read_condition(value: Any) -> Group:
    """A key's value, which is absent, one condition or a list of them."""
    if value is None:
        return Group("and", ())
    if isinstance(value, list):
        return Group("and", tuple(read_part(as_text(item)) for item in value))
    text = as_text(value)
    part, tree = read_part(text), parse(text)
    if isinstance(part, Group) and tree is not None and tree.col_offset > 0:
        return Group("and", (read_part(source_of(text, tree)),))  # in brackets, so it is one part
    return part if isinstance(part, Group) else Group("and", (part,))


def write_condition(group: Group, old: Any, *, may_be_list: bool) -> Any:
    """The key's new value, in the form that the old one had where that is possible."""
    if not group.parts:
        return None
    was_one_line = isinstance(old, str) and isinstance(read_part(old), Group)
    wants_list = isinstance(old, list) or (len(group.parts) > 1 and not was_one_line)
    if not (may_be_list and wants_list and group.joiner == "and"):
        # What is being typed into one field stays one part, or it would fall apart under the caret.
        is_typed = len(group.parts) == 1 and isinstance(group.parts[0], Leaf)
        return f"({group.text})" if is_typed and isinstance(parse(group.text), ast.BoolOp) else group.text
    unchanged = {as_text(item): item for item in old} if isinstance(old, list) else {}
    return [unchanged.get(part.text, part.text) for part in group.parts]


def change(group: Group, address: Address, edit: Callable[[Any], Part | None]) -> Group:
    """The tree with one part replaced by `edit(part)`, or removed if that is None. An emptied group goes too."""
    if not address:
        edited = edit(group)
        return edited if isinstance(edited, Group) else Group("and", (edited,) if edited else ())
    position, *rest = address
    part = group.parts[position]
    new = change(part, tuple(rest), edit) if rest and isinstance(part, Group) else edit(part)
    kept = () if new is None or (isinstance(new, Group) and not new.parts) else (new,)
    return replace(group, parts=group.parts[:position] + kept + group.parts[position + 1 :], written=None)

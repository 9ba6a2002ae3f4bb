"""Changes to a spec's tree of dicts, lists and text."""

from collections.abc import Collection
from itertools import count
from typing import Any

from verification.editor.parts.expressions import substitute
from whirlweb.core.spec.errors import KeyPath
from whirlweb.core.spec.forms import FORMS

Tree = dict[str, Any]

SECTIONS = ("parameters", "state", "observe", "outputs", "define")  # whose keys are names in expressions
_ORDER = (
    *("whirl", "name", "description", "network", "output_tensor", "input_shape", "normalise", "other_inputs"),
    *SECTIONS,
    *("initial", "transition", "assume", "terminal", "abstract", "lemmas", "whenever"),
    *FORMS,
    *("within", "horizon", "search", "sweep", "properties"),
)
_NOT_EXPRESSIONS = (
    *("name", "description", "unit", "tensor", "network", "output_tensor"),
    *("window", "integer", "normalise"),
)


def get(tree: Any, *path: str | int) -> Any:
    for key in path:
        is_there = key in tree if isinstance(tree, dict) else isinstance(tree, list) and key in range(len(tree))
        if not is_there:
            return None
        tree = tree[key]
    return tree


def put(tree: Tree, path: KeyPath, value: Any) -> None:
    """None or an empty text removes the key, and a section that this empties. A new key goes where it reads best."""
    *outer, key = path
    parent = get(tree, *outer)
    if value in (None, ""):
        if isinstance(parent, dict):
            parent.pop(key, None)
            if not parent and outer and _holds_names(tuple(outer)):
                put(tree, tuple(outer), None)
    elif not isinstance(parent, dict | list):
        put(tree, tuple(outer), {key: value})
    elif isinstance(parent, dict) and key not in parent and key in _ORDER and _is_environment(tuple(outer)):
        later = [other for other in parent if other in _ORDER[_ORDER.index(str(key)) :]]
        entries = list(parent.items())
        entries.insert(list(parent).index(later[0]) if later else len(entries), (key, value))
        parent.clear()
        parent.update(entries)
    else:
        parent[key] = value  # type: ignore[index]


def rename_key(mapping: Tree, old: str, new: str) -> None:
    entries = [(new if key == old else key, value) for key, value in mapping.items()]
    mapping.clear()
    mapping.update(entries)


def rename(tree: Tree, old: str, new: str, path: KeyPath = ()) -> None:
    """Renames a variable, an output, a definition or a parameter wherever it stands within `path`."""
    node = get(tree, *path)
    if isinstance(node, dict) and old in node and _holds_names(path) and path != ("properties",):
        rename_key(node, old, new)
    for key, value in list(node.items() if isinstance(node, dict) else enumerate(node)):
        if isinstance(value, dict | list):
            rename(tree, old, new, (*path, key))
        elif isinstance(value, str) and (key not in _NOT_EXPRESSIONS or _holds_names(path)):
            node[key] = substitute(value, {old: new})


def taken_names(tree: Tree) -> set[str]:
    sections = [tree.get(section) for section in SECTIONS]
    sections += [get(entry, "parameters") for entry in (tree.get("properties") or {}).values()]
    return {name for section in sections for name in section or ()}


def fresh_name(wanted: str, taken: Collection[str]) -> str:
    numbered = (f"{wanted}_{number}" for number in count(2))
    return next(name for name in numbered if name not in taken) if wanted in taken else wanted


def _is_environment(path: KeyPath) -> bool:
    return not path or (len(path) == 2 and path[0] == "properties")


def _holds_names(path: KeyPath) -> bool:
    return bool(path) and _is_environment(path[:-1]) and path[-1] in (*SECTIONS, "properties")

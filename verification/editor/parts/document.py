"""Changes to a spec's tree of dicts, lists and text."""

from collections.abc import Collection
from itertools import count
from typing import Any

from verification.editor.parts.expressions import as_text, names_in, substitute
from whirlweb.core.spec.errors import KeyPath
from whirlweb.core.spec.forms import FORMS

Tree = dict[str, Any]

SECTIONS = ("networks", "parameters", "state", "observe", "outputs", "define")  # whose keys are names in expressions
RATES = ("flow", "rates")  # whose keys are variables
_ORDER = (
    *("whirl", "name", "description", "network", "statistics", "weights", "output_tensor", "spaces"),
    *("input_shape", "normalise", "other_inputs"),
    *SECTIONS,
    *("initial", "flow", "transition", "assume", "terminal", "reward", "abstract", "lemmas", "whenever"),
    *FORMS,
    *("within", "horizon", "at_steps", "probability", "search", "sweep", "properties"),
)
_NOT_EXPRESSIONS = (
    *("name", "description", "unit", "tensor", "network", "output_tensor", "at_steps"),
    *("window", "integer", "normalise", "statistics", "spaces", "layers", "activation", "output_activation"),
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


def remove_rate(tree: Tree, name: str) -> None:
    """The last one takes the period with it."""
    put(tree, (*RATES, name), None)
    if not get(tree, *RATES):
        put(tree, ("flow",), None)


def rename_key(mapping: Tree, old: str, new: str) -> None:
    entries = [(new if key == old else key, value) for key, value in mapping.items()]
    mapping.clear()
    mapping.update(entries)


def rename(tree: Tree, old: str, new: str, path: KeyPath = ()) -> None:
    """Renames a variable, an output, a definition, a parameter or a network wherever it stands within `path`."""
    node, is_called = get(tree, *path), bool({old, new} & set(tree.get("networks") or ()))
    if isinstance(node, dict) and old in node and _holds_names(path) and path != ("properties",):
        rename_key(node, old, new)
    if path == ("networks",):  # its values are files
        return
    for key, value in list(node.items() if isinstance(node, dict) else enumerate(node)):
        if isinstance(value, dict | list):
            rename(tree, old, new, (*path, key))
        elif isinstance(value, str) and (key not in _NOT_EXPRESSIONS or _holds_names(path)):
            node[key] = substitute(value, {old: new}, calls=is_called)


def mentions(node: Any, path: KeyPath = ()) -> set[str]:
    """The names that the expressions in a spec, or in a part of one, use."""
    if isinstance(node, list):
        return {name for item in node for name in mentions(item, path)}
    if not isinstance(node, dict):
        return set(names_in(as_text(node)))
    skipped = () if _holds_names(path) else (*_NOT_EXPRESSIONS, "networks")
    return {name for key, value in node.items() if key not in skipped for name in mentions(value, (*path, key))}


def names_behind(tree: Tree, value: Any) -> set[str]:
    """The names in a part of the spec, and in the definitions that it uses."""
    if isinstance(value, dict):
        expressions = (each for key, each in value.items() if key not in ("description", "unit"))
        return {name for each in expressions for name in names_behind(tree, each)}
    names = set(names_in(as_text(value)))
    for name, body in reversed((tree.get("define") or {}).items()):  # a definition uses only earlier ones
        if name in names:
            names.update(names_in(as_text(body)))
    return names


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
    return path == RATES or (bool(path) and _is_environment(path[:-1]) and path[-1] in (*SECTIONS, "properties"))

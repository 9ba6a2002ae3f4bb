"""The mappings of a spec as typed records: read from a tree of text, written back to one, and described in JSON Schema.

Pydantic could do this, but loading it and building these models takes a quarter of an easy `whirl verify`.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import MISSING, Field, dataclass, field, fields
from types import UnionType
from typing import Annotated, Any, Literal, Union, dataclass_transform, get_args, get_origin

from whirlweb.core.spec.errors import KeyPath
from whirlweb.core.text import choices, quote

_TRUTH_VALUES = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0"), False),
}
_OTHER_WORDS = {
    "version": "whirl",
    "variables": "state",
    "constants": "parameters",
    "params": "parameters",
    "init": "initial",
    "observations": "observe",
    "definitions": "define",
    "assumptions": "assume",
    "invariant": "always",
    "bounds": "range",
    "min": "range",
    "max": "range",
    "low": "range",
    "high": "range",
    "index": "inputs",
    "model": "network",
    "normalize": "normalise",
    "done": "terminal",
    "ode": "flow",
    "dt": "period",
    "derivatives": "rates",
    "distribution": "random",
    "chance": "probability",
}


class Misfit(Exception):
    """A value that is not of the type of its key."""

    def __init__(self, message: str, path: KeyPath, example_of: KeyPath | None = None) -> None:
        super().__init__(message)
        self.path = path
        self.example_of = example_of  # the section of which an example would help


class Written:
    """Annotates a type with the ways in which a spec may write it."""

    def __init__(
        self, prepare: Callable[[Any], Any] | None, *types: str, short_form: Any = None, **schema: Any
    ) -> None:
        """`prepare` brings each way to the type, or raises ValueError. The other arguments are for the JSON Schema."""
        self.prepare = prepare
        self.short_form = short_form  # the type of a single value that stands for a whole section
        self.schema = ({"type": list(types)} if types else {}) | schema


def key(description: str, default: Any = None, alias: str | None = None) -> Any:
    """A field of a section. It is required if its default is `...`, and a spec calls it `alias` if it has one."""
    about = {"description": description, "alias": alias}
    return field(metadata=about) if default is ... else field(default_factory=lambda: copy(default), metadata=about)


@dataclass_transform(frozen_default=True, kw_only_default=True)
@dataclass(frozen=True, kw_only=True)
class Section:
    """A mapping in a spec, in which an unknown key is an error. Each subclass is a frozen dataclass of `key`s."""

    given: frozenset[str] = field(default=frozenset(), compare=False, repr=False)  # the keys that the spec has

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)

    @classmethod
    def known_keys(cls) -> dict[str, Field[Any]]:
        """The fields, by the names that a spec uses."""
        return {each.metadata["alias"] or each.name: each for each in fields(cls) if each.metadata}

    def as_tree(self, keys: Literal["given", "changed"] = "given") -> dict[str, Any]:
        """Dicts and lists with the keys that the spec has, or only with those that differ from their defaults."""
        tree = {}
        for name, each in self.known_keys().items():
            value = getattr(self, each.name)
            is_changed = each.default_factory is MISSING or value != each.default_factory()
            if is_changed or (keys == "given" and name in self.given):
                tree[name] = _as_tree(value, keys)
        return tree


def _as_tree(value: Any, keys: Literal["given", "changed"]) -> Any:
    if isinstance(value, dict):
        return {name: _as_tree(item, keys) for name, item in value.items()}
    return value.as_tree(keys) if isinstance(value, Section) else copy(value)


def read(kind: Any, value: Any, path: KeyPath = ()) -> Any:
    """A tree of text as that type. Raises Misfit for the first value that does not fit."""
    origin, arguments = get_origin(kind), get_args(kind)
    try:
        if origin is Annotated:
            inner, written = arguments
            return read(inner, written.prepare(value) if written.prepare else value, path)
        if origin in (Union, UnionType):  # with None, which a section takes for an absent key
            return read(arguments[0], value, path)
        if origin is list:
            return [read(arguments[0], item, (*path, index)) for index, item in enumerate(value)]
        if origin is dict:
            if not isinstance(value, dict):
                raise ValueError(
                    "Expected names with their values, as in 'name: value', one to a line and without dashes."
                )
            return {name: read(arguments[1], item, (*path, name)) for name, item in value.items()}
        return _read_section(kind, value, path) if issubclass(kind, Section) else _read_scalar(kind, value)
    except ValueError as error:
        raise Misfit(str(error), path) from None


def _read_scalar(kind: type, value: Any) -> Any:
    if isinstance(value, kind):
        return value
    if kind is str:
        raise ValueError("Expected text here. If it starts with a bracket or contains ': ', put it in quotes.")
    try:
        return _TRUTH_VALUES[str(value).lower()] if kind is bool else float(value)
    except (KeyError, TypeError, ValueError):
        raise ValueError("Expected true or false." if kind is bool else "Expected a number, or inf.") from None


def _read_section(section: type[Section], tree: Any, path: KeyPath) -> Section:
    if not isinstance(tree, dict):
        raise Misfit("Expected keys with their values.", path, example_of=path)
    known = section.known_keys()
    for name in tree:
        if name not in known:
            meant = _OTHER_WORDS.get(name, "")
            hint = choices(meant if meant in known else name, known, "keys here")
            if tree[name] is None and not name.isidentifier():
                hint = " Inside { }, put a value that contains a comma in quotes, and a space after each colon."
            raise Misfit(f"Unknown key {quote(name)}.{hint}", (*path, name))
    given, values = frozenset(name for name in tree if tree[name] is not None), {}
    for name, each in known.items():
        if name in given:
            values[each.name] = read(each.type, tree[name], (*path, name))
        elif each.default_factory is MISSING:
            raise Misfit(f"The key '{name}' is missing.", (*path, name), example_of=path)
    return section(given=given, **values)


def json_schema_of(section: type[Section]) -> dict[str, Any]:
    """The JSON Schema of a section, with the sections inside it under `$defs`."""
    inner: dict[str, Any] = {}

    def of_section(section: type[Section]) -> dict[str, Any]:
        known = section.known_keys()
        properties = {
            name: dict(sorted((of(each.type) | {"description": each.metadata["description"]}).items()))
            for name, each in known.items()
        }
        required = [name for name, each in known.items() if each.default_factory is MISSING]
        return {
            "additionalProperties": False,
            "description": section.__doc__,
            "properties": properties,
            **({"required": required} if required else {}),
            "title": section.__name__,
            "type": "object",
        }

    def of(kind: Any) -> dict[str, Any]:
        origin, arguments = get_origin(kind), get_args(kind)
        if origin is Annotated:
            return arguments[1].schema or {"anyOf": [of(arguments[1].short_form), of(arguments[0])]}
        if origin in (Union, UnionType):
            return {"anyOf": [of(arguments[0]), {"type": "null"}]}
        if origin is dict:
            return {"additionalProperties": of(arguments[1]), "type": "object"}
        if kind is bool:
            return {"type": "boolean"}
        inner[kind.__name__] = of_section(kind)
        return {"$ref": f"#/$defs/{kind.__name__}"}

    own = of_section(section)
    return {"$defs": dict(sorted(inner.items())), **own}

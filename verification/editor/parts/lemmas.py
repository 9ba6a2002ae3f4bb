"""Turns what a search found into a lemma of another property. A lemma is proved again before it is assumed."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from verification.editor.parts.document import Tree, get, names_behind, put
from verification.editor.parts.expressions import as_list, as_text, number_text, substitute
from verification.editor.text.yaml_style import load
from verification.editor.text.yaml_text import rewrite
from whirlweb.common.errors import Refused
from whirlweb.core.spec.document import parse_spec, parse_value

_NOT_THE_SYSTEM = ("whirl", "name", "description", "network", "networks", "parameters", "define", "properties")
_EXECUTION_KEYS = ("initial", "transition", "terminal")


@dataclass(frozen=True)
class Finding:
    """That the property `searched` of the spec `text` is proved at `value`, with these other parameters set."""

    text: str
    searched: str
    value: float
    overrides: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def _tree(self) -> Tree:
        return load(parse_spec(self.text).text)

    @cached_property
    def _entry(self) -> Tree:
        return get(self._tree, "properties", self.searched) or {}

    @cached_property
    def _values(self) -> dict[str, str]:
        values = _parameters(self._tree, self.searched) | {name: as_text(each) for name, each in self.overrides.items()}
        return values | {self._entry["search"]["parameter"]: number_text(self.value)}

    @property
    def is_invariant(self) -> bool:
        """Whether it is about every single state."""
        entry = self._entry
        claim = entry.get("always") or entry.get("never")
        if not entry.get("search") or entry.get("horizon") or not claim:
            return False
        return not {"next", "flowed"} & names_behind(self._tree, claim)

    def rests_on(self, network: str) -> bool:
        """Whether the system or the searched property uses that name under `networks`."""
        return network in names_behind(self._tree, _system(self._tree)) | names_behind(self._tree, self._entry)

    def lemma(self, text: str, target: str) -> str:
        """As one condition of a property of the spec `text`. Refused where that would say more than was proved."""
        tree = load(parse_spec(text).text)
        if not self.is_invariant:
            raise Refused(
                f"{self.searched} does not search for something that holds in every state, so it makes no lemma."
            )
        if get(tree, "properties", target) is None:
            raise Refused(f"The spec has no property called {target}.")
        theirs = _parameters(tree, target)
        differing = {name: value for name, value in self._values.items() if not _same_value(value, theirs.get(name))}
        self._require_same_system(tree, target, differing)
        meaning = _Meaning(self._tree, {name: self._values[name] for name in self._written_out(differing)})
        claims = meaning.conditions(self._entry.get("always")) or [
            f"not ({meaning.conditions(self._entry['never'])[0]})"
        ]
        guards = meaning.conditions(self._lacking(tree, target, "assume"))
        if not guards:
            return claims[0] if len(claims) == 1 else _every(claims)
        return f"implies({_every(guards)}, {_every(claims)})"

    def _written_out(self, differing: Mapping[str, str]) -> set[str]:
        """The searched property's own parameters are, even where the target has the same values today."""
        return {*differing, *(self._entry.get("parameters") or ()), self._entry["search"]["parameter"]}

    def _require_same_system(self, tree: Tree, target: str, differing: Mapping[str, str]) -> None:
        system = _system(self._tree)
        definitions = (self._tree.get("define") or {}).items()
        if system != _system(tree) or any(get(tree, "define", name) != body for name, body in definitions):
            raise Refused("The spec's system has changed since this run.")
        for name, entry in (self._tree.get("networks") or {}).items():
            if self.rests_on(name) and get(tree, "networks", name) != entry:
                raise Refused(f"The network {name} has changed since this run.")
        if supposed := sorted(_supposed_names(self._tree, self._entry) & self._written_out(differing)):
            raise Refused(f"It supposes other values of {supposed[0]}, so a lemma cannot hold one value in its place.")
        if changed := sorted(names_behind(self._tree, system) & differing.keys()):
            raise Refused(
                f"It was proved for a system with {changed[0]} = {differing[changed[0]]}, unlike that of {target}."
            )
        # Without initial conditions each state is a start, so how executions get there makes no difference.
        if not (self._tree.get("initial") or self._entry.get("initial")):
            return
        ends = self._entry.get("terminal") or self._tree.get("terminal")
        ends_alike = ends in (None, get(tree, "properties", target, "terminal") or tree.get("terminal"))
        if not ends_alike or any(self._lacking(tree, target, key) for key in (*_EXECUTION_KEYS, "assume")):
            raise Refused(f"It was proved under conditions that {target} does not have.")

    def _lacking(self, tree: Tree, target: str, key: str) -> list[Any]:
        """The searched property's own conditions under `key` that the target does not have."""
        theirs = _Meaning(tree, _parameters(tree, target)).conditions(get(tree, "properties", target, key))
        mine = _Meaning(self._tree, self._values)
        return [each for each in as_list(self._entry.get(key)) if mine.conditions(each)[0] not in theirs]


def append_lemma(text: str, target: str, condition: str) -> str:
    text = parse_spec(text).text
    tree = load(text)
    lemmas = as_list(get(tree, "properties", target, "lemmas"))
    if condition not in lemmas:
        put(tree, ("properties", target, "lemmas"), [*lemmas, condition])
    return rewrite(text, tree)


class _Meaning:
    """Writes conditions so that they mean the same without one property's parameters."""

    def __init__(self, tree: Tree, values: dict[str, str]) -> None:
        self._definitions = {name: as_text(body) for name, body in (tree.get("define") or {}).items()}
        self._replacements = {
            name: value if re.fullmatch(r"[\d.]+", value) else f"({value})" for name, value in values.items()
        }
        for name, body in self._definitions.items():
            if (opened := substitute(body, self._replacements)) != body:
                self._replacements[name] = f"({opened})"

    def conditions(self, value: object) -> list[str]:
        written = (substitute(as_text(item), self._replacements) for item in as_list(value))
        return [re.sub(r"(?<=[<>=] )\((-[\d.]+)\)(?=$|\)| and | or )", r"\1", text) for text in written]


def _parameters(tree: Tree, name: str) -> dict[str, str]:
    written = (tree.get("parameters") or {}) | (get(tree, "properties", name, "parameters") or {})
    return {key: as_text(value) for key, value in written.items()}


def _same_value(mine: str, theirs: str | None) -> bool:
    return theirs is not None and (mine == theirs or parse_value(mine) == parse_value(theirs))


def _system(tree: Tree) -> Tree:
    return {key: value for key, value in tree.items() if key not in _NOT_THE_SYSTEM}


def _supposed_names(tree: Tree, entry: Tree) -> set[str]:
    """Those that a `suppose` in the property, or in a definition behind it, gives another value."""
    claimed = [entry.get(key) for key in ("always", "never", "assume")]
    used = names_behind(tree, claimed)
    texts = [*claimed, *(body for name, body in (tree.get("define") or {}).items() if name in used)]
    return set(re.findall(r",\s*(\w+)\s*=(?!=)", as_text(texts)))


def _every(conditions: list[str]) -> str:
    return " and ".join(f"all({condition})" for condition in conditions)

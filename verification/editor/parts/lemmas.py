"""Turns what a search found into a lemma of another property. A lemma is proved again before it is assumed."""

import re

from verification.editor.parts.document import Tree, get, put
from verification.editor.parts.expressions import as_list, as_text, names_in, number_text, substitute
from verification.editor.text.yaml_style import load
from verification.editor.text.yaml_text import rewrite
from whirlweb.common.errors import Refused
from whirlweb.core.spec.document import parse_spec


def lemma_text(text: str, searched: str, value: float, target: str | None = None) -> str | None:
    """The searched property at this value, as one condition. None where it is not about every single state."""
    tree = load(parse_spec(text).text)
    entry = get(tree, "properties", searched) or {}
    if not entry.get("search") or entry.get("horizon") or not (entry.get("always") or entry.get("never")):
        return None
    values = {name: as_text(default) for name, default in (entry.get("parameters") or {}).items()}
    values[entry["search"]["parameter"]] = number_text(value)
    own = _Meaning(tree, values)
    claims = own.conditions(entry.get("always")) or [f"not ({own.conditions(entry['never'])[0]})"]
    if own.uses_next(" ".join(claims)):
        return None
    shared = _Meaning(tree, {}).conditions(get(tree, "properties", target or "", "assume"))
    guards = [guard for guard in own.conditions(entry.get("assume")) if guard not in shared]
    if not guards:
        return claims[0] if len(claims) == 1 else _every(claims)
    return f"implies({_every(guards)}, {_every(claims)})"


def add_lemma(text: str, searched: str, value: float, target: str) -> str:
    lemma = lemma_text(text, searched, value, target)
    if lemma is None:
        raise Refused(f"{searched} does not search for something that holds in every state, so it makes no lemma.")
    return append_lemma(text, target, lemma)


def append_lemma(text: str, target: str, condition: str) -> str:
    text = parse_spec(text).text
    tree = load(text)
    if get(tree, "properties", target) is None:
        raise Refused(f"The spec has no property called {target}.")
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

    def uses_next(self, text: str) -> bool:
        stepping = {"next"}
        for name, body in self._definitions.items():
            if stepping.intersection(names_in(body)):
                stepping.add(name)
        return bool(stepping.intersection(names_in(text)))


def _every(conditions: list[str]) -> str:
    return " and ".join(f"all({condition})" for condition in conditions)

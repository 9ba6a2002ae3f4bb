"""The part of a spec that recordings can contradict, and a fingerprint that changes only when that part does."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from whirlweb.core.spec.document import Spec
from whirlweb.core.spec.reading.text import plain_signs

Readings = Mapping[str, tuple[str, str]]  # of the networks beside the policy: name → its SHA-256 and chosen output

_NO_BEARING = {"name", "description", "network", "statistics", "spaces", "output_tensor", "properties"}
_NAMED = ("parameters", "state", "outputs", "define", "networks")  # an entry counts only if something uses it
_LABELS = ("unit", "description")


def document_for(spec: Spec, name: str | None) -> dict[str, Any]:
    """The spec's keys, with one property's own steps, ending and parameters as the system's.

    Its own `initial` and `assume` are left out. They say which episodes it is about, and others do not contradict it.
    """
    document = spec.document.as_tree("changed")
    own = document.get("properties", {}).get(name, {})
    document["parameters"] = document.get("parameters", {}) | own.get("parameters", {})
    document["transition"] = document.get("transition", []) + own.get("transition", [])
    return document | {key: own[key] for key in ("terminal",) if key in own}


def equations_of(spec: Spec, name: str | None) -> dict[str, Any]:
    """What decides the steps of `document_for`: no labels, and nothing that only a claim uses."""
    document = document_for(spec, name)
    for entry in document.get("properties", {}).values():  # the system borrows what only properties set
        varied = {entry[key]["parameter"]: entry[key] for key in ("search", "sweep") if key in entry}
        document["parameters"] = entry.get("parameters", {}) | varied | document["parameters"]
    kept = {key: value for key, value in document.items() if key not in _NO_BEARING and key not in _NAMED}
    fed = (key for key, entry in document.get("state", {}).items() if "inputs" in entry)
    pending, used = [*_words(kept), *fed, *document.get("flow", {}).get("rates", ())], set()
    while pending:
        if (word := pending.pop()) not in used:
            used.add(word)
            for section in (section for section in _NAMED if word in document.get(section, {})):
                entry = document[section][word]
                if isinstance(entry, dict):
                    entry = {key: value for key, value in entry.items() if key not in _LABELS}
                kept.setdefault(section, {})[word] = entry
                pending += _words(entry)
    return kept


def fingerprint(spec: Spec, name: str | None, output: str, others: Readings) -> str:
    """A SHA-256 of those equations, of the policy's chosen output, and of the other networks that they call."""
    equations = equations_of(spec, name)
    called = {key: others.get(key) for key in equations.get("networks", ())}
    return hashlib.sha256(json.dumps([equations, output, called], sort_keys=True, default=str).encode()).hexdigest()


def _words(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _words(item)
    else:
        yield from re.findall(r"\w+", plain_signs(str(value)))

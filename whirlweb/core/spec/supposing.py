"""Reads `suppose(e, x=a, network=old)` by reading `e` once more, in a scope where those names mean something else.

What comes out is an ordinary expression over the real state, with a `Call` wherever an output was.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from whirlweb.core.spec import limits
from whirlweb.core.spec.calls import CallBinder
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.grammar import Parsed
from whirlweb.core.spec.expressions.structure import Sameness
from whirlweb.core.spec.expressions.syntax import Change, Expr, Supposition
from whirlweb.core.spec.expressions.typing_rules import broadcast, shape_words
from whirlweb.core.spec.model import POLICY, REWARD
from whirlweb.core.spec.reading.schema import Document
from whirlweb.core.spec.scope import GIVEN, NETWORK, Scope, key_of
from whirlweb.core.text import choices, quote, suggestion

_USAGE = "Write suppose(e, x=a) for other values, or suppose(e, network=name) for another network."


class Supposer:
    """Reads `suppose(…)`: an expression with some values, or the network, replaced.

    `body_of` reads a definition or an observation in any scope.
    """

    def __init__(self, document: Document, calls: CallBinder, body_of: Callable[[Scope, str], Expr]) -> None:
        self._document, self._calls, self._body_of = document, calls, body_of
        self._written = {
            key_of(name): name for name in (*document.outputs, *document.define, *document.observe, *document.networks)
        }
        self._scopes: dict[tuple[Scope, str], Scope] = {}
        self._same = Sameness()
        self._count = self._depth = 0

    def read(self, scope: Scope, parsed: Parsed, node: ast.Call) -> Expr:
        """A `suppose`, or a call of a network by its name."""
        assert isinstance(node.func, ast.Name)
        text, build = parsed.text(node), scope.builder
        if scope.role_of(node.func.id) != NETWORK:
            return self._suppose(scope, parsed, node)
        if len(node.args) != 1 or node.keywords:
            raise build.error(f"A network takes one list, as in {node.func.id}([a, b]), unlike {quote(text)}.")
        argument = scope.reader(parsed).read(node.args[0])
        return self._calls.direct(scope, self._written[node.func.id], argument, scope.outside(text))

    def _suppose(self, outer: Scope, parsed: Parsed, node: ast.Call) -> Expr:
        build, actual = outer.builder, None
        if len(node.args) != 1 or not node.keywords or not all(keyword.arg for keyword in node.keywords):
            raise build.error(f"Cannot read {quote(parsed.text(node))}. {_USAGE}")
        self._count += 1
        if self._count > limits.SUPPOSES or self._depth >= limits.SUPPOSE_DEPTH:
            raise build.error(
                f"With its definitions written out, a property may have {limits.SUPPOSES:,} uses of suppose, "
                f"nested {limits.SUPPOSE_DEPTH} deep."
            )
        self._depth += 1
        try:
            inner, label = self._scope_for(outer, parsed, node), parsed.text(node.args[0])
            with suppress(SpecError):  # as things are it may have no value: suppose(1 / p, p=2), where p is 0
                actual = outer.reader(parsed).read(node.args[0])
            body = inner.reader(parsed).read(node.args[0])
        finally:
            self._depth -= 1
        if actual is not None and build.facts[actual].uses_next:
            raise build.error(f"suppose is about one state, but {quote(label)} uses next. Write next(suppose(…)).")
        assert inner.supposition
        return build.supposed(inner.supposition, label, body, actual, parsed.text(node))

    def _scope_for(self, outer: Scope, parsed: Parsed, node: ast.Call) -> Scope:
        names = [str(keyword.arg) for keyword in node.keywords]
        if twice := [name for name in names if names.count(name) > 1]:
            raise outer.builder.error(f"{quote(parsed.text(node))} gives {quote(twice[0])} twice.")
        network, changes = outer.supposition.network if outer.supposition else POLICY, []
        for name, keyword in zip(names, node.keywords, strict=True):
            names_a_network = isinstance(keyword.value, ast.Name) and outer.role_of(keyword.value.id) == NETWORK
            if name == "network" and (names_a_network or outer.role_of(name) not in GIVEN):
                network = self._network(outer, parsed.text(keyword.value))
            else:
                changes.append(self._change(outer, name, outer.reader(parsed).read(keyword.value)))
        words = ", ".join(f"{keyword.arg}={parsed.text(keyword.value)}" for keyword in node.keywords)
        if (outer, words) not in self._scopes:
            supposition = Supposition(words, tuple(changes), network, outer.supposition)
            self._scopes[outer, words] = outer.supposing(
                supposition, lambda inner, name: self._anew(outer, inner, name)
            )
        return self._scopes[outer, words]

    def _network(self, scope: Scope, written: str) -> str:
        if written == "...":  # as the editor leaves it
            raise SpecError("Choose the other network.", scope.builder.place, code="unchosen")
        if scope.role_of(written) != NETWORK:
            hint = choices(written, self._document.networks, "networks") if self._document.networks else ""
            raise scope.builder.error(f"{quote(written)} is not a name under 'networks'.{hint}")
        self._calls.shape_of(scope, name := self._written[key_of(written)])
        return name

    def _change(self, scope: Scope, name: str, value: Expr) -> Change:
        build, role = scope.builder, scope.role_of(name)
        if role is None:
            raise build.error(f"There is no variable or parameter {quote(name)}.{suggestion(name, scope.given_names)}")
        if role not in GIVEN:
            raise build.error(f"Only variables and parameters can be supposed, and {quote(name)} is {role}.")
        if name in self._wiring_parameters():
            raise build.error(f"{quote(name)} says which inputs are which, so it cannot be supposed.")
        before = scope.resolve(name, is_use=False)
        build.require_one_shape(value)
        if broadcast(value.shape, before.shape) != before.shape:
            sizes = f"{quote(name)} has {shape_words(before.shape)}, but {quote(value.text)} has"
            raise build.error(f"{sizes} {shape_words(value.shape)}.")
        if value.shape != before.shape or value.kind == "truth":
            value = build.apply("+", [value, build.constant(np.zeros(before.shape), "0")], value.text)
        return Change(name, before, value)

    def _wiring_parameters(self) -> set[str]:
        document = self._document
        texts = [document.input_shape, *(entry.inputs for entry in document.observe.values())]
        texts += [text for entry in document.state.values() for text in (entry.inputs, entry.shape)]
        return set(re.findall(r"\w+", key_of(" ".join(filter(None, texts)))))

    def _anew(self, outer: Scope, inner: Scope, key: str) -> Expr:
        """An output, observation or definition. One that the supposition does not touch stays the node that it was."""
        assert inner.supposition
        if key not in self._written and key != REWARD:  # a count of what has happened so far
            return outer.resolve(key)
        name, actual = self._written.get(key, key), outer.values.get(key)
        if name in self._document.outputs:
            body: Expr = self._calls.of_output(inner, inner.supposition.network, name, inner.outside(name))
            network = outer.supposition.network if outer.supposition else POLICY
            before: Expr | None = self._calls.of_output(outer, network, name, outer.outside(name))
        else:
            body, before = self._body_of(inner, name), actual
        if actual is not None and before is not None and self._same(body) == self._same(before):
            return actual
        return inner.builder.supposed(inner.supposition, name, body, actual, name)

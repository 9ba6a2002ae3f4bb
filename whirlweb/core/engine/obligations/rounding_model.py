"""A system in which the environment also chooses each call's rounding errors, anew at every step.

Whatever the file computes is one of those choices, so a proof for this system holds for the file.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from whirlweb.core.circuit.inline import Template
from whirlweb.core.engine.obligations.rounding_limits import Excess
from whirlweb.core.policies.lowering.rounding.allowance import with_errors
from whirlweb.core.spec.expressions.structure import constant
from whirlweb.core.spec.expressions.syntax import Call, Expr, StateRef
from whirlweb.core.spec.model import POLICY, Property, Variable
from whirlweb.core.system.model import Model


def with_free_errors(model: Model, claim: Property, excesses: Mapping[str, Excess]) -> tuple[Model, Property]:
    """The model and the property, with a variable for the errors of each call of these networks."""
    networks, limits = {POLICY: model.network, **model.network.others}, {}
    for name, excess in excesses.items():
        limits[name] = np.concatenate([own[own > 0] for own in excess.bounds.values()])
        networks[name] = with_errors(networks[name], {tensor: own > 0 for tensor, own in excess.bounds.items()})
    calls = _CallsWithErrors(model, limits)
    system, claim = calls.rewritten(model.system), calls.rewritten(claim)
    policy, variables = replace(networks.pop(POLICY), others=networks), calls.variables
    if POLICY in limits:
        own = np.arange(model.network.input_size, policy.input_size)
        variables.append(_errors("the rounding error", limits[POLICY] * system.reads_outputs, own))
    system = replace(system, variables=(*system.variables, *variables), input_shape=(policy.input_size,))
    return Model(system, policy, Template(policy.circuit, policy.tensors), model.parameters), claim


class _CallsWithErrors:
    """Copies any part of a spec, and feeds each call its errors."""

    def __init__(self, model: Model, limits: Mapping[str, np.ndarray]) -> None:
        self.variables: list[Variable] = []
        self._read, self._limits = set(model.system.calls), limits
        self._copies: dict[int, Any] = {}
        self._errors: dict[tuple[str, tuple[Expr, ...]], Expr] = {}

    def rewritten(self, part: Any) -> Any:
        """What holds no such call stays the very same object, as expressions compare by identity."""
        if isinstance(part, tuple):
            items = [self.rewritten(item) for item in part]
            if all(item is old for item, old in zip(items, part, strict=True)):
                return part
            return part._make(items) if hasattr(part, "_make") else tuple(items)
        if not is_dataclass(part) or isinstance(part, type):
            return part
        if id(part) not in self._copies:
            own = {field.name: self.rewritten(getattr(part, field.name)) for field in fields(part)}
            copy = replace(part, **own) if any(new is not getattr(part, key) for key, new in own.items()) else part
            if isinstance(part, Call) and isinstance(copy, Call) and part.network in self._limits:
                copy = self._fed(copy, is_read=part in self._read)
            self._copies[id(part)] = copy
        return self._copies[id(part)]

    def _fed(self, call: Call, *, is_read: bool) -> Call:
        limits, key = self._limits[call.network], (call.network, call.parts)
        if is_read and key not in self._errors:
            name = f"the rounding error of call {len(self.variables) + 1}"
            self.variables.append(_errors(name, limits, None))
            self._errors[key] = StateRef(name, shape=limits.shape, kind="real", text=name)
        errors = self._errors[key] if is_read else constant(np.zeros(limits.shape))
        given = sum(int(np.prod(part.shape)) for part in call.parts)
        return replace(call, parts=(*call.parts, errors), places=np.append(call.places, given + np.arange(len(limits))))


def _errors(name: str, limits: np.ndarray, inputs: np.ndarray | None) -> Variable:
    return Variable(name, limits.shape, -limits, limits, np.ones(limits.shape), np.zeros(limits.shape), inputs)

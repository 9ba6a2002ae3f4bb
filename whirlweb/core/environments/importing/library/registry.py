"""The table of models. A model takes the world and then the arguments of the function that it stands for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

Model = Callable[..., Any]

FUNCTIONS: dict[Any, Model] = {}
BY_NAME: dict[str, Model] = {}  # for functions of libraries that are not imported here: "package.name"


def models(*functions: Any) -> Callable[[Model], Model]:
    """Registers the decorated function as the model of these, each given as itself or by name."""

    def register(model: Model) -> Model:
        for function in functions:
            (BY_NAME if isinstance(function, str) else FUNCTIONS)[function] = model
        return model

    return register

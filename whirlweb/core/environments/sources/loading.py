"""Makes the environment that a SOURCE names: a Gymnasium id, `MODULE:NAME` or `FILE.py:NAME`."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import choices, listing, quote


def make_environment(source: Any, arguments: Mapping[str, Any] | None = None) -> Any:
    """An environment with Gymnasium's interface, whichever API it has itself. Raises SpecError.

    `source` is a SOURCE, a class or function that is called with the arguments, or an environment.
    """
    require_gymnasium()
    from whirlweb.core.environments.sources.adapters import modernised
    from whirlweb.core.environments.sources.old_gym import gym_available

    title = source if isinstance(source, str) else getattr(source, "__name__", type(source).__name__)
    if _is_environment(source) and not isinstance(source, type):
        if arguments:
            raise SpecError("Arguments are for a class or a function, and this environment is already made.")
        return modernised(source)
    try:
        with gym_available():
            make = _maker(source) if isinstance(source, str) else source
            _require_arguments(make, title, arguments or {})
            environment = make(**arguments or {})
    except SpecError:
        raise
    except (Exception, SystemExit) as error:  # the user's code may raise anything
        raise SpecError(f"Cannot make {title}: {described(error)}") from error
    if not _is_environment(environment) or isinstance(environment, type):
        raise SpecError(f"{title} gives {type(environment).__name__}, which is no environment with `reset` and `step`.")
    if hasattr(environment, "num_envs"):
        raise SpecError(f"{title} gives a vector of environments. Name one that makes a single environment.")
    return modernised(environment)


def require_gymnasium() -> None:
    """Raises SpecError if that optional package is missing."""
    try:
        importlib.import_module("gymnasium")
    except ImportError:
        raise SpecError("Running an environment needs Gymnasium: pip install gymnasium") from None


def described(error: BaseException) -> str:
    """An exception of the user's code, with the last of its own lines that was running."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(("<", str(Path(__file__).parents[3]), sys.base_prefix))
    ]
    own = [frame for frame in frames if "site-packages" not in frame.filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def _is_environment(thing: Any) -> bool:
    return callable(getattr(thing, "reset", None)) and callable(getattr(thing, "step", None))


def _maker(source: str) -> Callable[..., Any]:
    import gymnasium

    where, _, name = (source, "", "") if source.endswith(".py") else source.rpartition(":")
    if not where:
        return partial(gymnasium.make, name)
    module = _from_file(Path(where)) if where.endswith(".py") else _from_name(where)
    classes = [
        key
        for key, value in vars(module).items()
        if isinstance(value, type) and _is_environment(value) and value.__module__ == module.__name__
    ]
    if not name and len(classes) != 1:
        hint = f" It has {listing(classes)}." if classes else ""
        raise SpecError(f"Name the environment, as in {where}:NAME.{hint}")
    found: Any = getattr(module, name or classes[0], None)
    if _is_environment(found) and not isinstance(found, type):
        return lambda: found
    if callable(found):
        return found
    for library in (gymnasium, sys.modules.get("gym")):
        registered = getattr(getattr(library, "envs", None), "registry", {})
        ids = getattr(registered, "env_specs", registered)
        if library and any(name in (key, key.rpartition("-v")[0]) for key in ids):
            return partial(library.make, name)
    hint = choices(name, classes, "environments") if classes else ""
    raise SpecError(f"{where} has no class or function {quote(name)}, and registers no such id.{hint}")


def _from_name(name: str) -> ModuleType:
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    return importlib.import_module(name)


def _from_file(path: Path) -> ModuleType:
    """The file as a module. It can import what lies beside it, and in a package it is part of that."""
    if not path.is_file():
        raise SpecError(f"There is no file {path}.")
    path = path.resolve()
    root, parts = path.parent, [path.stem]
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root, parts = root.parent, [root.name, *parts]
    folders = dict.fromkeys(map(str, (root, path.parent, Path.cwd(), root.parent)))
    sys.path += [folder for folder in folders if folder not in sys.path]
    if len(parts) > 1:
        sys.path.insert(0, sys.path.pop(sys.path.index(str(root))))  # ahead of an installed package of the same name
        return _from_package(root, parts)
    # Under its own name, a file such as `platform.py` would be taken for the standard library's.
    name = f"environment_{path.stem}"
    found = importlib.util.spec_from_file_location(name, path)
    assert found and found.loader
    module = sys.modules[name] = importlib.util.module_from_spec(found)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))  # a cached file may be older than an edit just made
    return module


def _from_package(root: Path, parts: list[str]) -> ModuleType:
    """A package's module. If the package imports something that is missing, the module itself may not need that."""
    for depth in range(1, len(parts)):
        try:
            importlib.import_module(name := ".".join(parts[:depth]))
        except ImportError:
            sys.modules[name] = ModuleType(name)
            sys.modules[name].__path__ = [str(root.joinpath(*parts[:depth]))]
    return importlib.import_module(".".join(parts))


def _require_arguments(make: Callable[..., Any], title: str, arguments: Mapping[str, Any]) -> None:
    try:
        inspect.signature(make).bind(**arguments)
    except TypeError as error:
        raise SpecError(f"Cannot make {title}: {error}. Arguments are given as --argument NAME=VALUE.") from None

"""Cuts Python's own costs of importing the verifier and of exiting, which are most of an easy command."""

import atexit
import dataclasses
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FunctionType
from typing import Any

_STACK_WORDS = 2**16  # Python doubles its block until a frame fits, so as many again are left for the frames above


def on_a_roomy_stack(command: Callable[[], int]) -> int:
    """Runs a command with one large block for its frames.

    CPython keeps frames in blocks of 16 kB, and maps and unmaps one whenever a call crosses from a block to the next.
    Deep imports do so thousands of times, which is a tenth of an easy command.
    """

    def call() -> int:
        return command()

    call.__code__ = call.__code__.replace(co_stacksize=_STACK_WORDS)
    return call()


@contextmanager
def quick_imports() -> Iterator[None]:
    """For importing our own modules at the start of a command. Nothing but the time that it takes changes."""
    was_imported = "whirlweb.api" in sys.modules
    gc.disable()  # imports make no garbage, and looking for some takes a tenth of the start-up
    try:
        with methods_compiled_on_first_use():
            yield
    finally:
        if not was_imported:
            gc.freeze()
            atexit.register(gc.freeze)  # or Python's last collection takes apart what the system is about to free
        gc.enable()


@contextmanager
def methods_compiled_on_first_use() -> Iterator[None]:
    """Dataclasses that are defined meanwhile get the same methods, but each is compiled only when it is needed.

    Up to Python 3.12, `dataclasses` compiles six methods for a frozen class, one at a time. We have hundreds of such
    classes, and a command calls few of their methods. Later Pythons compile them together, and are left alone.
    """
    namespace = vars(dataclasses)
    if sys.version_info >= (3, 13) or not (compile_method := namespace.get("_create_fn")):
        yield
        return

    def put_off(name: str, *parts: Any, **keywords: Any) -> _Uncompiled:
        return _Uncompiled(name, partial(compile_method, name, *parts, **keywords))

    namespace["_create_fn"] = put_off
    try:
        yield
    finally:
        namespace["_create_fn"] = compile_method


class _Uncompiled:
    """Stands for a method of a dataclass, and puts the real one in its place when it is first looked up."""

    def __init__(self, name: str, compile_method: Callable[[], FunctionType]) -> None:
        self.__name__, self._compile = name, compile_method
        self._method: FunctionType | None = None

    def _compiled(self) -> FunctionType:
        self._method = self._method or self._compile()
        return self._method

    def __get__(self, instance: Any, owner: type) -> Any:
        method = self._compiled()
        for holder in owner.__mro__:
            if vars(holder).get(self.__name__) is self:
                method.__qualname__ = f"{holder.__qualname__}.{self.__name__}"
                setattr(holder, self.__name__, method)
        return method.__get__(instance, owner)

    def __call__(self, *arguments: Any) -> Any:
        """`dataclasses` wraps `__repr__` in a guard against recursion, which calls it like this."""
        return self._compiled()(*arguments)

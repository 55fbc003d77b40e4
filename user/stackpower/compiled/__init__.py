"""The decorator `kernel`, which compiles a function with Numba and keeps its code on disk.

Numba takes longer to import than a small line takes to solve, so it is imported only to compile.
`compiler` makes a kernel's machine code, `store` keeps it, and `loader` runs it without Numba.

A kernel compiles soonest, and runs fastest, if it is plain loops over arrays that it is given.
Each NumPy function that it calls, `np.empty` among them, must be compiled along with it.
"""

from __future__ import annotations

import inspect
import sys
import threading
from collections.abc import Callable, Hashable
from functools import cache, partial, update_wrapper
from importlib import import_module
from typing import Any, TypeVar, cast

import numpy as np

from stackpower.compiled.store import Store

Function = TypeVar("Function", bound=Callable[..., Any])

# The optimisers mix their kernels with a user's Numba functions, and pass them as arguments.
# That takes Numba's own dispatchers.
_DISPATCHED = ("stackpower.search.", "stackpower.problems.")
_SCALARS: dict[type, str] = {np.dtype(code).type: np.dtype(code).str for code in "?bhilqBHILQfdFD"}
_SCALARS |= {kind: np.dtype(kind).str for kind in (bool, int, float, complex)}


def kernel(function: Function) -> Function:
    """Compile on first use, vectorised, free of the interpreter lock and cached on disk."""
    store = Store(function, partial(_source_modules, function.__module__))
    if function.__module__.startswith(_DISPATCHED):
        from stackpower.compiled.dispatcher import dispatcher

        return cast(Function, dispatcher(function, store))
    return cast(Function, Kernel(function, store))


def primitive(module: str) -> Callable[[Callable[..., Any]], Any]:
    """Declare a function for kernels alone. Its code is the intrinsic of that name in `module`."""
    return partial(Primitive, module)


class Primitive:
    """Stands for a Numba intrinsic, which is imported when a kernel that calls it is compiled."""

    def __init__(self, module: str, declaration: Callable[..., Any]) -> None:
        self.modules, self._name = (declaration.__module__, module), declaration.__name__
        update_wrapper(self, declaration)

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self._name} can be called only inside a kernel")

    @property
    def _numba_type_(self) -> Any:
        from stackpower.compiled.compiler import type_of_intrinsic

        return type_of_intrinsic(getattr(import_module(self.modules[1]), self._name))


class Kernel:
    """A compiled function, which Python and other kernels can call."""

    def __init__(self, function: Callable[..., Any], store: Store) -> None:
        self.modules, self._function, self._store = (function.__module__,), function, store
        self._by_kinds: dict[str, Callable[..., Any]] = {}
        self._by_traits: dict[Hashable, Callable[..., Any]] = {}  # the same, but quicker to find
        self._lock = threading.Lock()
        update_wrapper(self, function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) != self._function.__code__.co_argcount:
            bound = inspect.signature(self._function).bind(*arguments, **keywords)
            bound.apply_defaults()
            arguments = bound.args
        traits = _traits(arguments)
        if (entry := self._by_traits.get(traits)) is None:
            entry = self._by_traits[traits] = self._entry(arguments)
        return entry(*arguments)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    @property
    def _numba_type_(self) -> Any:
        from stackpower.compiled.compiler import type_of_callee

        return type_of_callee(self._function)

    def _entry(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """Load the code for such arguments, after compiling it if the store has none."""
        from stackpower.compiled import loader

        key = repr(_kind(arguments))
        with self._lock:
            if key not in self._by_kinds:
                if (code := self._store.load(key)) is None:
                    self._store.announce_compiling()
                    from stackpower.compiled.compiler import machine_code

                    code = machine_code(self._function, arguments)
                    if code.is_reusable:
                        self._store.save(key, code)
                self._by_kinds[key] = loader.load(code, self._function)
            return self._by_kinds[key]


def _kind(value: Any) -> Hashable:
    """As much of a value as decides the type that Numba gives it."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return value.dtype, value.ndim, layout, flags.writeable
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), *map(_kind, value)
    if value is None or type(value) in _SCALARS:
        return _SCALARS.get(type(value))
    return str(import_module("numba").typeof(value))


def _traits(values: tuple[Any, ...]) -> Hashable:
    """Tells apart all that `_kind` does and a little more, in a third of the time."""
    traits: list[Any] = [type(values)]
    for value in values:
        if (kind := type(value)) is np.ndarray:
            traits += value.dtype, value.ndim, value.flags.num
        elif kind in _SCALARS:
            traits.append(kind)
        else:
            traits.append(_traits(value) if isinstance(value, tuple) else _kind(value))
    return tuple(traits)


@cache
def _source_modules(module: str) -> frozenset[str]:
    """A module, those whose kernels and primitives it imports, and theirs in turn."""
    found = {module}
    for value in list(vars(sys.modules[module]).values()):
        if isinstance(value, Kernel | Primitive):
            found.update(value.modules)
        elif type(value).__module__.startswith("numba") and hasattr(value, "py_func"):
            found.add(value.py_func.__module__)
        else:
            continue
        if value.__module__ != module:
            found |= _source_modules(value.__module__)
    return frozenset(found)

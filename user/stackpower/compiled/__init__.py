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
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cache, partial, update_wrapper
from importlib import import_module
from typing import Any, NamedTuple, TypeVar, cast

from stackpower.compiled.kinds import kind_of, traits
from stackpower.compiled.store import Store

Function = TypeVar("Function", bound=Callable[..., Any])

# The optimisers mix their kernels with a user's Numba functions, and pass them as arguments.
# That takes Numba's own dispatchers.
_DISPATCHED = ("stackpower.search.", "stackpower.problems.")
_watchers: list[Callable[[Use], None]] = []


class Use(NamedTuple):
    """The first call of a kernel with some kinds of arguments."""

    module: str
    name: str
    kinds: Any
    will_be_stored: bool  # whether it is about to be compiled, and the store can be written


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


@contextmanager
def watching(watcher: Callable[[Use], None]) -> Iterator[None]:
    """Within this, tell `watcher` of each first call, before its code is compiled or loaded."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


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
        if (entry := self._by_traits.get(key := traits(arguments))) is None:
            entry = self._by_traits[key] = self.entry(arguments)
        return entry(*arguments)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    @property
    def _numba_type_(self) -> Any:
        from stackpower.compiled.compiler import type_of_callee

        return type_of_callee(self._function)

    def entry(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """Load the code for such arguments, after compiling it if the store has none."""
        from stackpower.compiled import loader

        key = repr(kinds := kind_of(arguments))
        with self._lock:
            if key not in self._by_kinds:
                code, function = self._store.load(key), self._function
                will_be_stored = code is None and self._store.is_writable()
                for watcher in _watchers:
                    watcher(Use(function.__module__, function.__name__, kinds, will_be_stored))
                if code is None:
                    self._store.announce_compiling()
                    from stackpower.compiled.compiler import machine_code

                    code = machine_code(function, arguments)
                    if code.is_reusable:
                        self._store.save(key, code)
                self._by_kinds[key] = loader.load(code, function)
            return self._by_kinds[key]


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

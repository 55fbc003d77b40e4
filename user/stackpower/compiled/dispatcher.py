"""Kernels as Numba's own dispatchers, which can be passed to and from a user's Numba functions."""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from stackpower.compiled.compiler import OPTIONS
from stackpower.compiled.store import Store

_OWN_PACKAGES = ("builtins", "collections", "numba", "numpy", "stackpower")


def dispatcher(function: Callable[..., Any], store: Store) -> Any:
    """`numba.njit`, with the compiled code kept in `store`."""
    compiled: Any = numba.njit(**OPTIONS)(function)
    compiled._cache = _StoredOverloads(store)
    return compiled


class _StoredOverloads(NullCache):
    """Takes the place of Numba's cache, which would run damaged or stale code."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if _has_foreign_class(sig):
            return None
        if (parts := self._store.load(str(sig))) is None:
            self._store.announce_compiling()
            return None
        rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *pickle.loads(parts))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not (cres.library.has_dynamic_globals or _has_foreign_class(sig)):
            self._store.save(str(sig), dumps(cres._reduce()))


def _has_foreign_class(signature: Any) -> bool:
    """Whether the types involve a user's class, which can change and yet keep its name."""
    finder = _ClassFinder(io.BytesIO())
    try:
        finder.dump(signature)
    except (pickle.PicklingError, TypeError, AttributeError, ReferenceError):
        return True
    return finder.found


class _ClassFinder(pickle.Pickler):
    found = False

    def persistent_id(self, obj: Any) -> str | None:
        if isinstance(obj, type) and obj.__module__.partition(".")[0] not in _OWN_PACKAGES:
            self.found = True
            return obj.__name__
        return None

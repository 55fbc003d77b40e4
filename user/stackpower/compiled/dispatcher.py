"""Kernels as Numba's own dispatchers, which can be passed to and from a user's Numba functions."""

from __future__ import annotations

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
        if (parts := self._store.load(str(sig))) is None:
            self._store.announce_compiling()
            return None
        rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *pickle.loads(parts))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:
            self._store.save(str(sig), dumps(cres._reduce()))

"""The decorator `kernel`, which compiles a function with Numba and caches it on disk."""

from __future__ import annotations

import logging
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import NullCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz", "arcp"}


class _CompileNotice(event.Listener):
    """Say once why the first run is slow."""

    told = False

    def on_start(self, compilation: event.Event) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.told and module.startswith("stackpower"):
            self.told = True
            later = "later runs reuse them"
            if isinstance(compilation.data["dispatcher"]._cache, NullCache):
                later = "to keep them for later runs, set NUMBA_CACHE_DIR to a writable folder"
            logging.getLogger("stackpower").info(f"compiling kernels; {later}")

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile on first use, vectorised, free of the interpreter lock and cached on disk."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home directory can be written
        return cast(Function, numba.njit(**options)(function))
    # Numba renews a cached kernel only when the kernel's own file changes. Add the files of the
    # kernels that it calls, or an upgrade could leave their old code in use.
    with suppress(AttributeError):
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, _imported_kernel_checksums(function.__module__))
    return cast(Function, compiled)


@cache
def _imported_kernel_checksums(module: str) -> tuple[tuple[str, int], ...]:
    """Checksums of the other modules whose kernels this one imports, and of theirs in turn."""
    sums: set[tuple[str, int]] = set()
    for value in list(vars(sys.modules[module]).values()):
        source = getattr(getattr(value, "__wrapped__", None), "__module__", module)
        if type(value).__module__.startswith("numba") and source != module:
            content = Path(sys.modules[source].__file__ or "").read_bytes()
            sums |= {(source, zlib.crc32(content)), *_imported_kernel_checksums(source)}
    return tuple(sorted(sums))

"""The decorator `kernel`, which compiles a function with Numba and caches it on disk."""

from __future__ import annotations

import logging
import os
import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., Any])

if os.environ.get("NUMBA_CACHE_DIR", "").startswith("~"):  # Numba would make a folder of that name
    os.environ["NUMBA_CACHE_DIR"] = os.path.expanduser(os.environ["NUMBA_CACHE_DIR"])
    numba.config.reload_config()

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


class _CheckedFiles(IndexDataCacheFile):
    """A kernel's cache files. Whatever is damaged in them counts as absent, and is compiled again.

    Numba would run damaged machine code, or old code if it saved its index and then found the
    disk full. So each entry carries a checksum, and says which source and types it was made for.
    """

    def save(self, key: Any, data: Any) -> None:
        entry = dumps((key, self._source_stamp, data))
        super().save(key, (zlib.crc32(entry), entry))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            checksum, entry = super().load(key)
            if checksum == zlib.crc32(entry):
                made_for, stamp, data = pickle.loads(entry)
                return data if (made_for, stamp) == (key, self._source_stamp) else None
        return None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return {key: name for key, name in super()._load_index().items() if name.isprintable()}
        return {}


class _KernelCache(FunctionCache):
    """Numba's cache, made safe against upgrades, damage and a full disk."""

    told = False

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba renews a cached kernel only when the kernel's own file changes. Add the files of
        # the kernels that it calls, or an upgrade could leave their old code in use.
        stamp = self._cache_file._source_stamp, _imported_kernel_checksums(function.__module__)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first load all that it knows of compiling, which cached code does not need.
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            if not _KernelCache.told:
                _KernelCache.told = True
                logging.getLogger("stackpower").info(
                    f"the kernels cannot be kept in {self.cache_path} ({error.strerror}); to start "
                    "later runs sooner, set NUMBA_CACHE_DIR to a writable folder with free space"
                )


def kernel(function: Function) -> Function:
    """Compile on first use, vectorised, free of the interpreter lock and cached on disk."""
    compiled: Any = numba.njit(nogil=True, fastmath=_FASTMATH, error_model="numpy")(function)
    with suppress(RuntimeError):  # neither the install nor the home directory can be written
        compiled._cache = _KernelCache(function)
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

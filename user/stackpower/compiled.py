"""The one way in which kernels are compiled."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_FAST = {"reassoc", "contract", "nsz", "arcp"}


class _CompileNotice(event.Listener):
    """Say once why the first run is slow."""

    told = False

    def on_start(self, happening: event.Event) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.told and module.startswith("stackpower"):
            self.told = True
            logging.getLogger("stackpower").info("compiling kernels; later runs reuse them")

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile on first use, vectorised, free of the interpreter lock and cached on disk.

    Numba renews the cache only when the kernel's own file changes, so kernels that call
    each other share a file.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the home directory can be written
        return cast(Function, numba.njit(**options)(function))

"""Give memory back to the system: what was freed, and what large idle arrays take."""

from __future__ import annotations

import ctypes
import math
import mmap
import sys
import weakref
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stackpower.arrays import Array

_LARGE = 2**21  # values from which an array is worth a scratch file
_SPARE = 2**26  # bytes of freed memory that the heap may keep
_MAPPED = 2**24  # bytes from which an array gets pages of its own, returned as soon as it is freed
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_SPILLED: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()


def keep_heap() -> None:
    """Have glibc keep freed memory for the next arrays, until `trim_heap`.

    By default it hands each large temporary array back, and the next pays for new pages. The
    setting holds for the whole process, so only a program may make it.
    """
    if mallopt := _glibc("mallopt"):
        mallopt(_M_MMAP_THRESHOLD, _MAPPED)
        mallopt(_M_TRIM_THRESHOLD, _SPARE)


def trim_heap() -> None:
    """glibc keeps what large temporary arrays took, where other threads cannot use it."""
    release_spilled()
    if (trim := _glibc("malloc_trim")) and _free_bytes() > _SPARE:
        trim(0)


class _HeapInfo(ctypes.Structure):
    """glibc's struct mallinfo2."""

    _fields_ = (
        ("before", ctypes.c_size_t * 8),
        ("free", ctypes.c_size_t),
        ("after", ctypes.c_size_t),
    )


def _free_bytes() -> float:
    if not (info := _glibc("mallinfo2")):
        return math.inf
    info.restype = _HeapInfo
    return int(info().free)


@cache
def _glibc(name: str) -> Any:
    return getattr(ctypes.CDLL(None), name, None) if sys.platform == "linux" else None


def spilled(array: Array) -> Array:
    """A large array as a mapping of a nameless scratch file, which takes memory only while in use.

    A small one is returned as it is, and so is any if the scratch folder has no room.
    """
    if array.size < _LARGE:
        return array
    import tempfile

    import numpy as np

    from xarray_rsf.source import scratch_folder

    with suppress(OSError), tempfile.TemporaryFile(dir=scratch_folder()) as file:
        file.write(np.ascontiguousarray(array).data)
        file.flush()
        mapping = mmap.mmap(file.fileno(), 0)
        _SPILLED.add(mapping)
        return np.frombuffer(mapping, array.dtype).reshape(array.shape)
    return array


def release_spilled() -> None:
    """Leave the spilled arrays to the system's file cache, until they are next read."""
    for mapping in list(_SPILLED):
        mapping.madvise(mmap.MADV_DONTNEED)

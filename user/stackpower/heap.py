"""Give memory back to the system: what was freed, and what large idle arrays take."""

from __future__ import annotations

import ctypes
import mmap
import sys
import weakref
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stackpower.arrays import Array

_LARGE = 2**21  # values from which an array is worth a scratch file
_SPILLED: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()


def trim_heap() -> None:
    """glibc keeps what large temporary arrays took, where other threads cannot use it."""
    release_spilled()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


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

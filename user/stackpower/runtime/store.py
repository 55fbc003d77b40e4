"""Keep a chunk in memory, or in a scratch file that is mapped only while the chunk is in use."""

from __future__ import annotations

import copy
import mmap
import os
import pickle
import resource
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from stackpower.runtime.chunk import Chunk
from xarray_rsf.source import scratch_folder

Result = TypeVar("Result")
_ALIGNMENT = 64  # bytes in a cache line
_OPEN_FILES = 10_240  # the most that macOS grants


class ChunkStore:
    """Holds one chunk, and opens it for each piece of work."""

    def __init__(self, chunk: Chunk, on_disk: bool) -> None:
        self._chunk: Chunk | _Scratch = chunk
        self._kept: dict[str, tuple[str, _Scratch]] = {}
        if on_disk:
            _allow_many_files()
            self._chunk = _Scratch(replace(chunk, kept={}))

    def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """Call work(chunk, *arguments)."""
        chunk = self._open()
        result = work(chunk, *arguments)
        if chunk is self._chunk:
            return result
        stored = self._kept
        self._kept = {
            name: stored[name] if stored.get(name, ("",))[0] == key else (key, _Scratch(value))
            for name, (key, value) in chunk.kept.items()
        }
        # Copy the result, since a view into a chunk mapped from disk would keep it all in memory.
        return copy.deepcopy(result)

    def _open(self) -> Chunk:
        if isinstance(self._chunk, Chunk):
            return self._chunk
        chunk: Chunk = self._chunk.open()
        chunk.kept = {name: (key, file.open()) for name, (key, file) in self._kept.items()}
        return chunk

    def __reduce__(self) -> tuple[Any, ...]:
        return ChunkStore, (self._open(), isinstance(self._chunk, _Scratch))


def _allow_many_files() -> None:
    """Each chunk on disk holds a few files open, and the usual limit may be only 256."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class _Scratch:
    """A value whose arrays wait in a file. The file has no name, so no kill leaves it behind."""

    def __init__(self, value: Any) -> None:
        arrays: list[pickle.PickleBuffer] = []
        self._frame = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
        self._places: list[slice] = []
        folder = scratch_folder()
        try:
            with tempfile.TemporaryFile(dir=folder) as file:
                for array in arrays:
                    file.write(bytes(-file.tell() % _ALIGNMENT))
                    start = file.tell()
                    self._places.append(slice(start, start + file.write(array.raw())))
                file.write(b"\0")  # an empty file cannot be mapped
                self._descriptor = os.dup(file.fileno())
        except OSError as error:
            error.filename = f"the scratch file in {folder} (TMPDIR)"
            raise

    def open(self) -> Any:
        # A private mapping is writable, so kernels need no second, read-only version.
        view = memoryview(mmap.mmap(self._descriptor, 0, access=mmap.ACCESS_COPY))
        return pickle.loads(self._frame, buffers=[view[place] for place in self._places])

    def __del__(self) -> None:
        if hasattr(self, "_descriptor"):
            os.close(self._descriptor)

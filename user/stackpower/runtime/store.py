"""Keep a chunk in memory, or in a scratch file that is mapped only while the chunk is in use."""

from __future__ import annotations

import copy
import mmap
import os
import pickle
import tempfile
from collections.abc import Callable
from typing import Any, TypeVar

from stackpower.runtime.chunk import Chunk
from xarray_rsf.source import scratch_folder

Result = TypeVar("Result")
_ALIGNMENT = 64  # bytes in a cache line


class ChunkStore:
    """Holds one chunk, and opens it for each piece of work."""

    def __init__(self, chunk: Chunk, on_disk: bool) -> None:
        self._chunk = None if on_disk else chunk
        if on_disk:
            self._store(chunk)

    def _store(self, chunk: Chunk) -> None:
        arrays: list[pickle.PickleBuffer] = []
        self._frame = pickle.dumps(chunk, protocol=5, buffer_callback=arrays.append)
        self._places: list[slice] = []
        folder = scratch_folder()
        try:
            # The file has no name, so not even a kill leaves it behind.
            with tempfile.TemporaryFile(dir=folder) as file:
                for array in arrays:
                    file.write(bytes(-file.tell() % _ALIGNMENT))
                    start = file.tell()
                    self._places.append(slice(start, start + file.write(array.raw())))
                self._descriptor = os.dup(file.fileno())
        except OSError as error:
            error.filename = f"the scratch file in {folder} (TMPDIR)"
            raise

    def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """Call work(chunk, *arguments)."""
        chunk = self._open()
        derived = set(chunk.derived)
        result = work(chunk, *arguments)
        if self._chunk is None and set(chunk.derived) != derived:
            stale = self._descriptor
            self._store(chunk)
            os.close(stale)
        # Copy the result, since a view into a chunk mapped from disk would keep it all in memory.
        return copy.deepcopy(result) if self._chunk is None else result

    def _open(self) -> Chunk:
        if self._chunk is not None:
            return self._chunk
        # A private mapping is writable, so kernels need no second, read-only version.
        view = memoryview(mmap.mmap(self._descriptor, 0, access=mmap.ACCESS_COPY))
        chunk: Chunk = pickle.loads(self._frame, buffers=[view[place] for place in self._places])
        return chunk

    def __reduce__(self) -> tuple[Any, ...]:
        return ChunkStore, (self._open(), self._chunk is None)

    def __del__(self) -> None:
        if hasattr(self, "_descriptor"):
            os.close(self._descriptor)

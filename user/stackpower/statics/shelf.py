"""Keep a part in memory, or in a scratch file that is mapped only while the part is in use."""

from __future__ import annotations

import mmap
import os
import pickle
import tempfile
from typing import Any

from stackpower.statics.part import Part

_ALIGNMENT = 64


class Shelf:
    def __init__(self, part: Part, on_disk: bool) -> None:
        self._part = None if on_disk else part
        if on_disk:
            self._store(part)

    def _store(self, part: Part) -> None:
        arrays: list[pickle.PickleBuffer] = []
        self._frame = pickle.dumps(part, protocol=5, buffer_callback=arrays.append)
        self._places: list[slice] = []
        folder = os.environ.get("TMPDATAPATH", "")
        folder = folder if os.path.isdir(folder) else tempfile.gettempdir()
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

    def open(self) -> Part:
        """The part. One from disk leaves memory with the last reference to its arrays."""
        if self._part is not None:
            return self._part
        # A private mapping is writable, so kernels need no second, read-only version.
        view = memoryview(mmap.mmap(self._descriptor, 0, access=mmap.ACCESS_COPY))
        part: Part = pickle.loads(self._frame, buffers=[view[place] for place in self._places])
        return part

    def __reduce__(self) -> tuple[Any, ...]:
        return Shelf, (self.open(), self._part is None)

    def __del__(self) -> None:
        if hasattr(self, "_descriptor"):
            os.close(self._descriptor)

"""Bytes read by position, from any number of threads."""

from __future__ import annotations

import io
import os
import shutil
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from xarray_rsf.datapath import file_status, stream_path
from xarray_rsf.errors import FormatError

BLOCK_BYTES = 4 << 20  # the most that is read or written in one step
_LARGEST_PICKLE = 16 << 20  # bytes of piped input that are sent whole to another process
_LONG_RECORD = 8192  # bytes; above this, a read for each header beats reading the samples too
_RECORDS_A_READ = 256  # of shorter records, so that one read stays within a block


def scratch_folder() -> str:
    """Madagascar's TMPDATAPATH, else the system's folder for temporary files."""
    folder = os.path.expanduser(os.environ.get("TMPDATAPATH", ""))
    return folder if os.path.isdir(folder) else tempfile.gettempdir()


class Source:
    """An open file. One with a path reopens after `close`, and pickles as that path.

    Piped input is copied to a temporary file. If small it pickles as its bytes, and if large as
    this process's entry for it in /proc.
    """

    def __init__(self, file: IO[bytes], name: str, path: Path | None) -> None:
        self.name = name
        self.path = path
        self._file = file
        self._shared: str | None = None
        self._released = False
        self._lock = threading.Lock()
        status = os.fstat(file.fileno())
        self.size = status.st_size
        self._version = (status.st_size, status.st_mtime_ns)

    @classmethod
    def from_path(cls, path: Path, name: str) -> Source:
        if path.exists() and not path.is_file():
            with open(path, "rb") as pipe:
                return cls.from_stream(pipe, name)[0]
        return cls(io.FileIO(path), name, path.resolve())

    @classmethod
    def from_stream(cls, stream: IO[bytes], name: str, taken: bytes = b"") -> tuple[Source, int]:
        """A source for the bytes `taken` from a stream and all that follow, and their offset."""
        plain = isinstance(stream, io.BufferedReader | io.BufferedRandom | io.FileIO)
        if plain and file_status(stream):
            file = io.FileIO(os.dup(stream.fileno()))
            return cls(file, name, stream_path(stream)), stream.tell() - len(taken)
        # The temporary file has no name, so the system frees it even after a kill.
        folder = scratch_folder()
        try:
            with tempfile.TemporaryFile(dir=folder) as spool:
                spool.write(taken)
                shutil.copyfileobj(stream, spool, 1 << 20)
                spool.flush()
                return cls(io.FileIO(os.dup(spool.fileno())), name, None), 0
        except OSError as error:
            error.filename = error.filename or f"the copy of {name} in {folder} (TMPDIR)"
            raise

    def read(self, start: int, count: int) -> bytes:
        """Up to `count` bytes."""
        file = self._open_file()
        return os.pread(file.fileno(), count, start)

    def read_into(self, buffer: memoryview, start: int) -> None:
        file = self._open_file()
        while (count := os.preadv(file.fileno(), [buffer], start)) < len(buffer):
            if count == 0:
                raise FormatError(f"{self.name} was cut short after it was opened")
            buffer, start = buffer[count:], start + count

    def fileno(self) -> int:
        return self._file.fileno()

    def _open_file(self) -> Source:
        """This source with its file open; or, once released, a copy that closes when dropped."""
        if self._file.closed and self.path is not None:
            again = _reopen(self.path, self.name, self._version)
            if self._released:
                return again
            with self._lock:
                if self._file.closed:
                    self._file = io.FileIO(os.dup(again.fileno()))
        return self

    def release(self) -> None:
        """Hold the file open only during each read, as one of thousands must."""
        self._released = True
        self.close()

    def close(self) -> None:
        if self.path is not None:
            self._file.close()

    def __del__(self) -> None:
        self._file.close()

    def __deepcopy__(self, memo: Any) -> Source:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self.path is not None:
            return _reopen, (self.path, self.name, self._version, self._released)
        shared = f"/proc/{os.getpid()}/fd/{self.fileno()}"
        if self.size > _LARGEST_PICKLE and os.path.exists(shared):
            return _share, (self._shared or shared, self.name, self._version)
        content = bytearray(self.size)
        self.read_into(memoryview(content), 0)
        return _respool, (content, self.name)


def _reopen(path: Path, name: str, version: tuple[int, int], released: bool = False) -> Source:
    source = Source.from_path(path, name)
    if source._version != version:
        raise FormatError(f"{name} has changed since it was opened; open it again")
    if released:
        source.release()
    return source


def _share(shared: str, name: str, version: tuple[int, int]) -> Source:
    if os.path.isfile(shared):
        source = Source(io.FileIO(shared), name, None)
        if source._version == version:
            source._shared = shared
            return source
    raise FormatError(
        f"{name} came on a pipe, so only its own machine can read it, and only while the "
        "process that took it runs; save it to a file that all can reach"
    )


def _respool(content: bytearray, name: str) -> Source:
    return Source.from_stream(io.BytesIO(content), name)[0]


@dataclass(frozen=True)
class Records:
    """`count` records of `size` bytes each, from byte `start` of a source."""

    source: Source
    start: int
    count: int
    size: int

    def read(self, indices: NDArray[np.intp]) -> NDArray[np.uint8]:
        """The records, a row each. Consecutive ones come in a single read."""
        rows = np.empty((len(indices), self.size), np.uint8)
        if not len(indices):
            return rows
        buffer = rows.reshape(-1).data
        firsts = np.flatnonzero(np.diff(indices, prepend=-2) != 1)
        edges = [*(firsts * self.size).tolist(), rows.size]
        places = (self.start + indices[firsts] * self.size).tolist()
        for begin, end, place in zip(edges[:-1], edges[1:], places, strict=True):
            self.source.read_into(buffer[begin:end], place)
        return rows

    def read_heads(self, indices: NDArray[np.intp], width: int) -> NDArray[np.uint8]:
        """The first `width` bytes of each record."""
        if width == self.size:
            return self.read(indices)
        heads = np.empty((len(indices), width), np.uint8)
        if self.size > _LONG_RECORD:
            for head, index in zip(heads, indices.tolist(), strict=True):
                self.source.read_into(head.data, self.start + index * self.size)
            return heads
        for first in range(0, len(indices), _RECORDS_A_READ):
            part = slice(first, first + _RECORDS_A_READ)
            heads[part] = self.read(indices[part])[:, :width]
        return heads

"""Prepare the file for the corrected traces on an idle processor, while the libraries load.

Most of the time of writing a new file goes to finding memory pages for it, above all on a virtual
machine, and only one thread at a time may write. Reading a sparse file of the same size makes those
pages in advance. That file has no name and takes no disk space until it is written, so a run that
fails leaves nothing. Where the system has no nameless files, as on NFS, nothing is prepared.
"""

from __future__ import annotations

import fcntl
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stackpower.threads import slices, thread_count
from xarray_rsf.atomic import is_special
from xarray_rsf.datapath import binary_name, stream_path
from xarray_rsf.errors import FormatError

# Bytes. A smaller file is written in no time, and a larger one would crowd the system's cache.
_SMALLEST, _LARGEST = 2**23, 2**30
_STEP = 2**25  # bytes read between two looks at whether to stop
_prepared: list[_SparseFile] = []


@contextmanager
def preparing_output(size: int, datapath: str | None, out: str | None) -> Iterator[None]:
    """Within this, `use_prepared` has a file for the binary of standard output, if that can be.

    `size` is a guess at its bytes; `datapath` and `out` are the words that say where it goes.
    """
    with ExitStack() as stack:
        # Any fault in the output is reported by the code that writes it.
        with suppress(OSError, ValueError, FormatError):
            header = stream_path(sys.stdout)  # a pipe gets the samples itself
            binary = header and binary_name(header, datapath, out)
            is_possible = hasattr(os, "O_TMPFILE") and thread_count() > 1
            if is_possible and binary and not is_special(binary) and _SMALLEST <= size <= _LARGEST:
                _prepared.append(_SparseFile(Path(os.path.realpath(binary)).parent, size, stack))
                stack.callback(_prepared.clear)
        yield


def use_prepared(path: Path, size: int) -> None:
    """Put the prepared file, with `size` zeros, in the place of the empty file at `path`."""
    if _prepared:
        _prepared.pop().replace(path, size)


class _SparseFile:
    """A nameless file of zeros in `folder`, which a thread reads. `stack` ends both."""

    def __init__(self, folder: Path, size: int, stack: ExitStack) -> None:
        self._file = os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
        stack.callback(os.close, self._file)
        # Other writers delete an unfinished file that is not locked.
        fcntl.flock(self._file, fcntl.LOCK_EX)
        os.ftruncate(self._file, size)
        self._is_enough = threading.Event()
        self._reader = threading.Thread(target=self._read, args=(size,), daemon=True)
        self._reader.start()
        stack.callback(self._stop)

    def _read(self, size: int) -> None:
        with suppress(OSError), open(os.devnull, "wb") as null:
            for run in slices(size, _STEP):
                if not self._is_enough.is_set():
                    os.sendfile(null.fileno(), self._file, run.start, run.stop - run.start)

    def _stop(self) -> None:
        self._is_enough.set()
        self._reader.join()

    def replace(self, path: Path, size: int) -> None:
        """If the file cannot be given a name beside `path`, that stays as it is."""
        self._stop()
        named = path.with_name(f"{path.name}+")
        try:
            os.ftruncate(self._file, size)
            # Python follows the link in /proc only if it is also given a descriptor.
            os.link(f"/proc/self/fd/{self._file}", named, src_dir_fd=self._file)
        except OSError:
            return
        try:
            path.unlink()  # ext4 waits for the disk when a rename replaces a file
            named.rename(path)
        finally:
            named.unlink(missing_ok=True)

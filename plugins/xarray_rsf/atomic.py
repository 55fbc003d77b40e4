"""Files that appear whole or not at all."""

from __future__ import annotations

import errno
import fcntl
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from xarray_rsf.filenames import expand_home


def is_special(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is a device or a pipe, which is written in place and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path with the same suffix, and rename it to `path` on success."""
    path = expand_home(path)
    if is_special(path):
        with naming(path):
            yield Path(path)
        return
    final = Path(os.path.realpath(path))  # a symbolic link stays a link
    if final.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(path))
    if final.exists() and not os.access(final, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    stem = f".partial-{zlib.crc32(os.fsencode(final.name)):08x}-"
    _remove_abandoned(final.parent, stem)
    partial = final.with_name(f"{stem}{os.urandom(4).hex()}{Path(path).suffix[:16]}")
    try:
        with naming(path, partial), open(partial, "xb") as lock_holder:
            with suppress(OSError):  # some file systems have no locks
                fcntl.flock(lock_holder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield partial
            if final.exists():
                shutil.copymode(final, partial)
            os.replace(partial, final)
    finally:
        if partial.exists():
            partial.unlink()


def open_partial(path: Path) -> IO[bytes]:
    """Open what `whole_file` yields, for writing.

    It is empty already, and ext4 would make `close` wait for the disk if it were truncated.
    """
    return open(path, "wb", opener=lambda name, flags: os.open(name, flags & ~os.O_TRUNC))


def _remove_abandoned(folder: Path, stem: str) -> None:
    """Delete the partial files that killed processes left. A running writer keeps its locked."""
    with suppress(OSError):
        for partial in folder.glob(f"{stem}*"):
            # An empty file may be one whose writer has yet to take the lock.
            with suppress(OSError), open(partial, "r+b") as file:
                if partial.stat().st_size:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    partial.unlink()


@contextmanager
def naming(path: str | os.PathLike[str], written: Path | None = None) -> Iterator[None]:
    """Put `path` in an OSError that names no file, or that names the temporary file `written`."""
    try:
        yield
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename) == str(written)):
            error.filename = os.fspath(path)
        raise

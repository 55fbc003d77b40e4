"""Files that appear whole or not at all."""

from __future__ import annotations

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def is_special(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is a device or a pipe, which is written in place and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path with the same suffix, and rename it to `path` on success."""
    if is_special(path):
        with _blaming(path, path):
            yield Path(path)
        return
    final = Path(os.path.realpath(path))  # a symbolic link stays a link
    if final.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(path))
    if final.exists() and not os.access(final, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    partial = final.with_name(f".partial-{os.urandom(6).hex()}{Path(path).suffix[:16]}")
    try:
        with _blaming(path, partial):
            partial.touch(exist_ok=False)
            yield partial
            if final.exists():
                shutil.copymode(final, partial)
            os.replace(partial, final)
    finally:
        if partial.exists():
            partial.unlink()


@contextmanager
def _blaming(path: str | os.PathLike[str], written: str | os.PathLike[str]) -> Iterator[None]:
    """Name `path` in an error that names no file, or only the one `written` in its place."""
    try:
        yield
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename) == str(written)):
            error.filename = os.fspath(path)
        raise

"""Where the binary of an RSF file is, and where a new one goes."""

from __future__ import annotations

import os
import re
import socket
import stat
import zlib
from pathlib import Path
from typing import IO, Any

from xarray_rsf.errors import FormatError
from xarray_rsf.filenames import expand_home
from xarray_rsf.header import Header

PathLike = str | os.PathLike[str]
PACKED = ("stdin", "stdout")


def file_status(stream: IO[Any]) -> os.stat_result | None:
    """The os.stat of the regular file behind a stream; None for a pipe, a device or memory."""
    try:
        status = os.fstat(stream.fileno())
    except (OSError, ValueError, AttributeError):
        return None
    return status if stat.S_ISREG(status.st_mode) else None


def stream_path(stream: IO[Any]) -> Path | None:
    """The name of the regular file behind a stream, as after `< in.rsf` or `> out.rsf`."""
    if (status := file_status(stream)) is None:
        return None
    for name in (f"/proc/self/fd/{stream.fileno()}", getattr(stream, "name", None)):
        path = Path(os.path.realpath(name)) if isinstance(name, str) else None
        if path and path.exists() and os.path.samestat(status, path.stat()):
            return path
    with os.scandir() as entries:  # without /proc, the working directory is all we can search
        for entry in entries:
            if entry.inode() == status.st_ino and os.path.samestat(status, entry.stat()):
                return Path(entry.path).absolute()
    return None


def find_binary(header: Header, location: Path | None) -> Path | None:
    """The file that holds the samples of the header at `location`; None if they are packed."""
    if not (named := header.string("in")):
        raise FormatError(f"{header.name}: the header has no in= to name its binary")
    if named in PACKED:
        return None
    named = expand_home(named)
    candidates = [Path(named)]
    if location is not None:
        # Beside the header first: the working directory may hold another file of that name.
        folder = location.resolve().parent
        candidates = [folder / named, Path(named), folder / Path(named).name, Path(f"{location}@")]
    for candidate in candidates:
        if os.path.isfile(candidate):
            return candidate
    raise FormatError(
        f"{header.name}: its binary {named[:250]} is missing; "
        "put it beside the header, or correct in="
    )


def find_datapath(given: PathLike | None = None) -> str | None:
    """The prefix for new binaries: `given`, ./.datapath, DATAPATH or ~/.datapath, in that order."""
    if given is not None:
        return expand_home(given if isinstance(given, str) else os.path.join(given, ""))
    prefix = _read_datapath(".datapath")
    if prefix is None:
        prefix = os.environ.get("DATAPATH") or _read_datapath(expand_home("~/.datapath"))
    return prefix and expand_home(prefix)


def _read_datapath(path: str) -> str | None:
    if not os.path.isfile(path):
        return None
    text = Path(path).read_text("utf-8-sig", "surrogateescape")
    by_host = dict(re.findall(r"^[ \t]*(?:(\S+)[ \t]+)?datapath=(\S+)", text, re.MULTILINE)[::-1])
    if not by_host:
        raise FormatError(f"{path} names no datapath; give it the line datapath=/some/folder/")
    return by_host.get(socket.gethostname(), by_host.get(""))


def binary_name(header: Path | None, datapath: PathLike | None, out: PathLike | None) -> str | None:
    """What in= says in a header about to be written at `header`; None to pack the samples."""
    if out is not None:
        return None if os.fspath(out) in PACKED else expand_home(out)
    if header is None:
        return None
    prefix = find_datapath(datapath)
    folder = header.parent.resolve()
    if folder == Path.cwd().resolve():
        return f"{'./' if prefix is None else prefix}{header.name}@"
    beside = folder / f"{header.name}@"
    if prefix is None or Path(f"{prefix}{beside.name}").resolve() == beside:
        return str(beside)
    # Headers of one name in several folders must not share a binary.
    return os.path.abspath(f"{prefix}{header.name}.{zlib.crc32(os.fsencode(folder)):08x}@")

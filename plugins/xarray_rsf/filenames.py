"""Turn a file name, a folder, a pattern or a list into the files of traces that it names."""

from __future__ import annotations

import codecs
import glob
import os
import re
from pathlib import Path
from typing import Any

from xarray_rsf.errors import FormatError

SEGY_SUFFIXES = (".sgy", ".segy", ".seg", ".su")
SEG2_SUFFIXES = (".sg2", ".seg2", ".s2")
SEG2_MARKS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}  # a SEG-2 file's first bytes, and its byte order
_LIST_SUFFIXES = (".txt", ".lst", ".list")
_FILE_HEADER_BYTES = 3600
_LAST_FORMAT_CODE = 16


def expand_home(path: str | os.PathLike[str]) -> str:
    """The path with `~` expanded. As in the shell, `~name` stays as it is if no user has it."""
    if "\0" in (name := os.fspath(path)):
        raise FormatError(f"{name!r} is no file name, since it holds a zero byte; type it again")
    return os.path.expanduser(name)


def trace_files(source: Any) -> list[Path]:
    """The files that `source` names, in natural order: 2.dat comes before 10.dat.

    `source` is a file, a folder, a pattern, several of these with commas between them or in a
    Python list, or a text file (.txt, .lst or .list) that names one on each line.
    """
    names = [source] if isinstance(source, str | os.PathLike) else list(source)
    files = sorted((file for name in names for file in _expand(name)), key=_natural_order)
    if not files:
        raise FormatError("the list of trace files is empty; name at least one")
    seen: dict[str, Path] = {}
    for file in files:
        if (real := os.path.realpath(file)) in seen:
            raise FormatError(f"{seen[real]} and {file} are the same file; name it once")
        seen[real] = file
    return files


def holds_traces(source: Any) -> bool:
    """Whether `source` is for `open_traces` and not for `open_rsf`."""
    if is_segyio_file(source) or isinstance(source, list | tuple):
        return True
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(expand_home(source))
    if path.suffix.lower() == ".rsf":
        return False
    if os.path.isfile(path):
        return path.suffix.lower() in _LIST_SUFFIXES or _is_trace_file(path)
    named_so = path.suffix.lower() in (*SEGY_SUFFIXES, *SEG2_SUFFIXES)
    return named_so or os.path.isdir(path) or bool(re.search(r"[*?[,]", str(path)))


def is_segyio_file(source: Any) -> bool:
    return any(kind.__module__.startswith("segyio.") for kind in type(source).__mro__)


def first_bytes(path: str | os.PathLike[str], count: int) -> bytes:
    """The start of a regular file; nothing for a pipe, whose bytes can be read only once."""
    if not os.path.isfile(path):
        return b""
    with open(path, "rb") as file:
        return file.read(count)


def _expand(name: str | os.PathLike[str], may_be_list: bool = True) -> list[Path]:
    path = Path(text := expand_home(name))
    if text and os.path.isdir(path):
        if found := [file for file in path.iterdir() if _is_trace_file(file)]:
            return found
        raise FormatError(f"the folder {name} holds no SEG-Y, SU or SEG-2 file; check its name")
    if os.path.exists(text):
        is_list = may_be_list and path.suffix.lower() in _LIST_SUFFIXES and not _is_trace_file(path)
        return _listed_in(path) if is_list else [path]
    if matches := [Path(match) for match in glob.glob(text)]:
        if found := [file for file in matches if _is_trace_file(file)]:
            return found
        raise FormatError(f"{name} matches no SEG-Y, SU or SEG-2 file; check the pattern")
    if "," in text:
        parts = filter(None, map(str.strip, text.split(",")))
        return [file for part in parts for file in _expand(part, may_be_list)]
    if re.search(r"[*?]", text):
        raise FormatError(f"{name} matches no file; check the pattern")
    raise FileNotFoundError(2, "No such file or folder", os.fspath(name))


def _listed_in(path: Path) -> list[Path]:
    """The files on the lines of a text file. They are sought beside it, then here."""
    raw = path.read_bytes()
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16", "replace") if is_utf16 else os.fsdecode(raw).lstrip("\ufeff")
    files = []
    for number, line in enumerate(text.splitlines(), 1):
        name = line.strip(" \t\xa0,;\x1a").strip('"')
        if not name or name.startswith("#"):
            continue
        beside = path.parent / expand_home(name)
        is_beside = os.path.exists(beside) or glob.glob(name, root_dir=path.parent)
        try:
            files += _expand(beside if is_beside else name, may_be_list=False)
        except FileNotFoundError:
            raise FormatError(
                f"{path}, line {number}: there is no file {name[:200]}; name one on each line"
            ) from None
    if not files:
        raise FormatError(f"{path} names no file; name one on each line")
    return files


def _is_trace_file(path: Path) -> bool:
    """Whether a file in a folder holds traces, and not notes, tables or pictures.

    A damaged shot must be refused by its reader and not passed over, so a telling name is enough.
    """
    suffix = path.suffix.lower()
    if path.name.startswith(".") or path.name.endswith("@") or os.path.isdir(path):
        return False
    if suffix in (*SEGY_SUFFIXES, *SEG2_SUFFIXES):
        return True
    start = first_bytes(path, _FILE_HEADER_BYTES)
    if b"\0" not in start or start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return suffix == ".dat" and not start  # text; but an empty .dat is a lost shot
    return suffix == ".dat" or start[:2] in SEG2_MARKS or _starts_as_segy(start)


def _starts_as_segy(start: bytes) -> bool:
    """Whether the bytes are a text header that starts with C, and then a known format code."""
    if len(start) < _FILE_HEADER_BYTES or start[0] not in b"C\xc3 \x40\0":
        return False
    low, high = sorted(start[3224:3226])
    return low == 0 and 0 < high <= _LAST_FORMAT_CODE and len(set(start[:3200]) & {1, 2, 255}) == 0


def _natural_order(path: Path) -> tuple[list[Any], str]:
    pieces = re.split(r"([0-9]+)", os.path.abspath(path).casefold())
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], str(path)

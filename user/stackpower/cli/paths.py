"""Check a run's files before its work starts."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from stackpower.cli.startup import redirect_to_null
from stackpower.errors import InputError
from stackpower.parameters import Declaration
from xarray_rsf import FormatError
from xarray_rsf.atomic import is_special
from xarray_rsf.datapath import binary_name, find_binary, stream_path
from xarray_rsf.filenames import trace_files
from xarray_rsf.header import naming_fault, read_header


class _Use(NamedTuple):
    """A file of the run: its role, such as "table=", and the advice to give if it is refused."""

    path: str | Path
    role: str
    remedy: str = ""
    created: bool = True  # false for standard output, which the shell has opened already
    is_binary: bool = False  # whether it is an RSF binary, whose path must be valid in a header


def check_paths(
    declarations: list[Declaration],
    values: dict[str, Any],
    also_read: Iterable[str | Path] = (),
) -> None:
    """Refuse a missing input, and an output that cannot be written or would replace another file
    of the run. `also_read` are the par= files.
    """
    named = [(entry, values[entry.name]) for entry in declarations if entry.name in values]
    inputs = [*_inputs(named), *(_Use(path, "par=") for path in also_read)]
    taken = {_identity(use.path): use.role for use in inputs}
    for use in _outputs(named, values.get("datapath"), values.get("out")):
        if is_special(use.path) and not stat.S_ISFIFO(os.stat(use.path).st_mode):
            continue  # a terminal or /dev/null can take any number of outputs
        if (identity := _identity(use.path)) in taken:
            raise InputError(f"{use.path} is both {taken[identity]} and {use.role}; {use.remedy}")
        fault = naming_fault(str(use.path)) if use.is_binary else ""
        if use.created and not is_special(use.path):
            fault = fault or _write_fault(use.path)
        if fault:
            raise InputError(f"{use.path} cannot be written, since {fault}; {use.remedy}")
        taken[identity] = use.role


def _inputs(named: list[tuple[Declaration, Any]]) -> Iterator[_Use]:
    files = [(path, "standard input")] if (path := stream_path(sys.stdin)) else []
    for entry, value in named:
        if entry.file != "in":
            continue
        if entry.name == "segy":
            yield from (_Use(file, "segy=") for file in [value, *_segy_files(value)])
            continue
        if entry.name in ("tfile", "head") and not os.path.exists(value) and _is_pipe(sys.stdin):
            # sfsegyread, earlier in the pipe, has yet to write it. It is read when the pipe ends.
            yield _Use(value, f"{entry.name}=")
        elif entry.kind == "Path" and (os.path.isdir(value) or not os.path.exists(value)):
            fault = "a folder, not a file" if os.path.isdir(value) else "no such file"
            raise InputError(f"{value}: {fault}; check {entry.name}=")
        for name in (str(value), str(value).rpartition(":")[0]):  # as in file.py:function
            if os.path.isfile(name):
                files.append((Path(name), f"{entry.name}="))
    for path, role in files:
        yield _Use(path, role)
        try:
            with open(path, "rb") as stream:
                binary = find_binary(read_header(stream, role)[0], path)
        except (FormatError, OSError):
            continue  # not RSF, or a fault that its reader will name
        if binary is not None:
            yield _Use(binary, f"the binary of {role}")


def _segy_files(value: Path) -> list[Path]:
    try:
        return trace_files(value)
    except FileNotFoundError as error:
        raise InputError(f"{error.filename}: no such file; check segy=") from None


def _is_pipe(stream: IO[Any]) -> bool:
    try:
        return stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode)
    except (OSError, ValueError, AttributeError):
        return False


def divert_named_stdout(declarations: list[Declaration], values: dict[str, Any]) -> dict[str, Path]:
    """Give a piped standard output to the parameter that names it, as segyout=/dev/stdout does.

    Returns that parameter with a new name for the pipe. What the program itself writes to
    standard output is dropped, since it would follow in the same pipe.
    """
    for entry in declarations if _is_pipe(sys.stdout) else ():
        named = entry.file == "out" and values.get(entry.name)
        if named and os.path.exists(named) and os.path.samestat(os.stat(named), os.fstat(1)):
            pipe = os.dup(1)
            redirect_to_null(1)
            return {entry.name: Path(f"/dev/fd/{pipe}")}
    return {}


def _outputs(
    named: list[tuple[Declaration, Any]], datapath: str | None, out: str | None
) -> Iterator[_Use]:
    elsewhere = "choose another name, or another datapath= (also set by .datapath and DATAPATH)"
    if path := stream_path(sys.stdout):
        yield _Use(path, "standard output", "redirect to another name", created=False)
        if binary := binary_name(path, datapath, out):
            remedy = elsewhere if out is None else "give out= another name"
            yield _Use(binary, "the binary of standard output", remedy, is_binary=True)
    for entry, value in named:
        if entry.file != "out":
            continue
        yield _Use(value, f"{entry.name}=", f"give {entry.name}= another name")
        is_rsf = entry.help.startswith("RSF") or Path(value).suffix == ".rsf"
        if (
            is_rsf
            and not is_special(value)
            and (binary := binary_name(Path(value), datapath, None))
        ):
            yield _Use(binary, f"the binary of {entry.name}=", elsewhere, is_binary=True)


def _identity(path: str | Path) -> Hashable:
    """A key that is equal for all names of one file, hard and symbolic links included."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _write_fault(path: str | Path) -> str:
    final = os.path.realpath(path)
    folder, name = os.path.split(final)
    if os.path.isdir(final):
        return "it is a folder"
    if not os.path.isdir(folder):
        return f"there is no folder {folder}"
    if not os.access(folder, os.W_OK | os.X_OK):
        return f"the folder {folder} is read-only"
    if os.path.exists(final) and not os.access(final, os.W_OK):
        return "it is read-only"
    if len(os.fsencode(name)) > os.pathconf(folder, "PC_NAME_MAX") > 0:
        return "its name is too long"
    return ""

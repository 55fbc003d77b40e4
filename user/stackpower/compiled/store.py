"""The files in which compiled kernels are kept from one run to the next."""

from __future__ import annotations

import logging
import os
import pickle
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_MAKERS = (
    *(f"stackpower.compiled.{name}" for name in ("compiler", "dispatcher", "loader")),
    "numba",
)
_HARMLESS_SETTINGS = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")  # these do not change the code
_CHECKSUM_BYTES = 4
_told: set[str] = set()


class Store:
    """One kernel's compiled forms, a file for each key. What is damaged or stale counts as absent.

    `modules` gives the names of the modules whose source goes into the kernel.
    """

    def __init__(self, function: Callable[..., Any], modules: Callable[[], Iterable[str]]) -> None:
        self._function, self._modules = function, modules
        _source_checksum(function.__module__)  # now, in case the file changes before the first call

    def load(self, key: str) -> Any:
        """What was saved under `key` by the present source, or None."""
        for folder in self._folders():
            with suppress(OSError):
                content = (folder / self._name(key)).read_bytes()
                checksum, entry = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == _checksum(entry) and entry.startswith(label := self._label(key)):
                    return pickle.loads(entry[len(label) :])
        return None

    def save(self, key: str, value: Any) -> None:
        """Keep a value if there is room. Other processes see the whole file or none of it."""
        if (folder := self._writable_folder()) is None:
            return
        entry, path = self._label(key) + pickle.dumps(value), folder / self._name(key)
        unfinished = path.with_suffix(f".{os.urandom(6).hex()}")
        try:
            unfinished.write_bytes(_checksum(entry) + entry)
            unfinished.replace(path)
        except OSError as error:
            _tell_once(
                "full",
                f"the kernels cannot be kept in {folder} ({error.strerror}); to start later runs "
                "sooner, set NUMBA_CACHE_DIR to a writable folder with free space",
            )
        finally:
            with suppress(OSError):
                unfinished.unlink()

    def is_writable(self) -> bool:
        return self._writable_folder() is not None

    def announce_compiling(self) -> None:
        """Say once why the first run is slow."""
        later = "later runs reuse them"
        if not self.is_writable():
            later = "to keep them for later runs, set NUMBA_CACHE_DIR to a writable folder"
        _tell_once("compiling", f"compiling kernels; {later}")

    def _name(self, key: str) -> str:
        """Machines that share a folder get separate files. New source replaces an old file."""
        tag = _checksum(f"{key}{_platform()}".encode()).hex()
        module = self._function.__module__.rpartition(".")[2]
        return f"{module}.{self._function.__name__}.{tag}.kernel"

    def _label(self, key: str) -> bytes:
        sources = [_source_checksum(name) for name in (*sorted(self._modules()), *_MAKERS)]
        return f"{self._function.__qualname__}{key}{_platform()}{sources}\n".encode()

    def _folders(self) -> list[Path]:
        return _folders(self._function.__code__.co_filename, os.environ.get("NUMBA_CACHE_DIR", ""))

    def _writable_folder(self) -> Path | None:
        for folder in self._folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        return None


@cache
def _folders(source: str, chosen: str) -> list[Path]:
    """Where a source file's kernels may be kept, in order of preference."""
    beside = Path(source).absolute().parent
    name = f"{beside.name}_{_checksum(os.fsencode(beside)).hex()}"
    if chosen:
        with suppress(OSError):
            (root := Path(os.path.expanduser(chosen))).mkdir(parents=True, exist_ok=True)
            if os.access(root, os.W_OK) or (root / name).is_dir():
                return [root / name]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [beside / "__pycache__"] + [Path(home, "stackpower", name)] * os.path.isabs(home)


@cache
def _platform() -> str:
    """What machine code depends on, apart from its source."""
    import llvmlite
    from llvmlite import binding

    processor = [binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list the features of every processor
        processor.append(binding.get_host_cpu_features().flatten())
    settings = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and name not in _HARMLESS_SETTINGS
    )
    return repr((sys.implementation.cache_tag, llvmlite.__version__, processor, settings))


@cache
def _source_checksum(module: str) -> str:
    """The checksum of a module's source, which is not imported. For Numba, of its version."""
    found = sys.modules.get(module) or find_spec(module)
    path = Path(getattr(found, "__file__", None) or getattr(found, "origin", None) or "")
    try:
        content = (path.parent / "_version.py" if module == "numba" else path).read_bytes()
    except OSError:  # with no source to compare, no other run's code can be trusted
        return os.urandom(_CHECKSUM_BYTES).hex()
    return _checksum(content).hex()


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def _tell_once(subject: str, message: str) -> None:
    if subject not in _told:
        _told.add(subject)
        logging.getLogger("stackpower").info(message)

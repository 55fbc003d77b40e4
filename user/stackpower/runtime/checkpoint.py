"""Save the state of a long run, so that the same command takes it up after a kill."""

from __future__ import annotations

import hashlib
import json
import logging
import os
import time
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from stackpower import __version__
from stackpower.errors import InputError
from stackpower.heap import release_spilled
from stackpower.runtime.options import ResourceOptions
from xarray_rsf.atomic import whole_file

_INTERVAL = 20.0  # seconds between saves, which is the work that a killed run may lose

State = dict[str, Any]  # arrays, and values that JSON can hold

_WAITING: ContextVar[list[Checkpoint] | None] = ContextVar("checkpoints to remove", default=None)


@contextmanager
def kept_until_done() -> Iterator[None]:
    """Keep the checkpoints of the solves inside until the whole block has succeeded."""
    finished: list[Checkpoint] = []
    token = _WAITING.set(finished)
    try:
        yield
    finally:
        _WAITING.reset(token)
    for checkpoint in finished:
        checkpoint.remove()


class Checkpoint:
    """The state after the last stage that ended, and the progress of the stage that follows.

    The state of `random` is saved and restored with them. Without a path, nothing is saved.
    """

    def __init__(
        self, random: np.random.Generator, path: Path | None = None, key: str = ""
    ) -> None:
        self.random, self.path, self.key = random, path, key
        self.is_named = False  # whether the user chose the path
        self.finished: State = {}
        self._unfinished: State = {}
        self._saved_at = time.monotonic()

    @classmethod
    def open(
        cls, random: np.random.Generator, options: ResourceOptions, *identity: Any
    ) -> Checkpoint:
        """Load the checkpoint of an interrupted run with these options and this `identity`."""
        key = _fingerprint(options, identity)
        cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        path = Path(options.checkpoint or Path(cache, "stackpower", f"{key}.npz"))
        checkpoint = cls(random, path, key)
        checkpoint.is_named = options.checkpoint is not None
        if os.path.isfile(path):
            checkpoint._restore(path)
        return checkpoint

    def end_stage(self, state: State) -> None:
        """Record the run's state at the end of a stage."""
        self.finished, self._unfinished = state, {}
        self._save({}, always=self.is_named)

    def keep(self, **progress: Any) -> None:
        """Offer the running stage's own variables, which are saved now and then."""
        self._save(progress, always=False)

    def resumed(self) -> State:
        """What the running stage last gave to `keep` before the kill; empty on a fresh run."""
        progress, self._unfinished = self._unfinished, {}
        return progress

    def remove(self) -> None:
        """Delete the file, now or at the end of an enclosing `kept_until_done`."""
        if (waiting := _WAITING.get()) is not None:
            waiting.append(self)
        elif self.path is not None and os.path.isfile(self.path):
            with suppress(OSError):
                self.path.unlink()

    def _save(self, progress: State, always: bool) -> None:
        is_due = always or time.monotonic() - self._saved_at >= _INTERVAL
        if self.path is None or not is_due:
            return
        self._saved_at = time.monotonic()
        values = {f"finished/{name}": value for name, value in self.finished.items()}
        values |= {f"unfinished/{name}": value for name, value in progress.items()}
        arrays: State = {
            name: value for name, value in values.items() if isinstance(value, np.ndarray)
        }
        notes = {name: value for name, value in values.items() if name not in arrays}
        notes |= {"key": self.key, "random": self.random.bit_generator.state}
        arrays["notes"] = json.dumps(notes, default=lambda value: value.tolist()).encode()
        try:
            if not self.is_named:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            with whole_file(self.path) as partial, open(partial, "wb") as file:
                np.savez(file, **arrays)
        except OSError:
            if self.is_named:  # a read-only cache must not stop a run that asked for no checkpoint
                raise

    def _restore(self, path: Path) -> None:
        try:
            with np.load(path) as file:
                values = dict(file)
            values |= json.loads(values["notes"].item())
            fault = "" if values["key"] == self.key else "is from other data, parameters or release"
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            fault = "is no checkpoint of a statics run"
        if fault and self.is_named:
            raise InputError(f"{path} {fault}; give checkpoint= another name, or remove the file")
        if not fault:
            self.random.bit_generator.state = values["random"]
            self.finished = _section(values, "finished/")
            self._unfinished = _section(values, "unfinished/")
            logging.getLogger("stackpower").info(f"resuming from {path}")


def _section(values: Mapping[str, Any], prefix: str) -> State:
    return {key.removeprefix(prefix): values[key] for key in values if key.startswith(prefix)}


def _fingerprint(options: ResourceOptions, identity: tuple[Any, ...]) -> str:
    """A hash of all that shapes the answer. Memory and workers do not, so they may change."""
    resources = {entry.name for entry in ResourceOptions.declarations()}
    shaping = {key: value for key, value in options.record().items() if key not in resources}
    digest = hashlib.sha256()
    for item in (__version__, shaping, *identity):
        is_array = isinstance(item, np.ndarray)
        digest.update(np.ascontiguousarray(item).data if is_array else repr(item).encode())
        release_spilled()
    return digest.hexdigest()[:32]

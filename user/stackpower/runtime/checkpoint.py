"""Save the state of a long run, so that the same command takes it up after a kill."""

from __future__ import annotations

import hashlib
import json
import logging
import os
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stackpower import __version__
from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.runtime.options import ResourceOptions
from xarray_rsf.atomic import whole_file

if TYPE_CHECKING:
    from stackpower.statics.model.problem import Problem

_INTERVAL = 20.0  # seconds of work that may be lost
_STAGES = ("start", "search", "repair")
_SETTING = ("gain", "centre", "reach")  # all of it that these stages change


class Checkpoint:
    """The last stage that ended, or a place within the next one. Without a path it does nothing."""

    def __init__(self, problem: Problem, path: Path | None = None, key: str = "") -> None:
        self.problem, self.path, self.key = problem, path, key
        self.is_named = False
        self._saved_at = time.monotonic()
        self._done = 0  # stages
        self._delay: Array | None = None  # what the last of them gave
        self._within: dict[str, Any] = {}

    @classmethod
    def open(cls, problem: Problem, options: ResourceOptions, *identity: Any) -> Checkpoint:
        """Restore the problem if this very run was cut short; `identity` helps to tell it."""
        key = _fingerprint(problem, options, identity)
        cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        path = Path(options.checkpoint or Path(cache, "stackpower", f"{key}.npz"))
        checkpoint = cls(problem, path, key)
        checkpoint.is_named = options.checkpoint is not None
        if os.path.isfile(path):
            checkpoint._restore(path)
        return checkpoint

    def stage(self, name: str, run: Callable[[], Array]) -> Array:
        """The delays that a stage gives. One that ended before the kill is not run again."""
        if self._delay is None or _STAGES.index(name) >= self._done:
            self._delay = run()
            self.problem.record_state(name, self._delay)
            self._done, self._within = _STAGES.index(name) + 1, {}
            self._save({}, always=self.is_named)
        return self._delay

    def resumed(self) -> dict[str, Any]:
        """What `keep` last saved within this stage; empty on a fresh run."""
        within, self._within = self._within, {}
        return within

    def keep(self, **within: Any) -> None:
        """Offer a stage's own arrays and numbers, which are saved now and then."""
        self._save(within, always=False)

    def remove(self) -> None:
        if self.path is not None and os.path.isfile(self.path):
            with suppress(OSError):
                self.path.unlink()

    def _save(self, within: dict[str, Any], always: bool) -> None:
        is_due = always or time.monotonic() - self._saved_at >= _INTERVAL
        if self.path is None or self._delay is None or not is_due:
            return
        problem, self._saved_at = self.problem, time.monotonic()
        notes = {name: getattr(problem, name) for name in ("history", "findings", "warnings")}
        notes |= {"key": self.key, "done": self._done, "random": problem.random.bit_generator.state}
        arrays = {name: getattr(problem.setting, name) for name in _SETTING}
        arrays |= {f"within.{name}": value for name, value in within.items()}
        text = json.dumps(notes, default=lambda value: value.tolist())
        try:
            if not self.is_named:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            with whole_file(self.path) as partial, open(partial, "wb") as file:
                np.savez(file, notes=text.encode(), delay=self._delay, **arrays)
        except OSError:
            if self.is_named:  # the cache is only a kindness, and may be read-only
                raise

    def _restore(self, path: Path) -> None:
        problem = self.problem
        try:
            with np.load(path) as file:
                arrays = dict(file)
            notes = json.loads(arrays["notes"].item())
            fault = "" if notes["key"] == self.key else "is from other data, parameters or release"
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            fault = "is no checkpoint of a statics run"
        if fault and self.is_named:
            raise InputError(f"{path} {fault}; give checkpoint= another name, or remove the file")
        if fault:
            return
        problem.history, problem.findings = notes["history"], notes["findings"]
        problem.warnings, problem.random.bit_generator.state = notes["warnings"], notes["random"]
        problem.change(**{name: arrays[name] for name in _SETTING})
        self._done, self._delay = notes["done"], arrays["delay"]
        for name, value in arrays.items():
            if name.startswith("within."):
                self._within[name.removeprefix("within.")] = value if value.ndim else value.item()
        logging.getLogger("stackpower").info(f"resuming from {path}")


def _fingerprint(problem: Problem, options: ResourceOptions, identity: tuple[Any, ...]) -> str:
    """Of the data and of all that shapes the answer; a run may resume on other resources."""
    resources = {entry.name for entry in ResourceOptions.declarations()}
    shaping = {key: value for key, value in options.record().items() if key not in resources}
    digest, layout = hashlib.sha256(), problem.layout
    arrays = (layout.shot, layout.receiver, layout.bin, problem.level, problem.band.power)
    for item in (__version__, shaping, f"{problem.input_power:.4e}", *arrays, *identity):
        digest.update(item.tobytes() if isinstance(item, np.ndarray) else repr(item).encode())
    return digest.hexdigest()[:32]

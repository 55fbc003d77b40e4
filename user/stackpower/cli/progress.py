"""Messages on standard error, under a progress bar when that is a terminal."""

from __future__ import annotations

import sys
from typing import Any

from stackpower.cli.startup import redirect_to_null


class ProgressBar:
    """A solver's progress callback, which shows one bar a stage."""

    def __init__(self, program: str) -> None:
        self.program = program
        self.shown = sys.stderr.isatty()
        self._stage = ""
        self._bar: Any = None

    def __call__(self, stage: str, done: int, total: int) -> None:
        if not self.shown:
            return
        if stage != self._stage or self._bar is None:
            from tqdm import tqdm

            self.close()
            self._stage, self._bar = stage, tqdm(desc=stage, total=total, leave=False, unit="")
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def say(self, message: str) -> None:
        """Print one line, whatever a file name or a value in it holds."""
        line = "".join(c if c.isprintable() else " " for c in f"{self.program}: {message}")
        try:
            (print if self._bar is None else self._bar.write)(line, file=sys.stderr)
        except OSError:  # standard error is closed; go on, so that the outputs are written
            redirect_to_null(2)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

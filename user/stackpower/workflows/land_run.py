"""The record of one run of sflandstatics: what its stages chose, found and warned of."""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import xarray as xr

from stackpower.errors import DataWarning, Progress, no_progress
from stackpower.heap import trim_heap
from stackpower.hints import TraceSource
from stackpower.parameters import Parameters
from stackpower.runtime.cluster import connect
from stackpower.survey.survey import Survey
from stackpower.workflows.land_options import LandOptions


class Run:
    """Calls the stages with the user's options, and keeps their reports and choices."""

    def __init__(self, data: TraceSource, options: LandOptions, progress: Progress | None) -> None:
        self.data, self.options, self.progress = data, options, progress or no_progress
        self.client: Any = None
        self.choices: dict[str, Any] = {}
        self.reports: dict[str, dict[str, Any]] = {}
        self.seconds: dict[str, float] = {}
        began = time.perf_counter()
        # This refuses a bad geometry, window, mute, velocity or prior before any long work.
        self.survey = Survey(data, replace(options, denoise=False), options.prior, raw=True)
        self.seconds["geometry"] = time.perf_counter() - began

    @classmethod
    @contextmanager
    def open(
        cls, data: TraceSource, options: LandOptions, progress: Progress | None
    ) -> Iterator[Run]:
        """A run whose stages share one cluster, if any."""
        run = cls(data, options, progress)
        with connect(options, bool(run.survey.design.rows.variable.chunks)) as run.client:
            yield run

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        """Count the time toward a stage. Its warnings are held back, since most are repeats."""
        began = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            yield
        trim_heap()
        self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - began

    def stage(
        self, name: str, function: Callable[..., xr.Dataset], takes: type[Parameters], **given: Any
    ) -> xr.Dataset:
        """Call a public function with those of the options that it `takes`, and with `given`."""
        keywords = self.options.keywords() | {"workers": 0, "scheduler": self.client} | given
        names = {entry.name for entry in takes.declarations()} | set(given)
        with self.timed(name):
            result = function(
                self.data, progress=self.progress, **{key: keywords[key] for key in names}
            )
        report, trial = result.attrs["report"], result.attrs.get("statics")
        # Drop the warnings about trial statics, which do not apply to the final ones.
        outdated = () if trial is None else trial.attrs["report"]["warnings"]
        self.pass_on(text for text in report["warnings"] if text not in outdated)
        self.reports[name] = {key: report[key] for key in report if key != "parameters"}
        return result

    def choose(self, outcome: str, **values: Any) -> dict[str, Any]:
        """Log a stage's outcome with the values that the user left to it, and return those."""
        chosen = {
            key: value
            for key, value in values.items()
            if value is not None and getattr(self.options, key) in (None, "auto")
        }
        self.choices |= chosen
        if chosen or not values:
            text = f"{outcome}; chose {as_words(chosen)}" if chosen else outcome
            logging.getLogger("stackpower").info(text)
        return chosen

    def adopt(self, values: dict[str, Any]) -> None:
        """Give the later stages these options."""
        self.options = replace(self.options, **values)

    def pass_on(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.survey.warn(text)

    def warn(self, text: str) -> None:
        self.survey.warn(f"{self.survey.name}: {text}")


def as_words(values: dict[str, Any]) -> str:
    """Parameters as the command line takes them."""
    return " ".join(f"{key}={_word(value)}" for key, value in values.items())


def _word(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(_word, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)

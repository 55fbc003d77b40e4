"""The record of one run of sflandstatics: what its stages chose, found and warned of."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import xarray as xr

from stackpower.errors import Progress
from stackpower.hints import TraceSource
from stackpower.parameters import Parameters
from stackpower.survey.survey import Survey
from stackpower.workflows.land_options import LandOptions


class Run:
    """Calls the stages with the user's options, and keeps their reports and choices."""

    def __init__(self, data: TraceSource, options: LandOptions, progress: Progress | None) -> None:
        self.data, self.options, self.progress = data, options, progress
        # This refuses a bad geometry, window, mute, velocity or prior before any long work.
        self.survey = Survey(data, replace(options, denoise=False), options.prior, raw=True)
        self.warnings = list(self.survey.warnings)
        self.choices: dict[str, Any] = {}
        self.reports: dict[str, dict[str, Any]] = {}

    def stage(
        self, name: str, function: Callable[..., xr.Dataset], takes: type[Parameters], **given: Any
    ) -> xr.Dataset:
        """Call a public function with those of the options that it `takes`, and with `given`."""
        names = {entry.name for entry in takes.declarations()}
        keywords = {key: value for key, value in self.options.keywords().items() if key in names}
        result = function(self.data, progress=self.progress, **keywords | given)
        report = result.attrs["report"]
        self.warnings += report["warnings"]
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
        text = f"{outcome}; chose {as_words(chosen)}" if chosen else outcome
        logging.getLogger("stackpower").info(text)
        return chosen

    def warn(self, text: str) -> None:
        self.survey.warn(text := f"{self.survey.name}: {text}")
        self.warnings.append(text)


def as_words(values: dict[str, Any]) -> str:
    """Parameters as the command line takes them."""
    return " ".join(f"{key}={_word(value)}" for key, value in values.items())


def _word(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(_word, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)

"""The delays that the user's statics tables give to a run."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import xarray as xr

from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.files.statics_table import as_statics, read_statics
from stackpower.statics.options import (
    StaticsOptions,
)
from stackpower.survey.matching import match_stations
from stackpower.survey.survey import Survey

_NAMED = ("neighbours", "zero", "random", "cmp")


def stored_delays(survey: Survey, options: StaticsOptions) -> Array:
    """The delays that start= and shotstatics= give, less those of prior=; zero elsewhere."""
    shots = len(survey.geometry.shots)
    delay = np.zeros(shots + len(survey.geometry.receivers))
    if options.start_name not in _NAMED:
        delay = _from_table(survey, "start", options.start, slice(None))
    if options.shotstatics is not None:
        delay[:shots] = _from_table(survey, "shotstatics", options.shotstatics, slice(shots))
    return delay


def prior_error(options: StaticsOptions) -> float:
    """The rms error that the table prior= states; infinite without one, or without its errors."""
    table = None if options.prior is None else as_statics(options.prior)
    if table is None or "error" not in table or not (table["error"] > 0).any():
        return np.inf
    return float(np.sqrt((table["error"] ** 2).mean()))


def _from_table(survey: Survey, key: str, table: Any, wanted: slice) -> Array:
    name = "the table"
    if not isinstance(table, xr.Dataset):
        if key == "start" and not os.path.exists(table):
            raise InputError(f"start={table} is no file, and not one of {', '.join(_NAMED)}")
        name, table = os.fspath(table), read_statics(table)
    delay = np.concatenate(match_stations(table, survey.geometry))[wanted]
    if (missing := np.isnan(delay)).all():
        raise InputError(f"{name} has no station at a position of {survey.name}; check {key}=")
    if missing.any():
        survey.warn(f"{name} lacks {missing.sum()} of {len(delay)} stations; {key}= gives them 0")
    return np.nan_to_num(delay - survey.removed[wanted])

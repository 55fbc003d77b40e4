"""What a statics sheet is drawn from: the stations, the report, the bounds and the truth."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

import xarray_rsf
from stackpower.errors import InputError
from stackpower.files.statics_table import as_statics
from stackpower.files.text import read_text
from stackpower.filters.phase import TERMS
from stackpower.survey.matching import match_stations
from stackpower.survey.survey import Survey
from stackpower.synthetic.scoring import Score, score_errors, station_errors

# The entries that the sheet needs from a report (_REPORTED) and from a bins= file (_BOUNDS).
_REPORTED = {"power_before": float, "power_after": float, "history": list}
_BOUNDS = ("bin_x", "bin_y", "energy", "bound", "decoupled", "coherence", "convergence")


def survey_stations(survey: Survey, statics: xr.Dataset) -> xr.Dataset:
    """The table's columns at the survey's own stations, shots first."""
    geometry = survey.geometry
    names = [name for name in ("kind", "id", "x", "y", "delay") if name in statics]
    table = xr.Dataset({name: ("station", statics[name].values) for name in names})
    # Match row numbers in place of delays, to learn which row serves each station.
    distinct = np.flatnonzero(~table.to_dataframe().duplicated())
    numbered = table.isel(station=distinct).assign(delay=("station", distinct))
    row = np.concatenate(match_stations(numbered, geometry))
    found, row = np.isfinite(row), np.nan_to_num(row).astype(int)
    sides = geometry.shots, geometry.receivers
    ground = np.concatenate([side.position for side in sides])
    usable = [index[geometry.usable] for index in (geometry.shot, geometry.receiver)]
    columns = {
        "kind": np.repeat(["shot", "receiver"], [len(side) for side in sides]),
        "x": ground.real,
        "y": ground.imag,
        "fold": np.concatenate(
            [np.bincount(i, minlength=len(side)) for i, side in zip(usable, sides, strict=True)]
        ),
    }
    blanks: dict[str, Any] = {
        "delay": 0.0,
        "error": np.nan,
        "confidence": np.nan,
        "note": "no data",
    }
    blanks |= {name: 0.0 for name in (*TERMS, "band_low", "band_high") if name in statics}
    for name, blank in blanks.items():
        absent = "" if name == "note" else np.nan
        values = statics[name].values[row] if name in statics else absent
        columns[name] = np.where(found, values, blank)
    return xr.Dataset({name: ("station", values) for name, values in columns.items()})


def compare_with_truth(
    survey: Survey, stations: xr.Dataset, truth: Any, period: float
) -> tuple[np.ndarray, Score]:
    """The true delays to draw beside the estimate, and the estimate's score.

    No method can find a constant for each kind of station, or a tilt common to both. The true
    delays are returned with the estimate's, so that what differs between the two is real error.
    """
    geometry, truth = survey.geometry, as_statics(truth)
    true = np.concatenate(match_stations(truth, geometry))
    if np.isnan(true).any():
        raise InputError(
            f"{truth.encoding.get('source', 'the truth')} lacks {np.isnan(true).sum()} stations "
            f"of {survey.name}; give truth= the table that was made with these traces"
        )
    delay = stations["delay"].values
    shot, receiver, bins = (
        index[geometry.usable] for index in (geometry.shot, geometry.receiver, geometry.bin)
    )
    error = (delay - true)[shot] + (delay - true)[len(geometry.shots) + receiver]
    score = score_errors(error, bins, geometry.bin_x[bins], geometry.bin_y[bins], period)
    return delay - station_errors(stations, true), score


def read_report(source: Any, statics: xr.Dataset) -> Mapping[str, Any]:
    """The report at a path, or as given, or else the one that came with the statics."""
    if not isinstance(source, str | os.PathLike):
        return statics.attrs.get("report", {}) if source is None else source
    text = read_text(source)
    try:
        report = json.loads(text)
        for key, kind in _REPORTED.items():
            report[key] = kind(report[key])
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{source} is not a statics report; give report= the JSON that the program wrote"
        ) from None
    return report


def read_bounds(source: Any, statics: xr.Dataset) -> xr.Dataset | None:
    """Each bin's energy, bounds and factors, where the statics program was asked for them."""
    if source is None:
        return statics if all(name in statics for name in _BOUNDS) else None
    bins = read_bins(source) if isinstance(source, str | os.PathLike) else source
    if not all(name in bins for name in _BOUNDS):
        raise InputError(
            f"{bins.encoding.get('source', 'bins=')} holds no bounds; "
            "give bins= what a statics program wrote as bins="
        )
    return bins


def with_structure_error(bins: xr.Dataset) -> xr.Dataset | None:
    """A result or its bins= file, if that holds the standard errors of the structure."""
    is_known = "structure_error" in bins and np.isfinite(bins["structure_error"]).any()
    return bins if is_known else None


def read_bins(path: str | os.PathLike[str]) -> xr.Dataset:
    """The bins= file of a statics program, as variables on the dimension `bin`."""
    table = xarray_rsf.open_rsf(path)["data"]
    names = str(table.attrs.get("columns", "")).split(",")
    bins = xr.Dataset()
    if table.ndim == 2 and table.shape[1] == len(names):
        for name, values in zip(names, table.values.T.astype(float), strict=True):
            bins[name] = ("bin", values + float(table.attrs.get(f"{name}0", 0)))
    bins.encoding["source"] = os.fspath(path)
    return bins

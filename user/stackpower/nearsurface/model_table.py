"""The near-surface model as CSV."""

from __future__ import annotations

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.text import PathLike, write_csv

_DECIMALS = {"velocity": 1, "thickness": 3, "refractor_velocity": 1, "delay_time": 7}


def write_model(statics: xr.Dataset, path: PathLike) -> None:
    """A row for each layer under each station, with the weathering as layer 1."""
    if "layer" not in statics.dims:
        raise InputError(f"there are no picks, so there is no model for {path}; leave out model=")
    layers, stations = statics.sizes["layer"], statics.sizes["station"]
    columns = {key: np.repeat(statics[key].values, layers) for key in ("kind", "id", "x", "y")}
    columns["elevation"] = np.repeat(statics["elevation"].values.round(3), layers)
    columns["layer"] = np.tile(np.arange(1, layers + 1), stations)
    for key, decimals in _DECIMALS.items():
        columns[key] = statics[key].values.T.ravel().round(decimals)
    write_csv(path, columns)

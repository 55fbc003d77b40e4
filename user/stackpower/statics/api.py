"""The public statics functions."""

from __future__ import annotations

from functools import partial
from typing import Any

import xarray as xr

from stackpower.errors import Progress
from stackpower.parameters import documents
from stackpower.statics.anneal import anneal
from stackpower.statics.options import AnnealOptions
from stackpower.statics.pipeline import solve_statics


@documents(AnnealOptions)
def anneal_statics(data: Any, *, progress: Progress | None = None, **keywords: Any) -> xr.Dataset:
    """Find surface-consistent statics by simulated annealing (Rothman 1985; Eaton et al. 1991).

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Traces with their header words as coordinates, or a regular shot or CMP cube.
        They are corrected for normal moveout, unless `velocity` is given.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        `delay`, `error` and `confidence` for each station, and `shift` for each trace. A delay
        is in seconds, and positive where the data are late. ``attrs["report"]`` has the rest.
    """
    options = AnnealOptions.from_keywords(keywords)
    search = partial(anneal, options=options)
    return solve_statics(data, options, search, progress, "sfannealstatics")

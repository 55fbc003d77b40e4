"""Open an input with everything that the user says about it: headers, overrides and geometry."""

from __future__ import annotations

import os
from typing import Any

import xarray as xr

from stackpower.errors import InputError
from stackpower.files.traces import listed_files, name_of, open_data, open_with_headers
from stackpower.survey.options import InputOptions

_OVERRIDES = ("dt", "t0", "format", "endian", "scalco", "scalel", "tscalar", "words")


def open_input(data: Any, options: InputOptions | None, *, is_segy: bool = False) -> xr.Dataset:
    """The input in its own shape, with `options` applied once. Reads no sample.

    `is_segy` says that `data` names SEG-Y, SU or SEG-2, whatever its suffix.
    """
    options = options or InputOptions()
    values = ((entry.name, getattr(options, entry.name)) for entry in InputOptions.declarations())
    given = {name: value for name, value in values if value is not None}
    is_open = isinstance(data, xr.Dataset | xr.DataArray)
    if is_open and (not given or data.encoding.get("opened_with") == given):
        return open_data(data)
    overrides = {name: given[name] for name in _OVERRIDES if name in given}
    dataset = open_with_headers(data, options.tfile or options.head, overrides, is_segy)
    if options.sps or options.geometry or options.topography:
        dataset = _with_geometry(dataset, options)
    dataset = dataset.copy()
    dataset.encoding = dataset.encoding | {"opened_with": given}
    return dataset


def _with_geometry(traces: xr.Dataset, options: InputOptions) -> xr.Dataset:
    """SPS first, then the tables, which can mend it, and last the ground at those positions."""
    from stackpower.survey.sps_geometry import with_sps
    from stackpower.survey.table_geometry import with_table
    from stackpower.survey.topography import with_topography

    if traces["data"].dims != ("trace", "time"):
        raise InputError(
            f"{name_of(traces)} has no trace headers for geometry=, sps= or topography= to fill; "
            "give tfile="
        )
    if options.sps:
        traces = with_sps(traces, options.sps)
    for path in listed_files(options.geometry) if options.geometry else ():
        traces = with_table(traces, path)
    if options.topography:
        traces = with_topography(traces, os.path.expanduser(options.topography))
    return traces

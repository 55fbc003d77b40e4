"""Take statics out of traces, or put them back."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import DataWarning
from stackpower.files.statics_table import as_statics
from stackpower.files.traces import name_of
from stackpower.filters.phase import remove_phase
from stackpower.heap import trim_heap
from stackpower.parameters import documents
from stackpower.survey import groups
from stackpower.survey.design_options import CorrectionOptions
from stackpower.survey.geometry import find_geometry
from stackpower.survey.headers import DEAD, header
from stackpower.survey.inputs import open_input
from stackpower.survey.matching import check_match, match_stations, match_traces
from stackpower.survey.notes import note_factors
from stackpower.survey.options import GeometryOptions
from stackpower.survey.residual_moveout import ResidualMoveout, binning_of
from stackpower.survey.shifted import remove_delays
from stackpower.survey.static_words import static_words
from stackpower.survey.stations import find_stations
from stackpower.survey.traces import as_traces


@documents(CorrectionOptions)
def apply_statics(data: Any, statics: Any, **keywords: Any) -> Any:
    """Remove statics from traces: a trace with a positive delay moves earlier.

    Parameters
    ----------
    data : Dataset, DataArray, m8r.File or path
        Traces with header words as coordinates, or a regular shot or CMP cube.
    statics : Dataset or path
        A statics result or table. Its stations are matched to those of `data` by position,
        so it may come from other traces of the same survey. `rmo` needs a whole result.
        Any rotation and dispersion in it are removed too.

    Returns
    -------
    DataArray for a DataArray, else Dataset
        Lazy corrected traces in the input's shape, with each one's delay in seconds as the
        coordinate `shift`. Where there are header words, the corrections are added to sstat,
        gstat and tstat, in SEG-Y's sign and unit, and killed traces get trid 2.
    """
    options = CorrectionOptions.from_keywords(keywords)
    statics, dataset = as_statics(statics), open_input(data, options)
    traces = as_traces(dataset, options)
    layout = find_stations(traces, options)
    for text in (*traces.encoding.get("warnings", ()), *layout.warnings):
        warnings.warn(text, DataWarning, stacklevel=2)
    for kind, delays in zip(("shot", "receiver"), match_stations(statics, layout), strict=True):
        check_match(statics, name_of(traces), kind, delays)
    rows = match_traces(statics, layout)
    del layout
    # The added zero is the delay of traces that have no row, whose index is -1.
    delay = np.append(np.nan_to_num(statics["delay"].values), 0) * (-1 if options.inv else 1)
    shift = groups.by_blocks(lambda b: delay[rows[0][b]] + delay[rows[1][b]], len(rows[0]))
    factors = note_factors(statics, rows, flip=options.flip, kill=options.kill)
    moveout = None
    if options.rmo:
        geometry = find_geometry(traces, GeometryOptions(**binning_of(statics, options)))
        moveout = ResidualMoveout.of(statics, traces, geometry)
    turned = remove_phase(traces, statics, rows, options.inv)
    result = remove_delays(dataset, turned, shift, factors, moveout)
    if dataset["data"].ndim == 2:
        result = result.assign_coords(static_words(result, traces, delay, rows))
    if "trid" in result.coords and not factors.all():
        trid = np.where(factors == 0, DEAD[0], header(traces, "trid")).astype(np.int32)
        result = result.assign_coords(
            trid=(result["shift"].dims, trid.reshape(result["shift"].shape))
        )
    result.encoding = dict(dataset.encoding)
    trim_heap()
    return result["data"].rename(data.name) if isinstance(data, xr.DataArray) else result

"""The dataset that a statics function returns."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stackpower import __version__
from stackpower.decompose.smooth import CosineBasis
from stackpower.statics.model.objective import (
    plain_power,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    StaticsOptions,
)
from stackpower.survey.geometry import Geometry
from stackpower.survey.groups import by_blocks
from stackpower.survey.residual_moveout import TERMS
from stackpower.survey.survey import Survey
from stackpower.threads import slices
from xarray_rsf.lazy import lazy_rows

REPORT_VERSION = 1
_SECONDS = {"units": "s"}
# Delays in seconds are rounded to the table's decimals, so applying it repeats this run exactly.
_DECIMALS = 7
_BINS_AT_ONCE = 4096  # each takes a few kilobytes while its moveout is computed


def describe(
    survey: Survey,
    traces: Traces,
    solution: Solution,
    options: StaticsOptions,
    program: str,
    diagnostics: Mapping[str, Any],
) -> xr.Dataset:
    """The stations' table, each trace's shift, each bin's terms, and the report in `attrs`."""
    geometry, index, quality = survey.geometry, traces.index, solution.quality
    delay = np.round(solution.delay + survey.removed, _DECIMALS) + 0.0
    arrays = {key: value for key, value in diagnostics.items() if isinstance(value, xr.DataArray)}
    result = xr.Dataset(
        {
            "kind": ("station", np.where(index.is_shot, "shot", "receiver")),
            "id": ("station", index.id),
            "x": ("station", index.position[:, 0]),
            "y": ("station", index.position[:, 1]),
            "delay": ("station", delay, _SECONDS),
            "error": ("station", quality.error, _SECONDS),
            "fold": ("station", traces.fold),
            "confidence": ("station", quality.confidence),
            "note": ("station", quality.note),
            "shift": ("trace", _trace_delays(geometry, delay), _SECONDS),
            "bin_x": ("bin", geometry.bin_x),
            "bin_y": ("bin", geometry.bin_y),
            "bin_row": ("bin", geometry.bin_row),
            "bin_column": ("bin", geometry.bin_column),
            "structure_error": ("bin", quality.structure_error, _SECONDS),
            **_moveout_variables(traces, solution, survey.velocity_factor),
            **arrays,
        }
    )
    maxshot, maxrec = (float(solution.bound[kind].max()) for kind in index.kinds)
    result.attrs["report"] = {
        "format_version": REPORT_VERSION,
        "program": program,
        "version": __version__,
        "parameters": options.record()
        | {"maxshot": maxshot, "maxrec": maxrec, "mix": solution.mix},
        "power_before": diagnostics["power_before"],
        "power_after": plain_power(traces, solution.with_delay(delay - survey.removed)),
        "period": solution.period,
        "band": [float(f) for f in traces.band.frequency[traces.band.power > 0][[0, -1]]],
        "moveout": {
            "offset": float(geometry.offset.max(where=geometry.usable, initial=0)),
            **{
                key: float(getattr(result["moveout"].values, key)())
                for key in ("mean", "min", "max")
            },
        },
        "velocity_factor": survey.velocity_factor,
        "traces": {
            "used": int(traces.live.sum()) - len(solution.rejected),
            "dead": int(np.sum(~traces.live)),
            "rejected": len(solution.rejected),
        },
        "linear_noise": survey.design.noise and survey.design.noise.found,
        "parts": len(traces.chunks.stations),
        "warnings": list(survey.warnings),
        **{key: value for key, value in diagnostics.items() if key not in arrays},
    }
    return result


def _trace_delays(geometry: Geometry, delay: np.ndarray) -> np.ndarray:
    """The sum of each trace's two stations' delays; zero where it has no stations."""

    def total(block: slice) -> np.ndarray:
        shot, receiver = geometry.shot[block], len(geometry.shots) + geometry.receiver[block]
        return np.where(shot >= 0, delay[shot] + delay[receiver], 0)

    return by_blocks(total, len(geometry.shot))


def _moveout_variables(
    traces: Traces, solution: Solution, velocity_factor: float
) -> dict[str, xr.DataArray]:
    """The fitted moveout at each bin and time, and its mean over time.

    On a large survey the former is computed only when it is read.
    """
    moveout = solution.moveout.before_factor(velocity_factor)
    time = {"moveout_time": ("moveout_time", moveout.times, _SECONDS)}
    centre, names = traces.index.bin_centre, TERMS[: len(moveout.fitted)]
    mean, shape = np.empty(len(centre)), (len(centre), len(moveout.times))
    fields: list[Any]
    if len(centre) <= _BINS_AT_ONCE:
        whole = moveout.at(centre, moveout.fitted)
        mean, fields = whole[0].mean(axis=1), list(whole.astype(np.float32))
    else:
        reads = [partial(_field, moveout.basis, centre, terms) for terms in moveout.fitted]
        fields = [lazy_rows(shape, np.float32, read) for read in reads]
        for block in slices(len(centre), _BINS_AT_ONCE):
            mean[block] = moveout.at(centre[block], moveout.fitted[0]).mean(axis=1)
    return {
        "moveout": xr.DataArray(mean, dims="bin", attrs=_SECONDS),
        **{
            name: xr.DataArray(xr.Variable(("bin", "moveout_time"), field), time, attrs=_SECONDS)
            for name, field in zip(names, fields, strict=True)
        },
    }


def _field(
    basis: CosineBasis, centre: np.ndarray, terms: np.ndarray, bins: np.ndarray
) -> np.ndarray:
    """(bin, time): one pattern of the moveout at some bins, from its `terms` in the basis."""
    blocks = slices(len(bins), _BINS_AT_ONCE)
    return np.concatenate([basis.at(centre[bins[block]]) @ terms for block in blocks])

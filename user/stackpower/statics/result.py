"""The dataset that a statics function returns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from stackpower import __version__
from stackpower.statics.model.objective import (
    plain_power,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    StaticsOptions,
)
from stackpower.survey.survey import Survey

REPORT_VERSION = 1
_SECONDS = {"units": "s"}
# Delays in seconds are rounded to the table's decimals, so applying it repeats this run exactly.
_DECIMALS = 7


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
    shift = delay[geometry.shot] + delay[len(geometry.shots) + geometry.receiver]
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
            "shift": ("trace", np.where(geometry.shot >= 0, shift, 0), _SECONDS),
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
            "offset": float(geometry.offset[geometry.usable].max()),
            **{key: float(getattr(result["moveout"], key)()) for key in ("mean", "min", "max")},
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


def _moveout_variables(
    traces: Traces, solution: Solution, velocity_factor: float
) -> dict[str, xr.DataArray]:
    """The fitted moveout at each bin and time, and its mean over time."""
    moveout = solution.moveout.before_factor(velocity_factor)
    time = {"moveout_time": ("moveout_time", moveout.times, _SECONDS)}
    fields = moveout.at(traces.index.bin_centre, moveout.fitted)
    names = ("residual_moveout", "residual_moveout_cos", "residual_moveout_sin")
    return {
        "moveout": xr.DataArray(fields[0].mean(axis=1), dims="bin", attrs=_SECONDS),
        **{
            name: xr.DataArray(
                field.astype(np.float32), time, ("bin", "moveout_time"), attrs=_SECONDS
            )
            for name, field in zip(names, fields, strict=False)
        },
    }

"""An inversion's answer as xarray variables."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from stackpower.errors import InputError, Progress
from stackpower.layers.coherency import Gathers
from stackpower.layers.inversion import Inversion, scan
from stackpower.layers.line import Line
from stackpower.layers.model import Model, bases, gridded
from stackpower.layers.options import GridOptions, ScanOptions
from stackpower.layers.rays import reflection_times
from stackpower.layers.table import layer_table
from stackpower.survey import points
from stackpower.threads import thread_map

_SHOWN = 3  # gathers on the quality-control sheet
_LARGEST_GRID = 2**28  # most cells in the velocity grid: one gigabyte


def table(found: Inversion) -> xr.Dataset:
    """The layer table, with the errors of those columns that it has."""
    knots, errors = layer_table(found.model), [layer.errors for layer in found.layers]
    for name in ("velocity", "z", "gradient"):
        if name in knots:
            values = [np.broadcast_to(getattr(each, name), each.z.shape) for each in errors]
            knots[f"{name}_error"] = "knot", np.concatenate(values)
    return knots


def grid(model: Model, line: Line, period: float, options: GridOptions) -> xr.DataArray:
    """Velocity as (distance, depth), on a grid that covers every station unless told otherwise."""
    x, z = np.concatenate([line.spread.sources, line.spread.receivers]).T
    geometry = line.survey.geometry
    spacing = np.median(np.abs(points.neighbour_steps(geometry.bin_x + 1j * geometry.bin_y)))
    wavelength = period * min(layer.velocity.min() for layer in model)
    dx = options.dx or max(float(f"{spacing:.4g}"), _round(np.ptp(x) / 20000))
    dz = options.dz or _round(wavelength / 8)
    bottom = bases(model, line.surface.x).max()
    top = z.min() if z.min() < 0 or bottom < 0 else 0.0
    midpoint = line.spread.midpoints.min()  # anchor the grid here, so CMPs fall on it
    ox = midpoint - dx * math.ceil((midpoint - x.min()) / dx - 1e-6)
    ox = ox if options.ox is None else options.ox
    oz = dz * math.floor(top / dz) if options.oz is None else options.oz
    nx = options.nx or max(1, math.ceil((x.max() - ox) / dx - 1e-6) + 1)
    nz = options.nz or max(1, math.ceil((bottom + 0.1 * (bottom - top) - oz) / dz) + 1)
    if nx * nz > _LARGEST_GRID:
        raise InputError(f"a grid of {nz} depths by {nx} positions is too large; raise dz= or dx=")
    distance, depth = ox + dx * np.arange(nx), oz + dz * np.arange(nz)
    axes = {
        "distance": xr.Variable("distance", distance, {"long_name": "Distance"}, {"step": dx}),
        "depth": xr.Variable("depth", depth, {"long_name": "Depth"}, {"step": dz}),
    }
    return xr.DataArray(
        gridded(model, distance, depth), axes, list(axes), attrs={"label": "Velocity"}
    )


def traveltimes(model: Model, line: Line) -> xr.DataArray:
    times = np.full((len(model), len(line.survey.geometry.shot)), np.nan)
    times[:, line.seismic] = reflection_times(model, line.spread)
    numbers = {"reflector": np.arange(len(model)) + 1}
    return xr.DataArray(times, numbers, ("reflector", "trace"), attrs={"units": "s"})


def scans(found: Inversion, line: Line, options: ScanOptions, progress: Progress) -> xr.DataArray:
    changes = np.linspace(-options.scanrange, options.scanrange, options.nscan or 0)
    progress("scan", 0, 1)
    values = thread_map(
        lambda index: scan(
            found.model[: index + 1],
            found.layers[index].reflection,
            line.surface,
            found.signal,
            changes,
        ),
        range(len(found.model)),
    )
    progress("scan", 1, 1)
    axes = {
        "reflector": np.arange(len(values)) + 1,
        "equation": np.array([3, 4]),
        "velocity_change": changes,
        "thickness_change": changes,
    }
    return xr.DataArray(np.array(values, np.float32), axes, list(axes))


def shown(gathers: Gathers, numbers: np.ndarray) -> xr.Dataset:
    """A few full gathers from along the line; `numbers` gives each row's trace in the input."""
    full = np.flatnonzero(gathers.fold >= 0.7 * np.quantile(gathers.fold, 0.9))
    picked = full[((np.arange(_SHOWN) + 0.5) * len(full) / _SHOWN).astype(int)]
    few = gathers[np.repeat(np.isin(np.arange(len(gathers.fold)), picked), gathers.fold)]
    return xr.Dataset(
        {
            "shown_data": (("shown", "time"), few.data[few.rows]),
            "shown_trace": ("shown", numbers[few.rows]),
            "shown_gather": ("shown", few.gather),
            "shown_source": (("shown", "axis"), few.spread.sources),
            "shown_receiver": (("shown", "axis"), few.spread.receivers),
        },
        {"time": few.origin + few.dt * np.arange(few.data.shape[1]), "axis": ["x", "z"]},
    )


def _round(step: float) -> float:
    """The largest of 1, 2, 2.5 and 5 times a power of ten that is no more than `step`."""
    power = 10.0 ** math.floor(math.log10(step))
    return max(factor for factor in (1, 2, 2.5, 5) if factor * power <= step * 1.001) * power

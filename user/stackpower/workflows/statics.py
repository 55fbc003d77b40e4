"""The public statics functions. Each imports its own search, since some of those need SciPy."""

from __future__ import annotations

import textwrap
from dataclasses import replace
from typing import Any

import xarray as xr

from stackpower.errors import Progress
from stackpower.hints import TraceSource
from stackpower.parameters import Function, documents
from stackpower.statics.options import (
    AnnealOptions,
    LinearOptions,
    PowerOptions,
    SptOptions,
    StaticsOptions,
)
from stackpower.statics.pipeline import Method, solve_statics

_CONTRACT = """
    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Traces with their header words as coordinates, or a regular shot or CMP cube.
        They are corrected for normal moveout, unless `velocity` is given.
        With ``velocity="auto"``, the velocities are first found as `anneal_velocity` finds them.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        `delay`, `error` and `confidence` for each station, and `shift` for each trace. A delay
        is in seconds, and positive where the data are late. ``attrs["report"]`` has the rest.
        With `limits`, each bin has its stack `energy`, the upper `bound` on that, the estimate
        `decoupled` of a closer one, and the ratios to those two, `coherence` and `convergence`.
        ``attrs["velocity"]`` holds automatic velocities, in a form that `velocity` takes.
"""


def find_statics(
    data: TraceSource, options: StaticsOptions, method: Method, progress: Progress | None = None
) -> xr.Dataset:
    """Run the statics stages with one method's search, after finding velocities if asked to."""
    if not (isinstance(options.velocity, str) and options.velocity.lower() == "auto"):
        return solve_statics(data, options, method, progress)
    from stackpower.workflows.velocity import velocity_for_statics

    velocity, found = velocity_for_statics(data, options, progress)
    result = solve_statics(data, replace(options, velocity=velocity), method, progress)
    report = result.attrs["report"]
    report["parameters"]["velocity"] = "auto"
    report["warnings"] = list(dict.fromkeys(found["warnings"] + report["warnings"]))
    report["velocity"], result.attrs["velocity"] = found, velocity
    return result


def _statics_function(function: Function) -> Function:
    """Add to a docstring the arguments and the result, which are the same for every method."""
    summary, _, rest = (function.__doc__ or "").partition("\n")
    function.__doc__ = f"{summary}\n{textwrap.dedent(rest).rstrip()}\n{textwrap.dedent(_CONTRACT)}"
    return function


@documents(AnnealOptions)
@_statics_function
def anneal_statics(
    data: TraceSource, *, progress: Progress | None = None, **keywords: Any
) -> xr.Dataset:
    """Find surface-consistent statics by simulated annealing (Rothman 1985; Eaton et al. 1991)."""
    from stackpower.statics.search.anneal import anneal

    options = AnnealOptions.from_keywords(keywords)
    return find_statics(data, options, Method("sfannealstatics", anneal), progress)


@documents(PowerOptions)
@_statics_function
def power_statics(
    data: TraceSource, *, progress: Progress | None = None, **keywords: Any
) -> xr.Dataset:
    """Find surface-consistent statics by iterative improvement of the trace-mixed stack.

    The method is that of Ronen and Claerbout (1985), with the mix of Eaton et al. (1991).
    """
    from stackpower.statics.search.power import check_jumps, improve

    options = PowerOptions.from_keywords(keywords)
    return find_statics(data, options, Method("sfpowerstatics", improve, check_jumps), progress)


@documents(SptOptions)
@_statics_function
def spt_statics(
    data: TraceSource, *, progress: Progress | None = None, **keywords: Any
) -> xr.Dataset:
    """Find surface-consistent statics by stochastic Pijavskij tunneling (Reister et al. 2001)."""
    from stackpower.statics.search.tunneling import tunnel

    options = SptOptions.from_keywords(keywords)
    return find_statics(data, options, Method("sfsptstatics", tunnel), progress)


@documents(LinearOptions)
@_statics_function
def linear_statics(
    data: TraceSource, *, progress: Progress | None = None, **keywords: Any
) -> xr.Dataset:
    """Find surface-consistent statics from correlation picks (Rothman 1985, equation 19).

    The result also has the other two terms of the split, in seconds: each bin's `structure`,
    and its residual `moveout` at the largest offset.
    """
    from stackpower.statics.search.linear import fit_subsurface, pick_and_split

    options = LinearOptions.from_keywords(keywords)
    return find_statics(
        data, options, Method("sflinearstatics", pick_and_split, fit_subsurface), progress
    )

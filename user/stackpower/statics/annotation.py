"""Add to a finished result what only some methods or options give."""

from __future__ import annotations

import numpy as np
import xarray as xr

from stackpower.statics.decoupled import Decoupled
from stackpower.statics.linear import subsurface_terms
from stackpower.statics.options import LinearOptions, StaticsOptions
from stackpower.statics.problem import Problem

_SECONDS = {"units": "s"}


def annotate(result: xr.Dataset, problem: Problem, options: StaticsOptions) -> xr.Dataset:
    """The result with its extra variables and report entries."""
    if isinstance(options, LinearOptions):
        _add_subsurface_terms(result, problem, options)
    if options.limits:
        _add_limits(result, problem)
    return result


def _add_subsurface_terms(result: xr.Dataset, problem: Problem, options: LinearOptions) -> None:
    """Fit these last, so that they go with the delays as the repair and the finish left them."""
    structure, moveout, misfit = subsurface_terms(problem, result["delay"].values, options)
    result["structure"] = ("bin", structure, _SECONDS)
    result["moveout"] = ("bin", moveout, _SECONDS)
    report = result.attrs["report"]
    report["moveout"] |= {key: float(getattr(moveout, key)()) for key in ("mean", "min", "max")}
    report["picks"] = {
        "median_misfit": float(np.median(np.abs(misfit))),
        "skipped": float(np.mean(np.abs(misfit) > problem.period / 2)),
    }


def _add_limits(result: xr.Dataset, problem: Problem) -> None:
    """The energies and factors of Reister et al. (2001), for the plain stack of the window."""
    problem.progress("limits", 0, 1)
    found = Decoupled.of(problem, problem.plain, result["delay"].values)
    totals = result.attrs["report"]["limits"] = {}
    for name in ("energy", "decoupled", "bound"):
        result[name] = ("bin", getattr(found, name) * problem.plain_unit)
        totals[name] = float(result[name].sum())
    for name, limit in (("coherence", "bound"), ("convergence", "decoupled")):
        result[name] = result["energy"] / result[limit].where(result[limit] > 0)
        totals[name] = totals["energy"] / totals[limit]

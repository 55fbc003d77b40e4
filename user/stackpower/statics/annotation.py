"""Add to a finished result what only some methods or options give."""

from __future__ import annotations

import warnings

import numpy as np
import xarray as xr

from stackpower.errors import DataWarning
from stackpower.statics.model.problem import Problem
from stackpower.statics.options import LinearOptions, PowerOptions, StaticsOptions
from stackpower.statics.search.jumps import JumpLimit
from stackpower.statics.search.linear import subsurface_terms
from stackpower.statics.start.decoupled import Decoupled

_SECONDS = {"units": "s"}


def annotate(result: xr.Dataset, problem: Problem, options: StaticsOptions) -> xr.Dataset:
    """The result with its extra variables and report entries."""
    if isinstance(options, LinearOptions):
        _add_subsurface_terms(result, problem, options)
    if isinstance(options, PowerOptions) and options.maxjump:
        _check_jumps(result, problem, options.maxjump)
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


def _check_jumps(result: xr.Dataset, problem: Problem, jump: float) -> None:
    """The limit binds only the search, so say where a later stage went past it."""
    excess = JumpLimit.of(problem, jump).excess(result["delay"].values)
    report, over = result.attrs["report"], int(np.sum(excess > problem.setting.lags.step))
    report["jumps_over_limit"] = over
    if over:
        text = (
            f"{over} pairs of adjacent stations fit best with a jump over maxjump={jump:g} s, and "
            "now have one; give repair=n finish=n to keep to the limit"
        )
        report["warnings"].append(text)
        warnings.warn(text, DataWarning, stacklevel=2)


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

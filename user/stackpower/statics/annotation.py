"""Add to a finished result what only some methods or options give."""

from __future__ import annotations

import xarray as xr

from stackpower.statics.options import StaticsOptions
from stackpower.statics.problem import Problem


def annotate(result: xr.Dataset, problem: Problem, options: StaticsOptions) -> xr.Dataset:
    """The result with its extra variables and report entries."""
    return result

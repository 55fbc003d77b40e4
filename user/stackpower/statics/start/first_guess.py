"""The first guess of a search."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import xarray as xr

from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.statics.model.problem import Problem
from stackpower.statics.options import StaticsOptions
from stackpower.statics.start.decoupled import cmp_start
from stackpower.statics.start.neighbours import Neighbours
from stackpower.survey.survey import Survey

_NAMED = ("neighbours", "zero", "random", "cmp")


def stored_delays(survey: Survey, options: StaticsOptions) -> Array:
    """The delays that tables give through start= and shotstatics=, and zero elsewhere."""
    shots = len(survey.geometry.shots)
    delay = np.zeros(shots + len(survey.geometry.receivers))
    if not (isinstance(options.start, str) and options.start in _NAMED):
        delay = _from_table(survey, "start", options.start, slice(None))
    if options.shotstatics is not None:
        delay[:shots] = _from_table(survey, "shotstatics", options.shotstatics, slice(shots))
    return delay


def _from_table(survey: Survey, key: str, table: Any, wanted: slice) -> Array:
    from stackpower.files.statics_table import read_statics
    from stackpower.survey.matching import match_stations

    name = "the table"
    if not isinstance(table, xr.Dataset):
        if key == "start" and not os.path.exists(table):
            raise InputError(f"start={table} is no file, and not one of {', '.join(_NAMED)}")
        name, table = os.fspath(table), read_statics(table)
    delay = np.concatenate(match_stations(table, survey.geometry))[wanted]
    if (missing := np.isnan(delay)).all():
        raise InputError(f"{name} has no station at a position of {survey.name}; check {key}=")
    if missing.any():
        survey.warn(f"{name} lacks {missing.sum()} of {len(delay)} stations; {key}= gives them 0")
    return np.nan_to_num(delay)


def first_guess(
    problem: Problem, options: StaticsOptions, neighbours: Neighbours, stored: Array
) -> Array:
    """One delay a station. The problem's ranges are left around it."""
    start = options.start if isinstance(options.start, str) else ""
    if start == "neighbours":
        delay = neighbours.chain(problem)
        both_free = all((kind & problem.free).any() for kind in problem.layout.kinds)
        # A trend that shots and receivers share does not harm the stack, but one alone does.
        if not both_free:
            delay -= problem.trend(delay)
        problem.follow(delay)
    elif start == "random":
        delay = problem.random.uniform(-problem.bound, problem.bound)
    elif start == "cmp":
        delay = cmp_start(problem, stored, options.cmpmap)
    else:
        delay = problem.clip(stored)
        if count := int(np.sum(np.abs(delay - stored) > problem.period / 8)):
            problem.warnings.append(
                f"start= puts {count} stations beyond the bounds, so they begin at the bounds; "
                "raise maxshot= or maxrec=, or first remove the table with sfapplystatics"
            )
    return np.where(problem.free, delay, stored)

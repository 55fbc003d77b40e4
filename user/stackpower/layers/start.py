"""The model from which an inversion starts, out of a layer table or an interpreter's picks."""

from __future__ import annotations

import numpy as np

from stackpower.errors import InputError
from stackpower.layers.line import Line, check_beneath
from stackpower.layers.migration import Horizon, model_from_picks
from stackpower.layers.model import Model, kept_below
from stackpower.layers.options import InvertOptions
from stackpower.layers.table import as_model, as_picks, name_of_table


def starting_model(line: Line, options: InvertOptions) -> tuple[Model, list[Horizon]]:
    """The start, and the zero-offset times at which each of its reflections is sought."""
    name = name_of_table(options.picks if options.model is None else options.model)
    picks: Model = ()
    if options.model is None:
        picks, stacking = as_picks(options.picks)
        start = model_from_picks(picks, stacking, line.surface, name)
    else:
        start = as_model(options.model)
    check_beneath(start, line.spread, name)
    if options.hold > len(start):
        raise InputError(f"{name} has only {len(start)} layers; lower hold={options.hold}")
    if options.knots:
        x = _even_knots(line, options.knots)
        given, start = start[options.hold :], start[: options.hold]
        for layer in given:
            start = (*start, kept_below(start, layer.with_knots(x)))
    # Take horizons from the picks themselves: migration with wrong velocities may not fit them.
    return start, [
        Horizon.picked(picks[index], layer.x, line.surface)
        if picks
        else Horizon.of(start[: index + 1], line.surface)
        for index, layer in enumerate(start)
    ]


def _even_knots(line: Line, count: int) -> np.ndarray:
    ends = np.quantile(line.spread.midpoints, [0.02, 0.98])
    if count == 1:
        return ends.mean(keepdims=True)
    if not np.ptp(ends):
        raise InputError(f"{line.survey.name} has one midpoint and shows no dip; give knots=1")
    return np.linspace(ends[0], ends[1], count)

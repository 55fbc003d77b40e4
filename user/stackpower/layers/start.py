"""The model from which an inversion starts: a layer table, picks, or the line's own stack."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np

from stackpower.errors import InputError
from stackpower.layers.coherency import Gathers
from stackpower.layers.horizons import spline_of, track_primaries, with_stacking_velocities
from stackpower.layers.line import Line, check_beneath
from stackpower.layers.migration import Horizon, model_from_picks
from stackpower.layers.model import Model
from stackpower.layers.options import InvertOptions
from stackpower.layers.stack import stack_line
from stackpower.layers.table import as_model, as_picks, name_of_table


def starting_model(
    line: Line, gathers: Gathers, numbers: np.ndarray, period: float, options: InvertOptions
) -> tuple[Model, list[Horizon]]:
    """The start, and the zero-offset times at which each of its reflections is sought."""
    table = options.picks if options.model is None else options.model
    name = line.survey.name if table is None else name_of_table(table)
    picks: Model = ()
    if options.model is None:
        picks, stacking = _picks(line, gathers, numbers, period, options)
        start = model_from_picks(picks, stacking, line.surface, name)
    else:
        start = as_model(options.model)
    check_beneath(start, line.spread, name, line.survey.warn)
    if options.hold > len(start):
        raise InputError(f"{name} has only {len(start)} layers; lower hold={options.hold}")
    if options.nlayers not in (None, len(start)):
        raise InputError(
            f"{name} has {len(start)} layers, not nlayers={options.nlayers}; drop that"
        )
    held, free = start[: options.hold], start[options.hold :]
    if options.knots:
        free = tuple(layer.with_knots(_even_knots(line, options.knots)) for layer in free)
    if options.segments:
        free = tuple(replace(layer, stepped=True) for layer in free)
    start = held + free
    # Take horizons from the picks themselves: migration with wrong velocities may not fit them.
    return start, [
        Horizon.picked(picks[index], layer.x, line.surface)
        if picks
        else Horizon.of(start[: index + 1], line.surface)
        for index, layer in enumerate(start)
    ]


def sorted_start(options: InvertOptions) -> InvertOptions:
    """The options, with a grid of velocities that came as model= or picks= moved to velocity=."""
    for word in ("model", "picks"):
        if _is_grid(grid := getattr(options, word)):
            if options.velocity is not None:
                raise InputError(f"{word}= and velocity= both give velocities; give only one")
            options = replace(options, velocity=grid)
            options = (
                replace(options, model=None) if word == "model" else replace(options, picks=None)
            )
    if options.model is not None and options.velocity is not None:
        raise InputError("model= has its own velocities; give only one of model= and velocity=")
    if options.hold and options.model is None and options.picks is None:
        raise InputError(f"hold={options.hold} keeps layers of a table; give model= or picks=")
    return options


def _is_grid(given: Any) -> bool:
    if not isinstance(given, str | os.PathLike):
        return hasattr(given, "dims") and not hasattr(given, "data_vars")
    if not os.fspath(given).lower().endswith((".rsf", ".h")) or not os.path.isfile(given):
        return False
    with open(given, "rb") as file:
        return b"n1=" in file.read(2**16)


def _picks(
    line: Line, gathers: Gathers, numbers: np.ndarray, period: float, options: InvertOptions
) -> tuple[Model, bool]:
    """Layers whose `z` is zero-offset time, and whether their velocities are stacking ones."""
    picks: Model = ()
    if options.picks is not None:
        picks, kind = as_picks(options.picks)
        if kind and options.velocity is not None:
            name = name_of_table(options.picks)
            raise InputError(f"{name} has its own velocities; drop them or velocity=")
        if kind:
            return picks, kind == "stacking"
    stack = stack_line(line, gathers, numbers, period, options.velocity, options.seed)
    if not picks:
        events = track_primaries(stack, period, options.nlayers)
        if len(events) < (options.nlayers or 1):
            raise InputError(
                f"{line.survey.name}: the stack shows only {len(events)} separate primaries; "
                "lower nlayers=, check tmin= and tmax=, or give picks="
            )
        picks = tuple(spline_of(event, stack.x, period) for event in events)
    return with_stacking_velocities(picks, stack), True


def _even_knots(line: Line, count: int) -> np.ndarray:
    ends = np.quantile(line.spread.midpoints, [0.02, 0.98])
    if count == 1:
        return ends.mean(keepdims=True)
    if not np.ptp(ends):
        raise InputError(f"{line.survey.name} has one midpoint and shows no dip; give knots=1")
    return np.linspace(ends[0], ends[1], count)

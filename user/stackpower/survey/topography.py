"""Elevations of shots and receivers from a profile or a map of the ground."""

from __future__ import annotations

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.geometry_table import read_topography
from stackpower.files.text import PathLike
from stackpower.files.traces import name_of
from stackpower.survey import groups, points
from stackpower.survey.merge import add_warning, with_words
from stackpower.survey.options import StationOptions
from stackpower.survey.positions import read_positions

_WIDEST_LINE = 0.1  # if a survey's y extent over its x extent is larger, the table needs a y column
# The points are a map, not a profile, if the path through them is longer than this many times their
# width plus their height.
_LONGEST_PROFILE = 1.8
_REACH = 3  # a profile covers stations up to this many of its point intervals away
_LEAST_COVER = 0.5  # share of the stations that the file must cover, or its unit or origin is wrong
# A spline is used if the profile has at least _SPLINE_POINTS points, and between any two it leaves
# the straight line by at most _SPLINE_SAG of their distance. At a cliff it would ring.
_SPLINE_POINTS, _SPLINE_SAG = 8, 0.02


def with_topography(traces: xr.Dataset, path: PathLike) -> xr.Dataset:
    """`traces` with selev and gelev from the ground at their positions."""
    name, ground = name_of(traces), read_topography(path, traces.attrs.get("length_unit"))
    found = read_positions(traces, StationOptions())
    stations = np.concatenate([found.shot.points, found.receiver.points])
    if "y" not in ground:
        if np.ptp(found.receiver.points.imag) > _WIDEST_LINE * np.ptp(stations.real):
            raise InputError(f"{name} does not run along x; give {path} the columns x,y,elevation")
        stations = stations.real + 0j
    places, place = np.unique(ground["x"] + 1j * ground.get("y", 0), return_inverse=True)
    low, high = groups.limits(ground["elevation"], place)
    if (twice := places[low != high]).size:
        raise InputError(f"{path} has two elevations at x={twice[0].real:.10g}; remove one")
    if len(places) < 2:
        raise InputError(f"{path} has only one point; give the elevation at several")
    elevation, outside = _interpolate(places, low, stations)
    if np.mean(outside <= _REACH) < _LEAST_COVER:
        raise InputError(
            f"{path} covers x {places.real.min():.10g} to {places.real.max():.10g}, but the "
            f"stations of {name} lie at {stations.real.min():.10g} to {stations.real.max():.10g}; "
            "check the unit and the origin of x and y"
        )
    words = {word: np.full(len(found.seismic), 0.0) for word in ("selev", "gelev")}
    at_shots, at_receivers = np.split(elevation.round(3), [len(found.shot.points)])
    words["selev"][found.seismic] = at_shots[found.shot.index]
    words["gelev"][found.seismic] = at_receivers[found.receiver.index]
    merged = with_words(traces, words, str(path))
    if (beyond := outside > 1).any():
        add_warning(
            merged,
            f"{beyond.sum()} stations of {name} lie beyond {path}, as far as "
            f"x={stations[outside.argmax()].real:.10g}, so their elevations are guessed; extend it",
        )
    return merged


def _interpolate(
    places: np.ndarray, heights: np.ndarray, stations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each station's elevation, and how many point intervals it lies outside what is known."""
    order = points.order_by_position(places, 0)
    places, heights = places[order], heights[order]
    steps = np.diff(places)
    if np.abs(steps).sum() > _LONGEST_PROFILE * (np.ptp(places.real) + np.ptp(places.imag)):
        index, weight = points.triangle_weights(places, stations)
        interval = np.abs(points.neighbour_steps(places)).mean()
        miss = np.abs(np.sum(places[index] * weight, axis=1) - stations) / interval
        return np.sum(heights[index] * weight, axis=1), miss
    # Project each station onto the nearer of the two segments that meet at its nearest point.
    segment = np.clip(points.nearest(places, stations) + np.array([-1, 0]), 0, len(steps) - 1)
    local = (stations[:, None] - places[segment]) / steps[segment]
    miss = np.abs(local - np.clip(local.real, 0, 1))
    nearer = np.arange(len(stations)), np.argmin(miss * np.abs(steps[segment]), axis=1)
    knots = np.concatenate([[0], np.cumsum(np.abs(steps))])
    share = np.clip(local.real[nearer], -_REACH, 1 + _REACH)
    distance = knots[segment[nearer]] + share * np.abs(steps[segment[nearer]])
    return _along_profile(knots, heights, distance), miss[nearer]


def _along_profile(knots: np.ndarray, heights: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """A cubic spline through a smooth profile; else straight lines, level beyond the ends."""
    if len(knots) >= _SPLINE_POINTS:
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(knots, heights)
        sag = spline((knots[1:] + knots[:-1]) / 2) - (heights[1:] + heights[:-1]) / 2
        if (np.abs(sag) <= _SPLINE_SAG * np.diff(knots)).all():
            return spline(distance)
    return np.interp(distance, knots, heights)

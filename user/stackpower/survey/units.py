"""Whether velocities and coordinates can be in the same unit of length."""

from __future__ import annotations

import logging
from collections.abc import Callable

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.traces import name_of, sample_interval
from stackpower.survey.geometry import Geometry
from stackpower.survey.offsets import counts_stations

Warn = Callable[[str], None]

# Velocities under this number are in km/s or kft/s, and spread lengths under it in km or kft: no
# rock is slower than 30 m/s or faster than 30 km/s, and few spreads are under 30 m or over 30 km.
_UNIT_DIVIDE = 30
# The slowest wave should take at least _FEWEST_SAMPLES samples to cross the longest offset, or the
# units disagree. The stricter _FEWEST_IF_NUMBERS applies if coordinates look like station numbers.
_FEWEST_SAMPLES, _FEWEST_IF_NUMBERS = 5, 20
# The run is refused if even this quantile of the offsets is reached only after the record ends.
_NEAR_SHARE = 0.1


def velocity_factor(
    name: str, velocity: np.ndarray, traces: xr.Dataset, geometry: Geometry, warn: Warn
) -> float:
    """What brings the velocities to the offsets' unit: 1000 from km/s, 0.001 to km, or 1.

    Any other disagreement that the record's length and sampling reveal is warned of or refused.
    """
    offset = geometry.offset[geometry.usable]
    far, slowest, fastest = float(offset.max()), float(velocity.min()), float(velocity.max())
    if not far:
        raise InputError(f"{name_of(traces)} has no offsets for {name}; set the offset word")
    pair = f"offsets up to {far:g} in {name_of(traces)} and velocities of {slowest:g} in {name}"
    remedy = "check the unit of both, the coordinates and scalco="
    inform: Warn = logging.getLogger("stackpower").info
    factor: float = 1000 if fastest < _UNIT_DIVIDE < far else 1
    crossing = far / (factor * slowest) / sample_interval(traces)
    if geometry.located and counts_stations(geometry) and crossing < _FEWEST_IF_NUMBERS:
        if far <= len(geometry.receivers) + len(geometry.shots):  # the offsets count stations too
            warn(f"{pair} cannot be in one unit if the coordinates are station numbers; {remedy}")
    elif crossing < _FEWEST_SAMPLES and slowest > _UNIT_DIVIDE > far:
        # Madagascar's cubes are often in km, but trace headers seldom are.
        say = inform if traces.encoding.get("regular") else warn
        say(f"{pair} cannot be in the same unit, so the offsets are taken as km")
        factor = 0.001
    elif crossing < _FEWEST_SAMPLES:
        warn(f"{pair} cannot be in the same unit, since they give no moveout; {remedy}")
    elif factor != 1:
        inform(f"{pair} cannot be in the same unit, so the velocities are taken as km/s")
    near, middle = np.quantile(offset, [_NEAR_SHARE, 0.5]) / (factor * fastest)
    if middle > (end := float(traces["time"][-1])):
        text = (
            f"{pair} can hardly be in the same unit, since most traces would begin after the "
            f"record's {end:g} s; {remedy}"
        )
        if near > end:
            raise InputError(text)
        warn(text)
    return factor

"""Each trace's offset, from its coordinates or its offset word, whichever holds real lengths."""

from __future__ import annotations

import numpy as np
import xarray as xr

from stackpower.files.traces import name_of
from stackpower.survey import groups, points
from stackpower.survey.headers import header
from stackpower.survey.stations import StationMap

_ANGULAR = (2, 3, 4)  # counit codes for angles: arc seconds, degrees, and degrees-minutes-seconds
# The offset word and the shot-receiver distance agree if they are within this factor. A crooked
# line makes them differ by less, and a wrong unit by more.
_MISMATCH = 1.25
_SAMPLED_TRACES = 10_000  # traces sampled to measure the ratio of offset word to distance
# The offset word is trusted only if this share of the sampled traces have about the same ratio.
_PROPORTIONAL_SHARE = 0.8
_SCALE_SLACK = 0.03  # relative tolerance for matching that ratio to a power of ten or to scalco


def choose_offsets(
    traces: xr.Dataset, stations: StationMap, distance: np.ndarray, warnings: list[str]
) -> np.ndarray:
    """Unsigned offsets of the traces that have stations, `distance` apart."""
    stated = np.abs(groups.masked(header(traces, "offset"), stations.shot >= 0), dtype=np.float32)
    if not stations.located:
        return stated
    if not stated.any() or not distance.any():
        return distance
    unit = header(traces, "counit")
    if unit[0] in _ANGULAR and np.isin(unit, _ANGULAR).all():
        return stated
    # The longer offsets give the ratio, since the word is rounded to a whole number.
    sample = np.arange(0, len(stated), max(len(stated) // _SAMPLED_TRACES, 1) | 1)
    sample = sample[distance[sample] >= max(np.median(distance[sample]), 1e-9)]
    ratios = stated[sample] / distance[sample]
    if not ratios.any() or np.median(np.abs(stated[sample] - distance[sample])) <= 0.5:
        return distance
    ratio = float(np.median(ratios[ratios > 0]))
    if 1 / _MISMATCH < ratio < _MISMATCH:
        return distance
    finding = f"the offset word is {ratio:.3g} times the distance from shot to receiver"
    proportional = np.mean(np.abs(ratios / ratio - 1) < _MISMATCH - 1) >= _PROPORTIONAL_SHARE
    scalco = float(np.median(header(traces, "scalco")))
    fault = _coordinate_fault(ratio, stations, scalco) if proportional else ""
    warnings.append(
        f"{name_of(traces)}: {finding}, as if {fault}; offsets are taken from that word"
        if fault
        else f"{name_of(traces)}: {finding}; the coordinates are used, so check them and scalco="
    )
    return stated if fault else distance


def _coordinate_fault(ratio: float, stations: StationMap, scalco: float) -> str:
    """What is wrong with the coordinates, where the `ratio` of offsets to distances tells."""
    if abs(ratio + scalco) < _SCALE_SLACK * ratio:  # the offset word is the one mis-scaled
        return ""
    power = round(np.log10(ratio))
    if power < 0 and abs(ratio / 10**power - 1) < _SCALE_SLACK:
        return f"the coordinates were {10**-power} times too large (mend that with scalco=)"
    return "the coordinates were station numbers" if ratio > 1 and counts_stations(stations) else ""


def counts_stations(stations: StationMap) -> bool:
    """Whether the receivers' coordinates are whole numbers that go in steps of one."""
    position = stations.receivers.position
    is_whole = np.array_equal(position, np.round(position))
    return is_whole and bool(np.abs(points.neighbour_steps(position)).mean() == 1)

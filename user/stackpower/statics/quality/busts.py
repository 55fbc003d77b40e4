"""Find where one side of a survey may still be a period off from the other.

At such a cut, another lag between the two sides fits nearly as well.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model.odds import expit
from stackpower.statics.model.peaks import Peaks
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.traces import Traces
from stackpower.statics.repair.blocks import Cuts, scan_cuts

_SUSPECT = 0.02  # probability from which a bust is listed
_SMALL_SUSPECT = 0.4  # probability from which a bust of a few end stations is listed
_BLOCK = 3  # a side with fewer traces than this many typical stations counts as a few end stations
_ROUNDING = 1e-4  # the relative rounding error of the running sums over cuts


@dataclass
class Bust:
    probability: float
    station: int  # the station just before the cut
    doubted: Array  # the stations whose confidence the bust lowers
    moved: Array  # the stations on the cut's smaller side, a period off if the bust is real
    listed: bool = True  # whether the report names the bust


def suspected_busts(traces: Traces, solution: Solution, peaks: Peaks) -> list[Bust]:
    """The likeliest first, and only one within half a spread."""
    scans, index = scan_cuts(traces, solution), traces.index
    suspects = [bust for cuts in scans for bust in _suspects(traces, cuts, peaks)]
    busts: list[Bust] = []
    for bust in sorted(suspects, key=lambda suspect: (not suspect.listed, -suspect.probability)):
        away = np.abs(index.place[[other.station for other in busts]] - index.place[bust.station])
        if ((away / index.span).max(axis=1) > 0.5).all():
            busts.append(bust)
    return busts


def _suspects(traces: Traces, cuts: Cuts, peaks: Peaks) -> list[Bust]:
    stations, count = cuts.stations, len(cuts.stations)
    fold, sure = traces.fold[stations], peaks.confidence[stations] > 0.9
    counts, rates = (np.r_[0, np.cumsum(values)] for values in (fold, peaks.rate[stations]))
    cut = np.arange(1, count)  # the position in `stations` of the first one after each cut
    low, high = np.maximum(cut - 8, 0), np.minimum(cut + 8, count)
    probability = expit((rates[high] - rates[low]) / (high - low) * (cuts.rival - cuts.now) / 2)
    # A cut whose two sides share no pilot is a gap in the survey, and counts as an end.
    apart = np.maximum(cuts.now, cuts.rival) <= _ROUNDING * np.abs(cuts.now).max()
    ends, typical, busts = np.r_[0, cut[apart], count], np.median(fold), []
    for at in cut[(probability >= _SUSPECT) & ~apart]:
        end, chance = np.searchsorted(ends, at), float(probability[at - 1])
        sides = (ends[end - 1], at), (at, ends[end])
        first, last = min(sides, key=lambda side: counts[side[1]] - counts[side[0]])
        station, side = int(stations[at - 1]), stations[first:last]
        if counts[last] - counts[first] >= _BLOCK * typical:
            near = traces.nearest[station, :6]
            busts.append(Bust(chance, station, near[near >= 0], side))
        elif sure[first:last].sum() > 1:
            # A few stations at an end can vouch for each other and all be wrong.
            busts.append(Bust(chance, station, side, side, chance >= _SMALL_SUSPECT))
    return busts

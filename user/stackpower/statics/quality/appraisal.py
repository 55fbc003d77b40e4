"""Give each station its confidence and its note, and warn of those that are in doubt."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stackpower.statics.model.peaks import Peaks
from stackpower.statics.model.solution import Quality, Solution
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    StaticsOptions,
)
from stackpower.statics.quality.busts import Bust, suspected_busts

# Standard deviations that show a signal: in the pairs of neighbouring stations, or else, where
# there are too few pairs to tell, in the median station's peak.
_PAIR_SIGNAL, _PEAK_SIGNAL = 4.0, 6.0
_NOISE_CONFIDENCE = 0.1  # the most that any station keeps when there is no signal
_MANY_WEAK = 0.1  # share of the stations with a confidence under a half that earns a warning


def appraise(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """Add to the finish's errors the chance that a station, or a block, is on the wrong peak."""
    peaks, may_move = Peaks.of(traces, solution), solution.bound > 0
    quality = replace(
        solution.quality,
        error=np.sqrt(solution.quality.error**2 + peaks.ambiguity * traces.free),
        confidence=np.where(may_move, peaks.confidence, 1.0),
        note=np.where(may_move, "", "fixed").astype("U8"),
    )
    busts: list[dict[str, Any]] = []
    # A search aligns even pure noise, so ask the station pairs, which it has not touched.
    if (
        solution.significance > _PAIR_SIGNAL
        or np.median(peaks.strength[traces.free]) > _PEAK_SIGNAL
    ):
        busts = _mark_busts(traces, solution, quality, suspected_busts(traces, solution, peaks))
        warnings = [*_bust_warning(busts), *_mark_odd_stations(traces, solution, quality, peaks)]
    else:
        quality.confidence[traces.free] *= _NOISE_CONFIDENCE
        np.maximum(quality.error, solution.bound / np.sqrt(3), out=quality.error)
        warnings = [
            "no coherent signal was found, so these statics only align noise; "
            "check the NMO, the geometry and the design window"
        ]
    quality.note[may_move & ~peaks.compared] = "no data"
    return StageResult(replace(solution, quality=quality), {"busts": busts}, warnings)


def _mark_busts(
    traces: Traces, solution: Solution, quality: Quality, busts: list[Bust]
) -> list[dict[str, Any]]:
    """Write the busts into `quality`, and return the report's entries."""
    index, listed = traces.index, []
    for bust in busts:
        quality.confidence[bust.doubted] *= 1 - bust.probability
        if bust.listed:
            quality.note[bust.doubted] = "bust"
            skip = solution.period * np.sqrt(bust.probability)
            quality.error[bust.moved] = np.hypot(quality.error[bust.moved], skip)
            x, y = index.position[bust.station].tolist()
            kind = "shot" if index.is_shot[bust.station] else "receiver"
            place = {"kind": kind, "id": index.id[bust.station].item(), "x": x, "y": y}
            listed.append(place | {"probability": bust.probability})
    return listed


def _bust_warning(busts: list[dict[str, Any]]) -> Iterator[str]:
    if busts:
        places = ", ".join(f"{bust['kind']} {bust['id']}" for bust in busts[:5])
        yield (
            f"a bust is possible near {places}{' and elsewhere' * (len(busts) > 5)}; "
            "do not read a fault there without checking the shot and receiver stacks"
        )


def _mark_odd_stations(
    traces: Traces, solution: Solution, quality: Quality, peaks: Peaks
) -> Iterator[str]:
    """Write notes into `quality`, and yield a warning for each kind."""
    # A weak station's peak may stray past its bound by chance.
    strong = peaks.strength > np.median(peaks.strength[traces.free]) / 2
    beyond = peaks.beyond | (strong & (quality.clipped > solution.period / 8))
    for note, marked, text in (
        ("reversed", solution.gain < 0, "have reversed polarity, which the output keeps"),
        ("at bound", beyond, "fit best beyond their bound; raise maxshot= or maxrec="),
    ):
        if marked.any():
            quality.note[marked] = note
            yield f"{marked.sum()} stations (noted '{note}') {text}"
    if (weak := np.mean(peaks.confidence[traces.free] < 0.5)) > _MANY_WEAK:
        yield f"{weak:.0%} of the stations have a confidence under 0.5; try another design window"

"""Give each station its confidence and its note, and warn of those that are in doubt."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model.peaks import Peaks
from stackpower.statics.model.solution import Quality, Solution
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    StaticsOptions,
)
from stackpower.statics.quality.busts import Bust, suspected_busts

# The data hold a signal if neighbouring stations agree by _PAIR_SIGNAL standard deviations, or if
# the median station's correlation peak is _PEAK_SIGNAL standard deviations high. The second test
# serves surveys with too few pairs of neighbours.
_PAIR_SIGNAL, _PEAK_SIGNAL = 4.0, 6.0
_NOISE_CONFIDENCE = 0.1  # factor on the stations' confidences when no signal is found
_MANY_WEAK = 0.1  # warn if more than this share of the stations has a confidence under 0.5
_UNSURE_STRUCTURE = 1 / 8  # periods; warn if the structure's rms error is larger than this
_AT_BOUND = 1e-3  # periods; a station this close to its bound is noted "at bound"


def appraise(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """Add to the finish's errors the chance that a station, or a block, is on the wrong peak."""
    peaks, may_move = Peaks.of(traces, solution), solution.bound > 0
    ambiguity = peaks.ambiguity * traces.free
    quality = replace(
        solution.quality,
        error=np.sqrt(solution.quality.error**2 + ambiguity),
        structure_error=np.sqrt(
            solution.quality.structure_error**2 + traces.bin_variance(ambiguity)
        ),
        confidence=np.where(may_move, peaks.confidence, 1.0),
        note=np.where(may_move, "", "fixed").astype("U32"),
    )
    busts: list[dict[str, Any]] = []
    # A search aligns even pure noise, so test for signal on the pairs of neighbouring stations,
    # which were compared before the search.
    if (
        solution.significance > _PAIR_SIGNAL
        or np.median(peaks.strength[traces.free]) > _PEAK_SIGNAL
    ):
        busts = _mark_busts(traces, solution, quality, suspected_busts(traces, solution, peaks))
        warnings = [*_bust_warning(busts), *_mark_odd_stations(traces, solution, quality, peaks)]
        warnings += _structure_warning(traces, solution, quality)
    else:
        quality.confidence[traces.free] *= _NOISE_CONFIDENCE
        np.maximum(quality.error, solution.bound / np.sqrt(3), out=quality.error)
        warnings = [
            "no coherent signal was found, so these statics only align noise; "
            "check the NMO, the geometry and the design window"
        ]
    room = solution.bound - np.abs(solution.delay)
    _add_note(quality, traces.free & (room < _AT_BOUND * solution.period), "at bound")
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
            _add_note(quality, bust.doubted, "bust")
            skip = solution.period * np.sqrt(bust.probability)
            quality.error[bust.moved] = np.hypot(quality.error[bust.moved], skip)
            share = traces.bin_mean(np.bincount(bust.moved, minlength=index.stations))
            quality.structure_error[:] = np.hypot(quality.structure_error, share * skip)
            x, y = index.position[bust.station].tolist()
            kind = "shot" if index.is_shot[bust.station] else "receiver"
            place = {"kind": kind, "id": index.id[bust.station].item(), "x": x, "y": y}
            listed.append(place | {"probability": bust.probability})
    return listed


def _add_note(quality: Quality, stations: Array, note: str) -> None:
    """Add to any note that the stations have."""
    quality.note[stations] = [
        old if note in old else f"{old}; {note}".removeprefix("; ")
        for old in quality.note[stations]
    ]


def _structure_warning(traces: Traces, solution: Solution, quality: Quality) -> Iterator[str]:
    error = quality.structure_error[traces.full_bins()]
    if (rms := np.sqrt(np.mean(error**2))) > _UNSURE_STRUCTURE * solution.period:
        yield (
            f"the structure on the stack is uncertain by {1e3 * rms:.0f} ms rms, and by "
            f"{1e3 * error.max():.0f} ms at worst, since smooth statics look like moveout or "
            "geology; bins= has the errors, and refraction statics as prior= would lessen them"
        )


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
    wider = "raise maxshot= or maxrec="
    if beyond.sum() > _MANY_WEAK * traces.free.sum():  # so many suggest residual moveout
        wider = f"check the NMO or velocity=, and only then {wider}"
    for note, marked, text in (
        (
            "reversed",
            solution.gain < 0,
            "have reversed polarity; the output has them turned over if flip=y",
        ),
        ("at bound", beyond, "fit best beyond their bound; " + wider),
    ):
        if marked.any():
            _add_note(quality, marked, note)
            yield f"{marked.sum()} stations (noted '{note}') {text}"
    index, weak = traces.index, traces.free & peaks.compared & (peaks.confidence < 0.5)
    _add_note(quality, weak & (quality.note == ""), "weak")
    doubtful = index.by_bin(lambda run: index.by_trace(weak, run) & traces.live[run])
    lost = traces.full_bins() & (doubtful > traces.bin_fold / 2)
    if (share := weak.sum() / traces.free.sum()) > _MANY_WEAK:
        yield f"{share:.0%} of the stations have a confidence under 0.5; try another design window"
    elif lost.any():
        yield (
            f"{weak.sum()} stations (noted 'weak') have too little signal to be sure of their "
            f"cycle, and give most of the traces of {lost.sum()} bins; do not read structure there"
        )

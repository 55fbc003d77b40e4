"""Pick a survey: find the period, then detect, match and finish each patch of shots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from stackpower import __version__
from stackpower.errors import Progress
from stackpower.files.rows import Rows
from stackpower.nearsurface.options import FirstBreakOptions
from stackpower.nearsurface.pick_files import picks_dataset
from stackpower.nearsurface.picking.detection import (
    Candidates,
    find_candidates,
    first_arrival_period,
)
from stackpower.nearsurface.picking.expectation import Expectation, Patch, choose_candidates
from stackpower.nearsurface.picking.finish import Picks, finish_picks
from stackpower.nearsurface.picking.matching import CENTRE, WIDTH, Windows, match_arrivals
from stackpower.nearsurface.picking.patches import PatchTraces, split_into_patches
from stackpower.nearsurface.picking.verdict import is_zero_phase, why_unusable
from stackpower.nearsurface.picking.waveforms import PER_PERIOD, Waveforms, cut
from stackpower.nearsurface.shots import RawShots
from stackpower.runtime.blocks import map_blocks
from stackpower.runtime.cluster import connect
from stackpower.survey.headers import header
from stackpower.threads import slices, thread_map

REPORT_VERSION = 1
_SAMPLE = 200  # traces from which the period is measured
_BLOCK_SAMPLES = 2**19  # samples read and filtered at a time
_KEPT_SAMPLES = 2**23  # a patch with more samples is read twice instead of held in memory
_PATCHES_AT_ONCE = 3  # however many threads there are, so that memory stays bounded
_CORRELATED = 2  # the value of the header word corr on correlated vibrator data
_FEWEST_PICKED = 0.1  # if a smaller share of the traces is picked, the picks are dropped as noise
_SHORTEST_RECORD = 32  # samples


@dataclass(frozen=True)
class _Arrivals:
    """A patch with its first arrivals located to about half a period."""

    patch: Patch
    expected: Expectation
    windows: Windows


def pick_survey(shots: RawShots, options: FirstBreakOptions, progress: Progress) -> xr.Dataset:
    """The result of `first_breaks`."""
    picks = Picks(*np.full((4, len(shots)), np.nan))
    picks.sign[:] = 0
    period, onset, faults = _period(shots), options.onset, []
    patches = split_into_patches(shots) if period else []

    def keep(number: int, found: Picks, fault: str) -> None:
        faults.append(fault)
        if not fault:
            for name, values in vars(found).items():
                getattr(picks, name)[patches[number]] = values
        progress("picking", number + 1, len(patches))

    if patches:
        progress("picking", 0, len(patches))
        first = _locate(shots.read, PatchTraces.of(shots, patches[0]), period)
        if onset == "auto":
            onset = "peak" if _is_vibrator(shots, first) else "break"
        keep(0, *_pick_located(first, onset))
        del first
    if patches[1:]:
        blocks = ((traces, PatchTraces.of(shots, traces)) for traces in patches[1:])
        with connect(options, bool(shots.read.variable.chunks)) as client:
            picked = map_blocks(
                client, shots.read, _pick, (period, onset), blocks, _PATCHES_AT_ONCE
            )
            for number, outcome in enumerate(picked, 1):
                keep(number, *outcome)
    return _describe(shots, picks, options, {"period": period or None, "onset": onset}, faults)


def _pick(read: Rows, aim: tuple[float, str], traces: PatchTraces) -> tuple[Picks, str]:
    period, onset = aim
    return _pick_located(_locate(read, traces, period), onset)


def _pick_located(arrivals: _Arrivals, onset: str) -> tuple[Picks, str]:
    """The picks, and what shows that they are not first breaks, if anything does."""
    patch, windows, zero_phase = arrivals.patch, arrivals.windows, onset == "peak"
    match = match_arrivals(patch, windows, arrivals.expected, zero_phase)
    found = finish_picks(patch, windows, match, zero_phase)
    return found, why_unusable(patch, windows, found)


def _period(shots: RawShots) -> float:
    """The first arrivals' period, or 0 where the traces hold nothing to pick."""
    usable = np.flatnonzero(shots.geometry.usable)
    # Draw at random with a fixed seed, since every nth trace could be the same channel.
    chosen = np.random.default_rng(0).choice(usable, min(_SAMPLE, len(usable)), replace=False)
    sample = np.nan_to_num(shots.read(np.sort(chosen)), posinf=0, neginf=0)
    sample = sample[sample.max(axis=1) > sample.min(axis=1)]
    if not len(sample) or sample.shape[1] < _SHORTEST_RECORD:
        return 0.0
    return first_arrival_period(sample, shots.dt)


def _locate(read: Rows, own: PatchTraces, period: float) -> _Arrivals:
    traces, length, start = own.number, read.shape[1], own.start
    patch = Patch.of(own.record, own.receiver, own.source, own.sensor, own.offset)
    blocks = slices(len(traces), max(_BLOCK_SAMPLES // length, 1))
    held: dict[int, Waveforms] = {}

    def waveforms(block: slice) -> Waveforms:
        waves = held.get(block.start) or Waveforms.filtered(read(traces[block]), own.dt, period)
        if len(traces) * waves.samples.shape[1] <= _KEPT_SAMPLES:
            held[block.start] = waves
        return waves

    found = thread_map(lambda block: find_candidates(waveforms(block), period), blocks)
    time = np.concatenate([each.time for each in found]) + start[:, None]
    chance = np.concatenate([each.chance for each in found])
    expected = choose_candidates(patch, Candidates(time, chance), period)

    step = period / PER_PERIOD
    first = expected.time - CENTRE * step
    samples, mute = np.empty((len(traces), WIDTH), np.float32), np.empty(len(traces))

    def fill(block: slice) -> None:
        waves = waveforms(block)
        column = (first[block] - start[block]) / waves.dt
        samples[block], mute[block] = cut(waves.samples, column, WIDTH, step / waves.dt), waves.mute

    thread_map(fill, blocks)
    return _Arrivals(patch, expected, Windows.of(samples, first, start, mute, period, own.dt))


def _is_vibrator(shots: RawShots, arrivals: _Arrivals) -> bool:
    """Whether the headers tell of a sweep or a correlation, or else the arrival is symmetric."""
    correlated, low, high = (header(shots.traces, word) for word in ("corr", "sfs", "sfe"))
    swept = (low > 0) & (high > 0) & (low != high) & (np.maximum(low, high) < 0.5 / shots.dt)
    if np.mean((correlated == _CORRELATED) | swept) > 0.5:
        return True
    return is_zero_phase(arrivals.windows)


def _describe(
    shots: RawShots,
    picks: Picks,
    options: FirstBreakOptions,
    findings: dict[str, Any],
    faults: list[str],
) -> xr.Dataset:
    usable = shots.geometry.usable
    picked, fault = np.isfinite(picks.time), max(faults, key=len, default="")
    if (share := float(picked[usable].mean())) < _FEWEST_PICKED:
        picked[:], share = False, 0.0
        picks.time[:] = picks.error[:] = picks.expected[:] = np.nan
        fault = fault or "no first arrival stands above the noise"
        shots.warn(
            f"{shots.name}: {fault}, so nothing is picked; give raw shots with their geometry"
        )
    elif share < 0.5 or fault:
        shots.warn(
            f"{shots.name}: only {share:.0%} of the traces are picked, since elsewhere "
            f"{fault or 'no first arrival stands above the noise'}; look at the figure of qc="
        )
    result = picks_dataset(shots, np.maximum(picks.time, shots.start), picks.error)
    sign = picks.sign * picked
    usual = 1 if sign.sum() >= 0 else -1
    result["polarity"] = ("trace", (usual * sign).astype(np.int8))
    result["expected"] = ("trace", picks.expected, {"units": "s"})
    result.attrs["report"] = {
        "format_version": REPORT_VERSION,
        "program": "sffirstbreaks",
        "version": __version__,
        "parameters": options.record() | {"onset": findings["onset"]},
        "usable": bool(share),
        "picked": share,
        **findings,
        "first_motion": usual if share else None,
        "median_error": float(np.median(picks.error[picked])) if share else None,
        "traces": {"picked": int(picked.sum()), "declined": int(np.sum(usable & ~picked))},
        "warnings": list(shots.warnings),
    }
    return result

"""What kind of arrival the picker has found, and whether it is a first break at all."""

from __future__ import annotations

import numpy as np

from stackpower.nearsurface.picking.expectation import Patch
from stackpower.nearsurface.picking.finish import Picks
from stackpower.nearsurface.picking.matching import Windows, first_lobes
from stackpower.nearsurface.picking.waveforms import PER_PERIOD, cut

# A wavelet is zero-phase if its two halves, mirrored about the peak, correlate better than this.
_SYMMETRY = 0.8
# Real first motions agree in sign within a record. If their mean sign is smaller than this, the
# picks are on a mute's edge, which cuts lobes of either sign.
_AGREEMENT = 0.7
# Picks follow a reflection if their near-offset slope over their mean slope is under this. The
# ratio is 1 or more for a first arrival, and near 0 for a reflection.
_FLAT_APEX = 0.6


def is_zero_phase(windows: Windows) -> bool:
    """Whether the cleaner traces are the same before their main peaks as after them."""
    column, _, weight = first_lobes(windows, zero_phase=True)
    half, clean = 2 * PER_PERIOD, weight >= np.quantile(weight, 0.75)
    near = cut(windows.samples[clean], column[clean] - half, 2 * half + 1)
    # Every wavelet is symmetric within its main lobe, so only the side lobes count.
    before, after = near[:, : half - PER_PERIOD // 4], near[:, : half + PER_PERIOD // 4 : -1]
    likeness = 2 * (before * after).sum(axis=1) / ((before**2 + after**2).sum(axis=1) + 1e-20)
    return bool(np.median(likeness) > _SYMMETRY)


def why_unusable(patch: Patch, windows: Windows, picks: Picks) -> str:
    """What shows that the picks are not first breaks; empty where nothing does."""
    picked = np.isfinite(picks.time)
    if picked.sum() < 2:
        return ""
    # With nothing recorded before it, the very start of a trace passes for a rise in energy.
    at_start = ~windows.muted & (picks.time < windows.live_from + windows.period / 2)
    if at_start[picked].mean() > 0.5:
        return "no first arrival stands above the noise"
    at_mute = windows.muted & (picks.time < windows.live_from + windows.period)
    if at_mute[picked].mean() > 0.5:
        sign = first_lobes(windows, zero_phase=False)[1]
        if np.abs(np.bincount(patch.shot, sign)).sum() < _AGREEMENT * np.abs(sign).sum():
            return "the first breaks are muted"
    times = patch.class_medians(np.nan_to_num(picks.time), picked * 1.0)
    offset, times = patch.class_offset[np.isfinite(times)], times[np.isfinite(times)]
    if len(times) < 3 or offset[-1] < 2 * offset[0]:
        return ""
    moveout = times[-1] - times[0]
    if moveout < min(windows.period / 2, abs(times[0]) / 4):
        return "the first arrivals come no later with offset, as after NMO"
    near = np.interp(offset[0] + np.ptp(offset) / 4, offset, times) - times[0]
    if times[0] > 3 * windows.period and 4 * near < _FLAT_APEX * moveout:
        return "the first arrivals curve like a reflection"
    return ""

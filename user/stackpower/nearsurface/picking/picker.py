"""Pick one patch of shots."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.nearsurface.picking.detection import Candidates, find_candidates
from stackpower.nearsurface.picking.expectation import Patch, choose_candidates, expect
from stackpower.nearsurface.picking.matching import CENTRE, WIDTH, Match, Windows, match_arrivals
from stackpower.nearsurface.picking.onsets import tangent_onset
from stackpower.nearsurface.picking.waveforms import PER_PERIOD, Waveforms, cut
from stackpower.nearsurface.robust import row_medians


def pick_patch(patch, x, dt, period, zero_phase=False):
    waves = Waveforms.filtered(x, dt, period)
    found = find_candidates(waves, period)
    expected = choose_candidates(patch, found, period)
    step = period / PER_PERIOD
    start = expected.time - CENTRE * step
    windows = Windows.of(cut(waves.samples, start / waves.dt, WIDTH, step / waves.dt), start, waves.mute, period)
    match = match_arrivals(patch, windows, expected, np.full(len(start), float(CENTRE)), zero_phase)
    onset, slope = tangent_onset(windows.samples * match.sign[:, None].astype(np.float32), match.column)
    return windows, match, onset, slope

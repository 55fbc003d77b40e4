"""Residual moveout that varies with time, place and azimuth, and its removal from the spectra.

A trace at offset h and azimuth a is late by (h / X)² (m + m_cos cos 2a + m_sin sin 2a), where X is
the largest offset. Each m is a smooth function of the bin's position and of time.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.smooth import CosineBasis
from stackpower.filters import fourier
from stackpower.heap import release_spilled, spilled
from stackpower.runtime.chunk import Chunk, ChunkPlan, Derived
from stackpower.statics.model.stretch_kernels import OVERSAMPLING, resample, round_rows, shift_rows
from stackpower.statics.model.windows import TimeWindows
from stackpower.survey.trace_index import TraceIndex
from stackpower.threads import slices, thread_map

HEADROOM = 2  # corrected spectra are divided by this to fit 16 bits, as stretch can raise a peak
_BLOCK = 2**15  # envelope samples corrected at a time, to stay in cache
# Spectra of more bytes than this wait in a scratch file once they have a corrected copy, and only
# _BLOCKS_HELD blocks of them are in memory while another is made.
_SET_ASIDE, _BLOCKS_HELD = 2**27, 256


@dataclass(frozen=True)
class Moveout:
    """Seconds at the largest offset. `fitted` and `removed` are (pattern, function, time)."""

    windows: TimeWindows
    basis: CosineBasis
    times: Array  # record times, between which the moveout is linear
    normal: Array  # (X / v)² in s² at `times`, if this program applied the NMO; otherwise zero
    fitted: Array  # the best estimate of the residual moveout
    removed: Array  # the moveout taken out of the traces; it lags `fitted`, as removal is slow
    statics: Array  # the stations' delays when the moveout was removed; empty if it was not
    stretched: Array  # the stations' delays whose NMO stretch is removed along with the moveout

    @property
    def is_removed(self) -> bool:
        return len(self.statics) > 0

    def removing(self, delay: Array) -> Moveout:
        """Have the stack take out the fitted moveout, from traces with these stations' delays."""
        stretched = self.stretched if len(self.stretched) else 0 * delay
        return replace(self, removed=self.fitted, statics=delay, stretched=stretched)

    def kept(self) -> Moveout:
        """Have the stack take out nothing."""
        return replace(self, removed=0 * self.removed, statics=self.statics[:0])

    def velocity_factor(self, centre: Array) -> float:
        """The one factor on the velocities that best removes `fitted`; 1 if they are unknown."""
        if not self.normal.any():
            return 1.0
        late = self.at(centre, self.fitted)[0].mean(axis=0)
        return float(np.clip(1 + 2 * np.median(late * self.times / self.normal), 0.5, 2) ** -0.5)

    def before_factor(self, factor: float) -> Moveout:
        """The fitted moveout as it is with the velocities not multiplied by `factor`."""
        fitted, earliest = self.fitted.copy(), self.times[-1] / len(self.times)
        fitted[0, 0] += self.normal * (1 - factor**2) / (2 * np.maximum(self.times, earliest))
        return replace(self, fitted=fitted, normal=self.normal * factor**2)

    def at(self, centre: Array, values: Array) -> Array:
        """(pattern, bin, time): `fitted`, `removed` or the like, at bins with these centres."""
        return self.basis.at(centre) @ values


def patterns(traces: TraceIndex | ChunkPlan, count: int, rows: slice = slice(None)) -> list[Array]:
    """For each trace (h / X)², and if `count` is 3 also that times cos 2a and times sin 2a."""
    square = traces.offset_squared[rows]
    if count == 1:
        return [square]
    place = traces.position @ [1, 1j]
    azimuth = np.angle(place[traces.receiver[rows]] - place[traces.shot[rows]]).astype(np.float32)
    return [square, square * np.cos(2 * azimuth), square * np.sin(2 * azimuth)]


def corrected_spectra(chunk: Chunk, moveout: Moveout, frequency: Array) -> Array:
    """The chunk's spectra with the moveout removed and the statics left in, over HEADROOM."""
    key = hashlib.sha1(
        moveout.removed.tobytes() + moveout.statics.tobytes() + moveout.stretched.tobytes()
    ).hexdigest()
    return Derived("corrected spectra", _corrected_spectra, (moveout, frequency), key).on(chunk)


def _corrected_spectra(chunk: Chunk, moveout: Moveout, frequency: Array) -> Array:
    if chunk.spectra.nbytes > _SET_ASIDE and chunk.spectra.flags.owndata:
        chunk.spectra = spilled(chunk.spectra)
    out, plan = np.empty(chunk.spectra.shape, np.int16), chunk.plan
    field = moveout.at(plan.bin_centre, moveout.removed).astype(np.float32)
    # Subtract each bin's mean delay: its NMO stretch looks like moveout, and is fitted as such.
    own = moveout.stretched[plan.shot] + moveout.stretched[plan.receiver]
    own -= (np.bincount(plan.bin, own) / np.maximum(np.bincount(plan.bin), 1))[plan.bin]
    spread = interpolation(moveout.windows.time, moveout.times).T.astype(np.float32)

    def correct(rows: slice) -> None:
        delay = moveout.statics[plan.shot[rows]] + moveout.statics[plan.receiver[rows]]
        late = _lateness(plan, moveout, field, own, rows) @ spread
        _correct(chunk.spectra[rows], moveout.windows, frequency, delay, late, out[rows])

    blocks = slices(len(out), max(_BLOCK // len(frequency), 1))
    for some in slices(len(blocks), _BLOCKS_HELD):
        thread_map(correct, blocks[some])
        release_spilled()
    return out


def interpolation(time: Array, nodes: Array) -> Array:
    """(time, node): linear interpolation between the nodes, constant beyond them."""
    return np.column_stack([np.interp(time, nodes, unit) for unit in np.eye(len(nodes))])


def _lateness(
    plan: ChunkPlan, moveout: Moveout, field: Array, stretched: Array, rows: slice
) -> Array:
    """(trace, time): the seconds to take out of some traces at the moveout's times."""
    shapes = patterns(plan, len(field), rows)
    late = sum(
        shape[:, None] * values[plan.bin[rows]] for shape, values in zip(shapes, field, strict=True)
    )
    # NMO stretches a static by t / t0, the traveltime over the zero-offset time.
    ratio = (moveout.normal / np.maximum(moveout.times, 1e-3) ** 2).astype(np.float32)
    stretch = np.minimum(np.sqrt(1 + shapes[0][:, None] * ratio), 2)
    return (late + stretched[rows, None].astype(np.float32) * (stretch - 1)).astype(np.float32)


def _correct(
    spectra: Array, windows: TimeWindows, frequency: Array, delay: Array, late: Array, out: Array
) -> None:
    """Take out the delays, move each sample of the envelopes by `late`, and put the delays back."""
    size, length, seconds = len(frequency), OVERSAMPLING * len(frequency), delay - windows.lead
    padded, moved = np.zeros((len(out), length), np.complex64), np.empty(late.shape, np.complex64)
    shift_rows(spectra, seconds, length / HEADROOM, frequency, padded.view(np.float32))
    fine = fourier.inverse(padded, length).view(np.float32)
    interval, middle = windows.time[1] - windows.time[0], frequency[size // 2]
    resample(fine, late, interval, middle, moved.view(np.float32))
    round_rows(fourier.forward(moved).view(np.float32), seconds, frequency, out)

"""The design window: traces as they shape an estimate."""

from __future__ import annotations

import threading
import warnings
from dataclasses import dataclass, field

import numpy as np

from stackpower.errors import DataWarning
from stackpower.files.rows import Rows
from stackpower.filters.conditioning import automatic_gain, pass_band
from stackpower.filters.linear_noise import LinearNoise
from stackpower.filters.options import ConditionOptions
from stackpower.filters.shifting import NOT_FINITE, remove_moveout, shift_traces
from stackpower.survey.fields import Field
from stackpower.survey.mutes import Mute
from stackpower.threads import slices

_WARNING_LOCK = threading.Lock()
_BLOCK_SAMPLES = 2**18  # samples filtered at a time, to stay in the CPU cache and bound memory
_GATE_RAMP = 0.1  # share of a horizon's gate over which each end fades, so that no edge correlates


@dataclass(frozen=True)
class Notices:
    """Warnings, each told once and kept for the report."""

    texts: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        with _WARNING_LOCK:
            if text in self.texts:
                return
            self.texts.append(text)
        warnings.warn(text, DataWarning, stacklevel=3)


@dataclass(frozen=True)
class Moveout:
    """What normal moveout needs: a velocity for each bin, and the stretch mute."""

    velocity: Field
    stretch: float
    converted: bool = False


@dataclass(frozen=True)
class Design:
    """Called with trace numbers, gives those traces conditioned, flattened and cut to `time`.

    A pickled copy holds no samples of a file, so a worker can take one and read its own traces.
    That worker's warnings gather in the copy's `notices`.
    """

    name: str
    rows: Rows
    start: float  # the time of the input's first sample
    dt: float
    window: slice
    time: np.ndarray
    options: ConditionOptions
    unusable: np.ndarray  # trace numbers, in order
    delays: np.ndarray | None  # seconds by which each trace's first sample is after `start`
    gates: np.ndarray | None  # the first and last time of each bin
    moveout: Moveout | None
    bin: np.ndarray  # each trace's bin; empty where neither gates nor moveout need it
    offset: np.ndarray  # each trace's offset; empty if no moveout, mute or noise filter needs it
    notices: Notices
    statics: np.ndarray | None = None  # each trace's delay, taken out before the moveout
    mutes: tuple[Mute, ...] = ()
    noise: LinearNoise | None = None

    def __call__(self, indices: np.ndarray | slice) -> np.ndarray:
        """A new float32 array, free of NaN, in which unusable traces are zero."""
        count, length = self.rows.shape
        if isinstance(indices, slice):
            indices = np.arange(*indices.indices(count))
        indices = np.asarray(indices)
        out = np.empty((len(indices), len(self.time)), np.float32)
        # Read in the file's order, so that adjacent traces take one read.
        order = np.argsort(indices, kind="stable")
        is_sorted = bool((indices[1:] >= indices[:-1]).all())
        for part in slices(len(indices), max(_BLOCK_SAMPLES // length, 1)):
            out[part if is_sorted else order[part]] = self._prepare(indices[order[part]])
        if len(self.unusable):
            out[self.unusable.take(self.unusable.searchsorted(indices), mode="clip") == indices] = 0
        return out

    def band_passed(self, indices: np.ndarray) -> np.ndarray:
        """Whole traces, which may be the input's own memory: do not write to them."""
        samples = self.rows(indices)
        if not (finite := np.isfinite(samples)).all():
            self.notices.warn(NOT_FINITE.format(self.name))
            samples = np.where(finite, samples, np.float32(0))
        return pass_band(samples, self.dt, self.options)

    def _conditioned(self, indices: np.ndarray, late: np.ndarray) -> np.ndarray:
        """Whole traces after the band-pass, the noise weights, the mutes and the gain."""
        samples, fading = self.band_passed(indices), None
        if self.noise is not None:
            samples = self.noise.level(samples, self.offset[indices])
            fading = self.noise.fading(self.offset[indices])
        if self.mutes:
            time = self.start + late[:, None] + self.dt * np.arange(samples.shape[1])
            kept = np.prod([mute.factor(self.offset[indices], time) for mute in self.mutes], axis=0)
            # What is muted must not set the gain of what is kept.
            samples, fading = samples * (kept > 0), kept if fading is None else fading * kept
        if self.options.agc:
            samples = automatic_gain(samples, self.dt, self.options.agc)
        return samples if fading is None else samples * fading

    def _prepare(self, indices: np.ndarray) -> np.ndarray:
        late = np.zeros(len(indices)) if self.delays is None else self.delays[indices]
        samples = self._conditioned(indices, late)
        if self.statics is not None:
            late = late - self.statics[indices]
        if (moveout := self.moveout) is not None:
            samples = remove_moveout(
                samples,
                self.start + late,
                self.dt,
                self.time,
                self.offset[indices],
                moveout.velocity.at(self.bin[indices]),
                moveout.stretch,
                moveout.converted,
            )
        else:
            samples = shift_traces(samples, -late / self.dt) if late.any() else samples
            samples = samples[:, self.window]
        if self.gates is not None:
            first, last = self.gates[:, self.bin[indices], None]
            inside = np.minimum(self.time - first, last - self.time)
            samples = samples * np.clip(inside / (_GATE_RAMP * (last - first)), 0, 1)
        return samples

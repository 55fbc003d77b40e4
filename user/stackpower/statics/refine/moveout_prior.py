"""The prior of the residual moveout, which is what tells it from smooth statics.

A parabola in the statics mimics moveout exactly, and bends the stack by far more than the moveout
itself. But a static is the same at all times, while a relative velocity error e leaves a moveout
of e x² / (t v²), which dies away with time.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.border import SmoothTerm
from stackpower.decompose.patches import Patches
from stackpower.decompose.smooth import CosineBasis, block_diagonal
from stackpower.decompose.variances import Component
from stackpower.runtime.chunk import ChunkPlan
from stackpower.statics.model.moveout import Moveout, interpolation, patterns
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.traces import Traces
from stackpower.survey.trace_index import TraceIndex

# The shortest lateral wavelength of the moveout, in multiples of the largest offset. Moveout of
# shorter wavelength causes little false structure.
_SHORTEST = 2.0
_COARSE = 6.0  # if the functions end at a longer wavelength than this, see `local_variance`
_NEGLIGIBLE = 0.01  # periods; a bin's own traces cannot measure its moveout more closely
_SHORTEST_SURVEY = 1.5  # largest offsets that a survey must span for its moveout to vary
# The most cosine functions for the moveout across the survey: _FUNCTIONS, or _FUNCTIONS_ON_LARGE on
# a large 3-D survey. Each costs one linear solve for each time window.
_FUNCTIONS, _FUNCTIONS_ON_LARGE = 32, 10
_AZIMUTHAL_FUNCTIONS = 4  # cosines for azimuthal moveout; few, since anisotropy varies slowly
_LARGE = 300_000  # traces, beyond which a 3-D survey's solves are slow
_TYPICAL = 0.2  # periods of residual moveout that ordinary velocities leave at the largest offset
_TYPICAL_ERROR = 0.02  # the relative error of ordinary velocities; used when velocities are known
# The largest size of a moveout component, in multiples of the typical size: _LARGEST_LEVEL if it is
# the same across the survey, _LARGEST_LATERAL if it varies. A larger varying component would fit
# whatever the model lacks, and drag the statics with it.
_LARGEST_LEVEL, _LARGEST_LATERAL = 20, 4
# Unknown velocities are taken to grow linearly with time, by one of these shares over the record.
_GROWTHS = np.array([0.2, 0.45, 0.7, 1.0, 1.4])
_EARLIEST = 0.2  # share of the record before which 1 / t is held level, as a stretch mute would
# Correlation times of a slowly and of a quickly varying velocity error, as shares of the record.
_SLOW, _FAST = 0.6, 0.15


def is_large_3d(index: TraceIndex) -> bool:
    return index.is_3d and len(index.trace) > _LARGE


def moveout_basis(index: TraceIndex) -> CosineBasis:
    """The functions of position of which the moveout is made."""
    most = _FUNCTIONS_ON_LARGE if is_large_3d(index) else _FUNCTIONS
    basis = CosineBasis.of(index.position, _SHORTEST * index.largest_distance, most)
    # On a survey about one spread long, far offsets fall only in the middle bins. Moveout that
    # varied laterally would fit whatever is not parabolic in offset, so keep only the constant.
    is_short = (
        np.linalg.norm(np.ptp(index.position, axis=0)) < _SHORTEST_SURVEY * index.largest_distance
    )
    return replace(basis, wavenumber=basis.wavenumber[:1]) if is_short else basis


def local_variance(index: TraceIndex, solution: Solution) -> float:
    """The variance of a moveout of each bin's own, which stands for what the functions miss.

    On a survey of very many spreads the functions are too few, and half a millisecond of moveout
    between them would bend the stack by tens. The shorter wavelengths are taken to be as strong as
    the shortest that were fitted.
    """
    moveout = solution.moveout
    wavenumber = np.hypot(*moveout.basis.wavenumber.T)
    if not 0 < wavenumber.max() * _COARSE * index.largest_distance < 2 * np.pi:
        return 0.0
    shortest = moveout.fitted[0, wavenumber > wavenumber.max() / 2].mean(axis=1)
    variance = float(np.mean(shortest**2)) * index.bins
    if variance < (_NEGLIGIBLE * solution.period) ** 2:
        return 0.0
    return min(variance, (solution.period / 2) ** 2)


def moveout_patches(traces: Traces, solution: Solution) -> Patches:
    """The survey's patches, with the patterns and functions that `MoveoutPrior.terms` name."""
    shapes = partial(_patterns, len(solution.moveout.fitted))
    return Patches(traces.index, traces.chunks, traces.free, shapes, solution.moveout.basis)


def _patterns(count: int, plan: ChunkPlan, rows: Any) -> list[Array]:
    shapes = patterns(plan, count, rows)
    # Subtract 6/7 x² from x⁴: the part that a parabola fits over evenly spread offsets.
    return [*shapes, shapes[0] * (shapes[0] - np.float32(6 / 7))]


def decay_shapes(moveout: Moveout) -> Array:
    """(time, shape): 1 / (t v²) for the known velocities, or for each of some usual ones."""
    record = moveout.times / max(moveout.times[-1], 1e-9)
    time = np.maximum(record, _EARLIEST)[:, None]
    if moveout.normal.any():
        return moveout.normal[:, None] / np.maximum(record, _EARLIEST / 2)[:, None]
    return 1 / (time * (1 + _GROWTHS * time) ** 2)


class MoveoutPrior:
    """The moveout's unknowns, which are its means in the time windows, and their prior."""

    def __init__(self, solution: Solution, signal: Array, fitted: bool) -> None:
        """`signal` weights the times within a window. Unless `fitted`, there are no unknowns."""
        moveout = self.moveout = solution.moveout
        self.means = _window_means(moveout, signal)
        self.counts = [len(moveout.basis), *[min(_AZIMUTHAL_FUNCTIONS, len(moveout.basis))] * 2]
        self.counts = self.counts[: len(moveout.fitted) * fitted]
        self.terms = [SmoothTerm(k, n) for k, n in enumerate(self.counts)]
        self.components: list[Component] = []
        self._at_times: list[Array] = []  # each component's factor, sampled at `Moveout.times`
        self._quartic = 0  # the number of fourth-power moveout unknowns, which come last
        if not fitted:
            return
        shape = decay_shapes(moveout)
        size = np.sqrt(np.mean((self.means @ shape) ** 2, axis=0))
        shape = shape / size / np.sqrt(shape.shape[1])
        scaled, constant = shape @ shape.T, np.ones((len(shape), len(shape)))
        slow, fast = (scaled * _alike(moveout.times, share) for share in (_SLOW, _FAST))
        level = np.eye(len(moveout.basis))[0]
        long, short = moveout.basis.power_law(1), moveout.basis.power_law(-1)
        typical = _TYPICAL * solution.period
        add_constant = partial(self._add, typical, level, constant)
        if moveout.normal.any():
            typical = max(typical, _TYPICAL_ERROR * size[0] / max(moveout.times[-1], 1e-9))
        add = partial(self._add, typical)
        # Add the least likely components first, so that they give way to the others. Moveout that
        # is the same at all times is no velocity error; only the statics' prior tells it from
        # statics.
        add_constant(absent=0.97)
        add(short, fast, absent=0.8)
        add(level, fast, absent=0.7)
        add(short, scaled, absent=0.7)
        for place in (long, level):
            add(place, slow, absent=0.5)
            add(place, scaled, absent=0.5)
        if len(self.counts) > 1:
            add(long, slow, absent=0.8, azimuthal=True)
            add(level, slow, absent=0.6, azimuthal=True)
            # A saddle in the statics exactly mimics constant azimuthal moveout. So such moveout
            # counts as absent only where it would need a far larger saddle than the statics have.
            add_constant(absent=0.01, azimuthal=True, is_sizeable=True)
        if len(level) > 1:
            self._allow_quartic(np.hypot(long, short), _TYPICAL * solution.period)

    def _allow_quartic(self, place: Array, size: float) -> None:
        """Add unknowns for moveout in the fourth power of offset, which is never removed.

        Smooth statics differ from the moveout that they mimic only by such a term. Real traces
        have one of their own, and a fraction of a millisecond of it would bend the stack by tens.
        """
        self.terms.append(SmoothTerm(len(self.counts), len(place), constant=True))
        before, self._quartic = len(self.components[0].factor), len(place)
        self.components = [each.padded(0, len(place)) for each in self.components]
        quartic = Component(np.diag(np.r_[1, place[1:]]), size, 0.0, _LARGEST_LATERAL * size, size)
        self.components.append(quartic.padded(before, 0))

    def _add(
        self,
        typical: float,
        place: Array,
        time: Array,
        absent: float,
        azimuthal: bool = False,
        is_sizeable: bool = False,
    ) -> None:
        """Add a component from its functions' amplitudes and its covariance between times.

        One that `is_sizeable` is either absent or at least of the `typical` size.
        """
        if not place.any():
            return
        # Keep only the variations in time that the windows can see.
        power, axes = np.linalg.eigh(self.means @ time @ self.means.T)
        seen = power > 1e-9 * power.max()
        at_times = time @ self.means.T @ axes[:, seen] / np.sqrt(power[seen])
        factors = []
        for in_time in (self.means @ at_times, at_times):
            blocks = []
            for pattern, count in enumerate(self.counts):
                used = (place[:count] > 0) & (azimuthal == (pattern > 0))
                blocks.append(np.kron(in_time, np.diag(place[:count])[:, used]))
            factors.append(block_diagonal(*blocks))
        least = typical if is_sizeable else 0.0
        most = typical * (_LARGEST_LATERAL if place[1:].any() else _LARGEST_LEVEL)
        self.components.append(Component(factors[0], typical, absent, most, least))
        self._at_times.append(factors[1])

    def unknowns(self, values: Array) -> Array:
        """The window means of `Moveout.removed` or the like."""
        means = [(self.means @ values[k, :n].T).ravel() for k, n in enumerate(self.counts)]
        return np.concatenate([*means, np.zeros(self._quartic)])

    def fitted(self, variances: Array, weights: Array) -> Array:
        """`Moveout.fitted`, from what `Posterior` found."""
        values = np.zeros_like(self.moveout.fitted)
        parts = zip(variances, self._at_times, self.components, strict=False)
        flat = sum(
            (v * at_times @ (each.factor.T @ weights) for v, at_times, each in parts),
            np.zeros(sum(self.counts) * values.shape[2]),
        )
        for pattern, count in enumerate(self.counts):
            own, flat = np.split(flat, [count * values.shape[2]])
            values[pattern, :count] = own.reshape(-1, count).T
        return values


def _window_means(moveout: Moveout, signal: Array) -> Array:
    """(window, time): weights on `Moveout.times` that give each window's measured mean."""
    windows = moveout.windows
    inside = (windows.time >= moveout.times[0]) & (windows.time <= moveout.times[-1])
    weight = np.maximum(np.convolve(signal, np.ones(3), "same"), 0)
    weight += 1e-3 * (weight.max() or 1) * (inside + 1e-3)
    sums = np.add.reduceat(
        weight[:, None] * interpolation(windows.time, moveout.times), windows.edges[:-1]
    )
    return sums / sums.sum(axis=1, keepdims=True)


def _alike(times: Array, share: float) -> Array:
    """A Matérn correlation, which unlike a Gaussian one cannot be extrapolated far."""
    apart = (
        np.sqrt(3) * np.abs(times[:, None] - times) / (share * max(times[-1], np.ptp(times), 1e-9))
    )
    return (1 + apart) * np.exp(-apart)

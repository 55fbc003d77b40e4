"""Use the residual moveout that a statics program fitted: on the velocities, or on the traces.

After NMO, a trace at offset h and azimuth a is late by (h / X)² (m + m_cos cos 2a + m_sin sin 2a),
where X is the largest offset and the three terms vary with bin and time.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.filters.loudness import resample
from stackpower.survey import points
from stackpower.survey.geometry import Geometry
from stackpower.survey.options import StationOptions

TERMS = ("residual_moveout", "residual_moveout_cos", "residual_moveout_sin")
_LARGEST_CHANGE = 2.0  # largest factor by which a velocity is changed; more is not a velocity error
_USUAL_OFFSET = 0.7  # share of the largest offset near which a parabolic fit has most weight


def binning_of(statics: xr.Dataset, options: StationOptions) -> dict[str, Any]:
    """The keywords that give traces the stations of `options`, and bins like the result's."""
    if not isinstance(statics, xr.Dataset) or TERMS[0] not in statics.variables:
        raise InputError(
            "a table of statics holds no residual moveout; ask the statics program itself "
            "for it, or pass its whole result"
        )
    used = statics.attrs["report"]["parameters"]
    keys = options.keywords(StationOptions)
    return keys | {key: used.get(key) for key in ("cmpkey", "vpvs", "binsize")}


@dataclass(frozen=True)
class ResidualMoveout:
    """A result's moveout on the bins of some traces, which may be others of the same survey."""

    geometry: Geometry
    bin: Array  # for each bin of `geometry`, the nearest bin of the statics result
    terms: Array  # (term, the result's bin, node), in seconds at the offset `far`
    nodes: Array  # zero-offset times
    time: Array  # the times of the traces' samples
    far: float
    velocity: Array | None  # (the result's bin, node), if the result is of traces without NMO
    curved: float  # share of the zero-offset time under NMO's square root: 1, or 0.5 if converted

    @classmethod
    def of(cls, statics: xr.Dataset, traces: xr.Dataset, geometry: Geometry) -> ResidualMoveout:
        """`geometry` is that of `traces`, binned as `binning_of` says."""
        report = statics.attrs["report"]
        fitted = statics["bin_x"].values + 1j * statics["bin_y"].values
        return cls(
            geometry=geometry,
            bin=points.nearest(fitted, geometry.bin_x + 1j * geometry.bin_y)[:, 0],
            terms=np.array([statics[name].values for name in TERMS if name in statics.variables]),
            nodes=statics["moveout_time"].values,
            time=traces["time"].values.astype(float),
            far=report["moveout"]["offset"] or 1.0,
            velocity=statics["nmo_velocity"].values if "nmo_velocity" in statics else None,
            curved=1.0 if report["parameters"].get("vpvs") in (None, 1) else 0.5,
        )

    def term(self, number: Array | int, bins: Array) -> Array:
        """(bin, sample): one of the terms, held constant outside the design window."""
        return self._at_samples(self.terms[number, self.bin[bins]])

    def improve(self, velocity: Array, bins: Array) -> Array:
        """(bin, sample): the velocities that flatten what NMO with `velocity` left.

        Outside the design window, they change by the same factor as at its ends.
        """
        # After NMO, a change of 1 / v² moves an event by offset² times that change, over `lever`.
        lever = 2 * self.time
        if self.curved < 1:
            reach = _USUAL_OFFSET * self.far / velocity
            lever = self.time + np.sqrt(self.time**2 + 2 * reach**2)
        ratio = 1 + velocity**2 * lever * self.term(0, bins) / self.far**2
        first, last = np.interp(self.nodes[[0, -1]], self.time, range(len(self.time))).round()
        ratio = ratio[:, np.arange(len(self.time)).clip(int(first), int(last))]
        return velocity / np.sqrt(ratio.clip(_LARGEST_CHANGE**-2, _LARGEST_CHANGE**2))

    def lateness(self, traces: Array) -> Array:
        """(trace, sample): the seconds by which these traces are late, once statics are out."""
        geometry = self.geometry
        shot, receiver = geometry.shot[traces], geometry.receiver[traces]
        bins, offset = self.bin[geometry.bin[traces]], geometry.offset[traces] * (shot >= 0)
        azimuth = np.angle(geometry.receivers.position[receiver] - geometry.shots.position[shot])
        factors = np.array([np.ones(len(traces)), np.cos(2 * azimuth), np.sin(2 * azimuth)])
        factors = factors[: len(self.terms)] * (offset / self.far) ** 2
        late = np.einsum("kn,knt->nt", factors, self.terms[:, bins])
        if self.velocity is None:
            return self._at_samples(late)
        # Without NMO, each node arrives later, and its moveout shrinks by the NMO's stretch.
        travel = self.curved * (offset[:, None] / self.velocity[bins]) ** 2
        due, seen = (
            (1 - self.curved) * time + np.sqrt((self.curved * time) ** 2 + travel)
            for time in (self.nodes, self.nodes + late)
        )
        rows = zip(np.maximum.accumulate(due, axis=1), seen - due, strict=True)
        return np.array([np.interp(self.time, at, values) for at, values in rows])

    def _at_samples(self, values: Array) -> Array:
        return resample(values, np.interp(self.time, self.nodes, range(len(self.nodes))), 1)

"""Cut a survey into patches that are picked one by one, which bounds the memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.nearsurface.shots import RawShots

MOST_TRACES = 16000  # most traces in a patch; picking that many takes about 100 MB
_FEWEST_SHOTS = 8  # fewest shots in a patch, so that each receiver's delay is seen several times


@dataclass(frozen=True)
class PatchTraces:
    """All that picking needs to know of some traces, besides their samples."""

    number: Array
    start: Array  # the time of the first sample
    record: Array
    receiver: Array
    source: Array  # x + iy
    sensor: Array
    offset: Array
    dt: float

    @classmethod
    def of(cls, shots: RawShots, traces: Array) -> PatchTraces:
        geometry = shots.geometry
        stations = shots.record[traces], geometry.receiver[traces]
        offset = geometry.offset[traces].astype(float)
        return cls(traces, shots.start[traces], *stations, *shots.ends(traces), offset, shots.dt)


def split_into_patches(shots: RawShots) -> list[Array]:
    """Lists of traces. Each has neighbouring shots, and offsets from the nearest outward."""
    waiting, patches = [np.flatnonzero(shots.geometry.usable)], []
    while waiting:
        traces = waiting.pop()
        if len(traces) <= MOST_TRACES:
            patches.append(traces)
            continue
        used, shot = np.unique(shots.geometry.shot[traces], return_inverse=True)
        place = shots.geometry.shots.position[used]
        if len(used) >= 2 * _FEWEST_SHOTS:
            along = place.real if np.ptp(place.real) >= np.ptp(place.imag) else place.imag
            first = (np.argsort(np.argsort(along, kind="stable")) < len(used) // 2)[shot]
        else:  # a few shots into very many channels: part the receivers into sectors
            bearing = np.angle(shots.ends(traces)[1] - place.mean())
            first = np.argsort(np.argsort(bearing, kind="stable")) < len(traces) // 2
        waiting += [traces[~first], traces[first]]
    return patches

"""Notice records of opposite polarity at one shot position, as a shear source makes."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.files.rows import Rows
from stackpower.survey.stations import StationMap

_POSITIONS, _RECEIVERS = 48, 12  # shot positions tested, and receivers compared at each
_OPPOSED = 5.0  # standard errors by which two records' traces must anticorrelate


def has_opposite_blows(stations: StationMap, rows: Rows) -> bool:
    """Whether some shot position has two field records, with their own fldr, that cancel."""
    others = stations.numbers.others
    if not len(others):
        return False
    seismic = np.flatnonzero(stations.shot >= 0).astype(np.int32)
    shot = stations.shot[seismic]
    repeated = np.unique(shot[others])
    in_last_record = np.ones(len(shot), bool)
    in_last_record[others] = False
    for position in repeated[:: -(-len(repeated) // _POSITIONS)]:
        own = np.flatnonzero(shot == position)
        last, receiver = in_last_record[own], stations.receiver[seismic[own]]
        _, one, other = np.intersect1d(receiver[last], receiver[~last], return_indices=True)
        step = max(len(one) // _RECEIVERS, 1)
        pairs = seismic[own][last][one[::step]], seismic[own][~last][other[::step]]
        if len(one) >= _RECEIVERS / 2 and _anticorrelate(*map(rows, pairs)):
            return True
    return False


def _anticorrelate(first: Array, second: Array) -> bool:
    """Whether the traces' deepest trough, at any one trigger error, outweighs their peaks."""
    size = 2 * first.shape[1]
    spectra = [
        np.fft.rfft(np.nan_to_num(side.astype(float)), size)[:, 1:] for side in (first, second)
    ]
    cross = np.pad(spectra[0] * spectra[1].conj(), ((0, 0), (1, 0)))
    curves = np.fft.irfft(cross / (np.linalg.norm(cross, axis=1, keepdims=True) + 1e-300), size)
    mean = curves.mean(axis=0)
    # Measure the noise near zero lag: at long lags the traces barely overlap, so it looks low.
    noise = curves[:, np.r_[: size // 8, -size // 8 : 0]].std(axis=0).mean() / np.sqrt(len(curves))
    return bool(-mean.min() > max(1.2 * mean.max(), _OPPOSED * noise))

"""Smooth functions of position on a survey, as sums of cosines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stackpower.arrays import Array
from stackpower.survey import points

_MARGIN = 0.125  # padding at each end, as a share of the extent, so functions can slope at the ends
_FEWEST = 3  # fewest cosines along the survey: a constant, and enough for a tilt and a bend


@dataclass(frozen=True)
class CosineBasis:
    """Products of cosines along and across a survey, the longest first. The first is constant."""

    rotation: Array  # (2, 2): from x and y to the survey's own axes
    origin: Array
    wavenumber: Array  # (function, 2), in radians for each unit of distance

    @classmethod
    def of(cls, position: Array, shortest: float, most: int) -> CosineBasis:
        """At most `most` functions over these stations, with wavelengths down to `shortest`."""
        rotation = _grid_axes(position)
        along = position @ rotation
        extent = np.maximum(np.ptp(along, axis=0), 1e-9)
        length = (1 + 2 * _MARGIN) * extent
        counts = np.minimum(2 * length / max(shortest, 1e-9), most).astype(int) + 1
        counts[extent.argmax()] = max(counts[extent.argmax()], _FEWEST)
        wavenumber = np.indices(counts).reshape(2, -1).T * np.pi / length
        size = np.hypot(*wavenumber.T)
        longest = max(2 * np.pi / max(shortest, 1e-9), (_FEWEST - 0.9) * np.pi / length.max())
        kept = np.argsort(size, kind="stable")[: min(most, np.sum(size <= longest))]
        return cls(rotation, along.min(axis=0) - _MARGIN * extent, wavenumber[kept])

    def with_ridges(self, shortest: float, most: int) -> CosineBasis:
        """With more cosines that vary along one axis only; no more on a line.

        Each axis gets up to `most` in all, with wavelengths down to `shortest`.
        """
        more = []
        for axis in (0, 1):
            own = self.wavenumber[self.wavenumber[:, 1 - axis] == 0][1:]
            if len(own) and self.wavenumber.any(axis=0).all():
                last = min(most, int(2 * np.pi / shortest / own[0, axis]))
                more.append(np.outer(np.arange(len(own) + 1, last + 1), own[0]))
        return replace(self, wavenumber=np.vstack([self.wavenumber, *more]))

    def __len__(self) -> int:
        return len(self.wavenumber)

    def at(self, position: Array) -> Array:
        """(point, function), scaled so that each function has a mean square near 1."""
        along = position @ self.rotation - self.origin
        first, second = (np.cos(along[:, [k]] * self.wavenumber[:, k]) for k in (0, 1))
        return first * second * np.sqrt(2.0 ** np.count_nonzero(self.wavenumber, axis=1))

    def power_law(self, slope: float) -> Array:
        """Each function's rms amplitude in a random field of unit rms and zero mean.

        The power in an octave grows as the wavelength to the power `slope`: 0 gives every octave
        the same, and -1 is white noise on a line.
        """
        dimensions = np.count_nonzero(self.wavenumber.any(axis=0))
        power = np.r_[0, np.hypot(*self.wavenumber[1:].T) ** -(slope + dimensions)]
        return np.sqrt(power / (power.sum() or 1))

    def ridges(self, slope: float) -> Array:
        """The same for a field that is a sum of two profiles, one along each axis; 0 on a line.

        Geostatisticians call this zonal anisotropy.
        """
        one_axis = np.count_nonzero(self.wavenumber, axis=1) == 1
        if not self.wavenumber.any(axis=0).all():
            return np.zeros(len(self))
        power = one_axis / np.maximum(np.hypot(*self.wavenumber.T), 1e-30) ** (slope + 1)
        return np.sqrt(power / power.sum())


def planes(position: Array, groups: Sequence[Array]) -> Array:
    """Orthonormal columns that span a constant and a trend within each of some masks of points."""
    centred = position - position.mean(axis=0)
    plane = np.column_stack([np.ones(len(centred)), centred / (np.abs(centred).max() or 1)])
    columns = np.hstack([plane * group[:, None] for group in groups])
    return orthonormal(columns, 1e-3)  # drops the cross-line trend, which a straight line lacks


def orthonormal(columns: Array, least: float) -> Array:
    """A basis of the columns, without directions under the share `least` of the strongest."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > least * sizes[0]]


def block_diagonal(*blocks: Array) -> Array:
    """The matrix with these blocks along its diagonal."""
    return np.block(
        [
            [own if own is other else np.zeros((len(own), other.shape[1])) for other in blocks]
            for own in blocks
        ]
    )


def _grid_axes(position: Array) -> Array:
    """A rotation to the directions of the survey's lines, from the steps between its stations."""
    place = np.unique(position @ [1, 1j])
    steps = points.neighbour_steps(place) if len(place) > 1 else np.ones(1, complex)
    # Four times the azimuth is the same angle for all four directions of a rectangular grid.
    angle = np.angle(np.sum(np.exp(4j * np.angle(steps)))) / 4
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

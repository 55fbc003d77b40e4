"""The stations on the ground, and how a value is carried from one place to another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from stackpower.arrays import Array
from stackpower.decompose.terms import knot_basis
from stackpower.nearsurface.robust import group_medians
from stackpower.nearsurface.shots import RawShots
from stackpower.survey import points
from stackpower.survey.headers import header, time_unit

_NEAREST = 4  # stations from which a value is interpolated


@dataclass(frozen=True)
class Ground:
    """Shots and then receivers. Positions are x + iy, turned so that x runs along the survey."""

    shots: int
    position: Array
    elevation: Array
    depth: Array  # of the charge; 0 at a receiver
    uphole: Array  # seconds; NaN where there is none
    turn: complex  # the unit factor that rotated the map positions into `position`
    interval: float  # the usual distance between receivers

    @classmethod
    def of(cls, shots: RawShots, picks: xr.Dataset | None) -> Ground:
        geometry, heights = shots.geometry, shots.heights
        selev, gelev = heights.shot, heights.receiver
        if picks is not None:  # a pick file may supply elevations that the headers lack
            selev, gelev = picks["selev"].values, picks["gelev"].values
        count, blank = len(geometry.shots), np.zeros(len(geometry.receivers))

        def by_station(values: Array, station: Array) -> Array:
            # All traces of a station have the same height, so take that of its last trace.
            last = np.empty(station.max() + 1, int)
            last[station[station >= 0]] = np.flatnonzero(station >= 0)
            return values[last].astype(float)

        def by_shot(values: Array) -> Array:
            given = (values > 0) & (geometry.shot >= 0)
            return group_medians(values[given], geometry.shot[given], count)

        position = np.r_[geometry.shots.position, geometry.receivers.position]
        position = position - position.mean()
        turn = np.exp(-0.5j * np.angle(np.sum(position**2)))
        sides = [by_station(selev, geometry.shot), by_station(gelev, geometry.receiver)]
        places = np.split(position, [count])
        for side, word in enumerate(("selev", "gelev")):
            if not sides[side].any() and sides[1 - side].any():
                shots.warn(
                    f"{shots.name}: {word} is blank, so it is taken from the stations nearby"
                )
                sides[side] = interpolation(places[1 - side], places[side]) @ sides[1 - side]
        return cls(
            count,
            position * turn,
            np.concatenate(sides),
            np.r_[np.nan_to_num(by_shot(np.abs(heights.depth))), blank],
            np.r_[by_shot(header(shots.traces, "sut") * time_unit(shots.traces)), blank + np.nan],
            complex(turn),
            float(np.abs(points.neighbour_steps(places[1])).mean()),
        )

    @property
    def receivers(self) -> Array:
        return self.position[self.shots :]

    def knots(self, places: Array, spacing: float) -> sparse.csr_array:
        """(place, knot): a smooth field on a grid that covers the survey."""
        x, y = self.position.real, self.position.imag
        low, high = [x.min(), y.min()], [x.max(), y.max()]
        within = np.clip(np.c_[places.real, places.imag], low, high)
        return knot_basis(
            np.r_[[low, high], within] / self.interval, np.full(2, spacing / self.interval)
        )[2:]


def interpolation(known: Array, wanted: Array, skip_own: bool = False) -> sparse.csr_array:
    """(wanted, known): means of the nearest values, by inverse squared distance.

    With `skip_own`, the two are the same places, and each is predicted from the others.
    """
    near = points.nearest(known, wanted, min(_NEAREST + skip_own, len(known)))
    distance = np.abs(known[near] - wanted[:, None])
    weight = 1 / (distance**2 + (1e-3 * distance.mean()) ** 2 + 1e-30)
    if skip_own and len(known) > 1:
        weight[near == np.arange(len(known))[:, None]] = 0
    weight /= weight.sum(axis=1, keepdims=True)
    starts = near.shape[1] * np.arange(len(wanted) + 1)
    return sparse.csr_array((weight.ravel(), near.ravel(), starts), (len(wanted), len(known)))

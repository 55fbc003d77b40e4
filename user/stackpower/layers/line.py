"""A survey as a 2-D line: where its stations are, and its traces as gathers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stackpower.errors import InputError
from stackpower.layers.coherency import Gathers, even_gathers
from stackpower.layers.migration import Surface
from stackpower.layers.model import Model, bases
from stackpower.layers.options import DatumOptions, InvertOptions
from stackpower.layers.rays import Spread
from stackpower.survey import groups, points
from stackpower.survey.design import Design
from stackpower.survey.design_options import DesignOptions
from stackpower.survey.headers import header, named_header, scaled
from stackpower.survey.survey import Survey
from stackpower.threads import slices, thread_map

_WIDEST = 0.15  # rms width of a survey, over its rms length, above which it is not a 2-D line
_ALONG_X = np.cos(np.radians(5))  # a line this near to the x axis keeps its own coordinate
_SURFACE_BINS = 100  # midpoint bins over which station depths are averaged into a floating datum
_MOST_BURIED = 0.25  # if a larger share of stations is beneath the first base, the datum is wrong
_CROSSING = 0.02  # warn if a knot is above the overlying base by more than this share of its depth


class RawSurvey(Survey):
    """A survey without NMO. It skips the checks of `Survey` that stack the traces."""

    def __init__(self, data: Any, options: DesignOptions) -> None:
        # A shallow reflection at long offsets could pass for linear noise.
        super().__init__(data, replace(options, denoise=False), raw=True)

    def _check_offset_axis(self, data: Any) -> None:
        pass


class Line:
    """A survey projected on a straight line.

    `seismic` numbers the survey's traces that have stations, and `spread` holds their positions.
    """

    def __init__(self, survey: Survey, options: DatumOptions) -> None:
        self.survey, geometry = survey, survey.geometry
        if not geometry.located:
            raise InputError(f"{survey.name} has no coordinates, and rays need them; set sx and gx")
        self.seismic = np.flatnonzero(geometry.shot >= 0)
        shots = geometry.shots.position[geometry.shot[self.seismic]]
        receivers = geometry.receivers.position[geometry.receiver[self.seismic]]
        self.origin, self.direction = _axis(np.concatenate([shots, receivers]), survey.name)
        sx, gx = (((end - self.origin) / self.direction).real for end in (shots, receivers))
        if np.ptp(shots.imag) or np.ptp(receivers.imag) or shots[0].imag != receivers[0].imag:
            # On a crooked line the true offset matters more than the exact midpoint.
            gx = sx + np.copysign(np.abs(receivers - shots), gx - sx)
        if self.direction != 1:
            survey.warn(
                f"{survey.name} does not run along sx, so x is the distance along the line from "
                f"its end at {self.origin.real:.8g}, {self.origin.imag:.8g}"
            )
        sz, gz = station_depths(survey, options)[:, self.seismic]
        self.spread = Spread(np.column_stack([sx, sz]), np.column_stack([gx, gz]))
        self.surface = _floating_datum(self.spread)

    def gathers(self, options: InvertOptions) -> tuple[Gathers, np.ndarray, str]:
        """Conditioned gathers of unit rms, the survey's number for each row, and their kind."""
        survey, offsets = self.survey, np.abs(self.spread.offsets)
        rows = np.flatnonzero(survey.geometry.usable[self.seismic] & (offsets >= options.minoffset))
        if not len(rows) or np.ptp(offsets[rows]) <= 1e-6 * offsets.max():
            raise InputError(
                f"{survey.name} has no range of offsets to give a velocity; "
                "give unstacked traces, and check minoffset= and maxoffset="
            )
        kind, gather = self._numbers(options.gather, rows)
        # Number gathers along the line, so that the input's order and labels do not matter.
        centres = points.rounded(points.means(self.spread.midpoints[rows] + 0j, gather).real)
        gather = np.argsort(np.argsort(centres, kind="stable"))[gather]
        order = np.lexsort((self.spread.offsets[rows], gather))
        order = order[even_gathers(np.bincount(gather), options.maxtraces)[gather[order]]]
        rows, gather = rows[order], gather[order]
        data, rms = _read(survey.design, self.seismic[rows])
        if not rms.any():
            raise InputError(f"{survey.name} holds only dead traces; check tmin= and tmax=")
        start, numbers = float(survey.design_time[0]), np.arange(len(rows))
        gathers = Gathers(
            data, start, survey.dt, numbers, gather, np.ones(len(rows)), self.spread[rows]
        )
        if gathers[rms > 0].fold.max() < 2:
            raise InputError(f"{survey.name}: no {kind} gather has two live traces; change gather=")
        return gathers[rms > 0], self.seismic[rows], kind

    def unfiltered(self, numbers: np.ndarray) -> np.ndarray:
        """These traces of the survey as `gathers` reads them, but with no band-pass."""
        design = self.survey.design
        options = replace(design.options, flo=None, fhi=None)
        return _read(replace(design, options=options), numbers)[0]

    def _numbers(self, word: str | None, rows: np.ndarray) -> tuple[str, np.ndarray]:
        geometry, traces = self.survey.geometry, self.seismic[rows]
        kinds = {"cmp": geometry.bin, "shot": geometry.shot, "receiver": geometry.receiver}
        if word is None:
            word = min(("cmp", "shot"), key=lambda kind: len(np.unique(kinds[kind][traces])))
        if word.lower() in kinds:
            return word.lower(), groups.distinct(kinds[word.lower()][traces])[1]
        gather = groups.distinct(named_header(self.survey.traces, word, "gather")[traces])[1]
        if not gather.any() and all(np.ptp(numbers[traces]) for numbers in kinds.values()):
            raise InputError(
                f"{self.survey.name}: {word} is the same on every trace; give gather=shot or cmp"
            )
        return word, gather


def _read(design: Design, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Traces with no mean and of unit rms, and the rms that they had."""
    data = np.empty((len(numbers), len(design.time)), np.float32)

    def read(part: slice) -> np.ndarray:
        data[part] = design(numbers[part])
        return data[part].std(axis=1, dtype=float)

    rms = np.concatenate(thread_map(read, slices(len(numbers), 1024)))
    data -= data.mean(axis=1, keepdims=True) * (data != 0)
    data /= np.where(rms > 0, rms, np.inf)[:, None]
    return data, rms


def check_beneath(model: Model, spread: Spread, name: str, warn: Callable[[str], None]) -> None:
    """Refuse a model that does not lie beneath the stations, and warn of bases that cross."""
    x, z = np.concatenate([spread.sources, spread.receivers]).T
    for number, layer in enumerate(model, 1):
        if len(layer.x) > 1 and (layer.x[0] > x.max() or layer.x[-1] < x.min()):
            raise InputError(
                f"{name}: the knots of layer {number}, x={layer.x[0]:.7g} to {layer.x[-1]:.7g}, "
                f"miss the line, x={x.min():.7g} to {x.max():.7g}; check their unit and origin"
            )
        depths = bases(model[:number], layer.x)[-1]
        if (risen := depths - layer.z > _CROSSING * np.abs(depths - z.mean())).any():
            warn(
                f"{name}: the base of layer {number} rises above that of layer {number - 1} at "
                f"x={layer.x[risen][0]:.7g}, so the layer is taken to pinch out there"
            )
    if np.mean(model[0].depth(x) <= z) > _MOST_BURIED:
        raise InputError(
            f"{name}: the base of layer 1 is above the stations, at z={np.median(z):.7g}; "
            "z counts down from the elevation datum=, so change either, or give elevations=n"
        )


def _axis(stations: np.ndarray, name: str) -> tuple[complex, complex]:
    """The point from which a table's x counts, and the unit vector along which it grows."""
    if not np.ptp(stations.imag):
        return 0j, 1 + 0j
    stations = np.unique(stations)
    centre = stations.mean()
    direction = np.exp(0.5j * np.angle(np.sum((stations - centre) ** 2)))
    direction *= np.sign(max(direction.real, direction.imag, key=abs))
    local = (stations - centre) / direction
    if local.imag.std() > _WIDEST * local.real.std():
        raise InputError(
            f"{name} is 3-D or very crooked, and the model is 2-D; give a straight part"
        )
    if direction.real > _ALONG_X:
        return 0j, 1 + 0j
    return complex(centre + local.real.min() * direction), complex(direction)


def station_depths(survey: Survey, options: DatumOptions) -> np.ndarray:
    """The depth below the datum of each trace's source and receiver."""
    traces = survey.traces
    selev, sdepth, gelev = (
        scaled(header(traces, word), header(traces, "scalel"))
        for word in ("selev", "sdepth", "gelev")
    )
    depths = (options.datum or 0) - np.array([selev - sdepth, gelev])
    return depths if options.elevations in (True, None) else np.zeros_like(depths)


def _floating_datum(spread: Spread) -> Surface:
    """The mean depth of each midpoint's stations. Times on a stack count from this surface."""
    x, z = spread.midpoints, (spread.sources[:, 1] + spread.receivers[:, 1]) / 2
    bins = groups.distinct(np.rint((x - x.min()) * _SURFACE_BINS / (np.ptp(x) or 1)))[1]
    means = points.means(x + 1j * z, bins)
    return Surface(means.real, means.imag)

"""Which shot and which receiver each trace belongs to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.survey import headers, points
from stackpower.survey.headers import Ends, header, name_of, named_header
from stackpower.survey.options import StationOptions
from xarray_rsf.words import is_auxiliary

_COMPONENTS = range(11, 18)  # trid of a pressure sensor and of each direction of a geophone


@dataclass(frozen=True)
class Stations:
    """The shots or the receivers of a survey, in order of position."""

    id: np.ndarray
    x: np.ndarray
    y: np.ndarray

    def __len__(self) -> int:
        return len(self.id)

    @property
    def position(self) -> np.ndarray:
        """x + iy."""
        return self.x + 1j * self.y


@dataclass(frozen=True)
class Layout:
    """Stations, and each trace's index among them: -1 for an auxiliary trace."""

    shot: np.ndarray
    receiver: np.ndarray
    shots: Stations
    receivers: Stations
    located: bool  # False where the headers hold no positions, and those here are made up
    warnings: tuple[str, ...]


def find_stations(traces: xr.Dataset, options: StationOptions) -> Layout:
    """Group traces into stations by position, or by the header words that `options` name."""
    code = header(traces, "trid")
    ends = [Ends.of(traces, side) for side in "sg"]
    seismic = ~is_auxiliary(code)
    if not seismic.any():
        raise InputError(f"{name_of(traces)}: trid marks every trace as auxiliary; set it to 1")
    lost = seismic & (_far_origin(ends[0], seismic) | _far_origin(ends[1], seismic))
    dead = np.isin(code, headers.DEAD)
    if ends[0].points.any() or ends[1].points.any():
        lost |= dead & ends[0].blank & ends[1].blank
    seismic &= ~lost
    if not seismic.any():
        raise InputError(f"{name_of(traces)}: no seismic trace has coordinates; set sx,sy,gx,gy")
    said = []
    if count := np.count_nonzero(lost & ~dead):
        said.append(f"{name_of(traces)}: {count} traces have blank coordinates and are left out")
    if len(components := [str(kind) for kind in _COMPONENTS if (code == kind).any()]) > 1:
        said.append(
            f"{name_of(traces)}: trid {', '.join(components)} are different components, which "
            "are treated as one; keep a single component for an estimate"
        )
    ends = [end.among(seismic) for end in ends]
    keys = [
        None if word is None else named_header(traces, word, parameter)[seismic]
        for word, parameter in ((options.shotkey, "shotkey"), (options.reckey, "reckey"))
    ]
    given = [end.points.any() for end in ends]
    located = not any(
        not this and (not other or np.ptp(header(traces, word)[seismic]))
        for this, other, word in zip(given, given[::-1], ("fldr", "tracf"), strict=True)
    )
    if not located:
        if keys[0] is None or keys[1] is None:
            blank = " and ".join(
                f"{side}x,{side}y" for side, this in zip("sg", given, strict=True) if not this
            )
            raise InputError(
                f"{name_of(traces)}: {blank} are all zero; set them, or name the header words "
                "that number the stations with shotkey= and reckey=, and the bins with cmpkey="
            )
        said += _check_unplaced(traces, options, seismic, keys[0], keys[1])
        invented = _invent_positions(traces, seismic, keys[0], keys[1])
        ends = [Ends(*points.dense(end)) for end in invented]
    size = max(points.extent(end.points) for end in ends)
    labels = [header(traces, word)[seismic] for word in ("fldr", "ep")]
    shot, shots = _group(ends[0], keys[0], size, labels)
    receiver, receivers = _group(ends[1], keys[1], size, [])
    if located and keys[1] is not None:
        _check_fixed(traces, options, ends[1], receiver, receivers)
    return Layout(
        spread(shot, seismic), spread(receiver, seismic), shots, receivers, located, tuple(said)
    )


def only(values: np.ndarray, seismic: np.ndarray) -> np.ndarray:
    """The values of the seismic traces, without a copy where that is all of them."""
    return values if seismic.all() else values[seismic]


def spread(index: np.ndarray, seismic: np.ndarray) -> np.ndarray:
    """An index for every trace, from one for each seismic trace."""
    if len(index) == len(seismic):
        return index
    whole = np.full(len(seismic), -1, np.int32)
    whole[seismic] = index
    return whole


def _far_origin(end: Ends, seismic: np.ndarray) -> np.ndarray:
    """Traces at (0, 0) where the rest of the survey is nowhere near it."""
    blank = end.blank
    if not blank.any():
        return blank
    others = end.among(seismic & ~blank).points
    return blank & bool(others.size and np.abs(others).min() > 2 * points.extent(others) > 0)


def _group(
    end: Ends, key: np.ndarray | None, size: float, labels: list[np.ndarray]
) -> tuple[np.ndarray, Stations]:
    """One side's stations. Their ids are `key`, else the first label that tells them apart."""
    if key is None:
        group, tolerance = points.cluster(end.points, size)
        centre, group = points.boxes(end.points, group)[0], group[end.index]
    else:
        group, tolerance, labels = points.dense(key)[1], size * 1e-4, [key]
        centre = end.boxes(group)[0]
    order = points.order_by_position(centre, tolerance)
    ids = np.arange(1, len(order) + 1)
    for label in labels:
        first = points.limits(label, group)[0][order]
        if len(np.unique(first)) == len(first) and (first == np.rint(first)).all():
            ids = first.astype(np.int64)
            break
    index = np.argsort(order).astype(np.int32)[group]
    return index, Stations(ids, centre.real[order], centre.imag[order])


def _check_fixed(
    traces: xr.Dataset, options: StationOptions, end: Ends, group: np.ndarray, found: Stations
) -> None:
    """Refuse a channel number given as a station: it travels with the spread."""
    travel = np.median(end.boxes(group)[1])
    if len(found) > 1 and travel > 3 * np.abs(points.neighbour_steps(found.position)).mean():
        raise InputError(
            f"{name_of(traces)}: each value of {options.reckey} moves about {travel:g} along the "
            "ground, so it is a channel and not a station; leave reckey= out to use gx,gy"
        )


def _check_unplaced(
    traces: xr.Dataset,
    options: StationOptions,
    seismic: np.ndarray,
    shot_key: np.ndarray,
    receiver_key: np.ndarray,
) -> list[str]:
    """The same without positions: a channel keeps its offset from shot to shot. Gives warnings."""
    shot, receiver = points.dense(shot_key)[1], points.dense(receiver_key)[1]
    shots, fold = shot.max() + 1, np.median(np.bincount(receiver))
    offset = np.abs(header(traces, "offset")[seismic])
    if fold < 3:
        return []
    if offset.any():
        low, high = points.limits(offset, receiver)
        # A station's offset changes by at least the channel interval with each shot.
        if np.median(high - low) < np.ptp(offset) / (receiver.max() + 1):
            raise InputError(
                f"{name_of(traces)}: each value of {options.reckey} keeps its offset, so it is a "
                "channel and not a station; set gx,gy, or give reckey= a word that numbers stations"
            )
    elif fold >= shots:
        return [
            f"{name_of(traces)}: every shot has the same values of {options.reckey}, as if they "
            "were channels; the statics are right only if the spread never moved"
        ]
    return []


def _invent_positions(
    traces: xr.Dataset, seismic: np.ndarray, shot_key: np.ndarray, receiver_key: np.ndarray
) -> list[np.ndarray]:
    """Positions that keep neighbours together, for headers that hold none."""
    shot, receiver = points.dense(shot_key)[1], points.dense(receiver_key)[1]
    inline, crossline = header(traces, "iline")[seismic], header(traces, "xline")[seismic]
    if np.ptp(inline) and np.ptp(crossline):
        bins = crossline + 1j * inline
        return [points.means(bins, group)[group] for group in (shot, receiver)]
    number = receiver_key.astype(float)
    offset = np.abs(header(traces, "offset")[seismic].astype(float))
    order = np.lexsort((number, shot))
    step = np.diff(number[order])
    pair = (np.diff(shot[order]) == 0) & (step > 0)
    slopes = np.abs(np.diff(offset[order])[pair] / step[pair])
    if not slopes.any():
        return [points.means(number + 0j, shot)[shot], number + 0j]
    usual = np.quantile(slopes[slopes > 0], 0.5, method="lower")
    x = number * slopes[np.abs(slopes - usual) < 0.2 * usual].mean()
    # Offsets may have no sign, so try the shot on either side of its farthest receiver.
    farthest = np.lexsort((x, offset, shot))[np.cumsum(np.bincount(shot)) - 1]
    sides = np.array([x[farthest] - offset[farthest], x[farthest] + offset[farthest]])
    misfit = [np.bincount(shot, np.abs(np.abs(x - side[shot]) - offset)) for side in sides]
    return [np.where(misfit[0] <= misfit[1], *sides)[shot] + 0j, x + 0j]

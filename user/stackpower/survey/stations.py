"""From the traces' positions to stations: which shot and which receiver each belongs to."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.traces import name_of
from stackpower.survey import groups, points
from stackpower.survey.options import StationOptions
from stackpower.survey.positions import Positions, read_positions

# When stations from shotkey= or reckey= are sorted, positions within this share of the survey's
# size count as equal.
_KEYED_JITTER = 1e-4
# A reckey= value that moves over this many station intervals is a channel, not a re-laid geophone.
_CHANNEL_TRAVEL = 3
_LEAST_RECORD = 3  # if the median fldr has fewer traces than this, fldr is not a record number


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
class RecordNumbers:
    """The word fldr, held by shot station, since most stations have a single field record."""

    of_shot: np.ndarray  # that of each shot's last trace
    others: np.ndarray  # the traces with another, counted among those that have stations
    of_others: np.ndarray

    @classmethod
    def of(cls, fldr: np.ndarray, shot: np.ndarray) -> RecordNumbers:
        of_shot = fldr[groups.members(shot)]
        others = np.flatnonzero(fldr != of_shot[shot]).astype(np.int32)
        return cls(of_shot, others, fldr[others])


@dataclass(frozen=True)
class StationMap:
    """Stations, and each trace's index among them: -1 for an auxiliary trace."""

    shot: np.ndarray
    receiver: np.ndarray
    shots: Stations
    receivers: Stations
    located: bool  # False where the headers hold no positions, and those here are made up
    warnings: tuple[str, ...]
    numbers: RecordNumbers

    @cached_property
    def fldr(self) -> np.ndarray:
        """The field record number of each trace that has stations."""
        fldr = self.numbers.of_shot[groups.masked(self.shot, self.shot >= 0)]
        fldr[self.numbers.others] = self.numbers.of_others
        return fldr

    @cached_property
    def record(self) -> np.ndarray:
        """Each trace's field record, from 0 in the order of the shots; -1 where `shot` is.

        Records at one shot station are told apart by fldr. Where that is the same, as in files
        that each count from 1, a second pass through the receivers is a second record.
        """
        seismic = self.shot >= 0
        shot, receiver = self.shot[seismic], self.receiver[seismic]
        record = groups.number_rows([shot, self.fldr])
        if np.median(np.bincount(record)) < _LEAST_RECORD:
            record = shot
        passes = groups.number_rows(
            [record, groups.repeats(groups.number_rows([record, receiver]))]
        )
        # A few geophones that share a station do not make a record.
        size, first = np.bincount(passes), groups.limits(passes, record)[0].astype(np.int32)[record]
        record = np.where(2 * size[passes] >= size[first], passes, first)
        return groups.unmasked(groups.distinct(record)[1], seismic)


def find_stations(traces: xr.Dataset, options: StationOptions) -> StationMap:
    """Group traces into stations by position, or by the header words that `options` name."""
    found = read_positions(traces, options)
    size = max(points.extent(end.points) for end in (found.shot, found.receiver))
    shot, shots = _group(found.shot, found.shot_key, size, found.shot_labels)
    receiver, receivers = _group(found.receiver, found.receiver_key, size, [])
    if found.located and options.reckey and len(receivers) > 1:
        travel = np.median(found.receiver.boxes(receiver)[1])
        if travel > _CHANNEL_TRAVEL * np.abs(points.neighbour_steps(receivers.position)).mean():
            raise InputError(
                f"{name_of(traces)}: each value of {options.reckey} moves about {travel:g} along "
                "the ground, so it is a channel and not a station; leave reckey= out to use gx,gy"
            )
    numbers = RecordNumbers.of(found.shot_labels[0], shot)
    shot, receiver = (groups.unmasked(index, found.seismic) for index in (shot, receiver))
    return StationMap(
        shot, receiver, shots, receivers, found.located, tuple(found.warnings), numbers
    )


def _group(
    end: Positions, key: np.ndarray | None, survey_size: float, labels: list[np.ndarray]
) -> tuple[np.ndarray, Stations]:
    """Each trace's station on one side, and those stations.

    Their ids are `key`, else the first of `labels` that tells them apart, else 1, 2, 3 and so on.
    """
    if key is None:
        group, tolerance = points.cluster(end.points, survey_size)
        centre, group = points.boxes(end.points, group)[0], group[end.index]
    else:
        group, tolerance, labels = groups.distinct(key)[1], survey_size * _KEYED_JITTER, [key]
        centre = end.boxes(group)[0]
    order = points.order_by_position(centre, tolerance)
    ids = np.arange(1, len(order) + 1)
    for label in labels:
        first = groups.limits(label, group)[0][order]
        if len(np.unique(first)) == len(first) and (first == np.rint(first)).all():
            ids = first.astype(np.int64)
            break
    index = np.argsort(order).astype(np.int32)[group]
    return index, Stations(ids, centre.real[order], centre.imag[order])

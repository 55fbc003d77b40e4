"""Give traces the geometry of SPS files, and write statics back into those."""

from __future__ import annotations

import bisect
import warnings
from collections import defaultdict

import numpy as np
import xarray as xr

from stackpower.errors import DataWarning, InputError
from stackpower.files.sps import Point, PointName, Record, Sps, read_point, read_sps, write_sps
from stackpower.files.statics_table import as_statics
from stackpower.files.text import PathLike
from stackpower.files.traces import name_of
from stackpower.survey import groups
from stackpower.survey.headers import header
from stackpower.survey.matching import nearest_rows
from stackpower.survey.merge import POSITION_WORDS, with_words
from stackpower.survey.static_words import rounding_loses


def with_sps(traces: xr.Dataset, given: PathLike) -> xr.Dataset:
    """`traces` with the positions, elevations, depths and uphole times of their fldr and tracf."""
    sps = read_sps(given)
    sources, receivers = sps.points("S"), sps.points("R")
    shot, receiver = _relate(sps, traces, list(sources), list(receivers))
    # The last row is for the traces that no relation names, whose index is -1.
    at_shot, at_receiver = (
        Point(*np.array([*found.values(), [np.nan] * len(Point._fields)])[index].T)
        for found, index in ((sources, shot), (receivers, receiver))
    )
    words = {"sx": at_shot.x, "sy": at_shot.y, "gx": at_receiver.x, "gy": at_receiver.y}
    words |= {"selev": at_shot.elevation, "sdepth": at_shot.depth, "sut": at_shot.uphole}
    words |= {"gelev": at_receiver.elevation - at_receiver.depth, "gut": at_receiver.uphole}
    # Drop the old positions, or traces missing from the SPS files would keep coordinates that may
    # be in another system.
    bare = traces.drop_vars(POSITION_WORDS, errors="ignore")
    merged = with_words(bare, {word: np.asarray(words[word]) for word in words}, f"sps={sps.name}")
    return merged.assign_attrs(length_unit=sps.length_unit) if sps.length_unit else merged


def _relate(
    sps: Sps, traces: xr.Dataset, sources: list[PointName], receivers: list[PointName]
) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's index among the sources and among the receivers; -1 where no relation has it."""
    channel = header(traces, "tracf")
    numbers, record = groups.distinct(header(traces, "fldr"))
    members = np.split(np.argsort(record, kind="stable"), np.cumsum(np.bincount(record))[:-1])
    traces_of = dict(zip(numbers.tolist(), members, strict=True))
    source_index = {name: index for index, name in enumerate(sources)}
    lines = _ReceiverLines(receivers)
    ends = np.full((2, len(channel)), -1, np.int32)
    for relation in sps.records["X"]:
        if (own := traces_of.get(relation.count("field record"))) is None:
            continue
        line, point = relation.line("source line"), relation.number("source point")
        if (
            source := PointName(line, point, relation.count("source index", 1))
        ) not in source_index:
            raise relation.refuse(f"no S record has {source}; add it, or mend the relation")
        first, last = relation.count("first channel"), relation.count("last channel")
        step = relation.count("channel step", 1) or 1
        if last < first or (last - first) % step:
            raise relation.refuse(
                f"channels {first} to {last} do not go in steps of {step}; mend it"
            )
        count = (last - first) // step + 1
        spread = lines.spread(relation, count)
        place, off_step = np.divmod(channel[own] - first, step)
        inside = (off_step == 0) & (place >= 0) & (place < count)
        own, found = own[inside], spread[place[inside].astype(int)]
        found = np.array([np.full(len(own), source_index[source]), found])
        if ((ends[:, own] >= 0) & (ends[:, own] != found)).any():
            raise relation.refuse(
                f"an earlier relation has other points for these channels of field record "
                f"{relation.count('field record')}; remove one"
            )
        ends[:, own] = found
    if (ends < 0).all():
        listed = [relation.count("field record") for relation in sps.records["X"]]
        raise InputError(
            f"sps={sps.name} relates field records {min(listed)} to {max(listed)}, but none of the "
            f"traces of {name_of(traces)}, which have fldr {numbers[0]:.10g} to {numbers[-1]:.10g} "
            f"and tracf {channel.min():.10g} to {channel.max():.10g}; mend those with words="
        )
    return ends[0], ends[1]


class _ReceiverLines:
    """The receivers of each line and occupation, in order of their point numbers."""

    def __init__(self, names: list[PointName]) -> None:
        self.numbers: dict[tuple[str, int], list[float]] = defaultdict(list)
        self.indices: dict[tuple[str, int], list[int]] = defaultdict(list)
        for index, name in sorted(enumerate(names), key=lambda pair: pair[1].number):
            self.numbers[name.line, name.occupation].append(name.number)
            self.indices[name.line, name.occupation].append(index)

    def spread(self, relation: Record, channels: int) -> np.ndarray:
        """The receiver of each of a relation's channels."""
        key = relation.line("receiver line"), relation.count("receiver index", 1)
        first, last = relation.number("first receiver"), relation.number("last receiver")
        low, high = sorted((first, last))
        span = slice(
            bisect.bisect_left(self.numbers[key], low), bisect.bisect(self.numbers[key], high)
        )
        numbers, indices = np.array(self.numbers[key][span]), np.array(self.indices[key][span])
        even = np.linspace(low, high, channels).round(2)
        if len(numbers) > channels:  # the spread takes every other point, say
            numbers, indices = (values[np.isin(numbers, even)] for values in (numbers, indices))
        if len(numbers) != channels or (numbers[0], numbers[-1]) != (low, high):
            raise relation.refuse(
                f"{channels} channels lie on line {key[0]} from point {first:.10g} to {last:.10g}, "
                f"index {key[1]}, but the R records do not have such a row of points; mend either"
            )
        return indices if first <= last else indices[::-1]


def write_sps_statics(statics: xr.Dataset, given: PathLike, stem: PathLike) -> None:
    """Copy the SPS files to `stem`, with each point's correction, the negative of its delay."""
    statics, sps = as_statics(statics), read_sps(given)
    corrections = {}
    for letter, kind in (("S", "shot"), ("R", "receiver")):
        rows = statics["kind"].values == kind
        position = (statics["x"].values + 1j * statics["y"].values)[rows]
        places = np.array([complex(*read_point(record)[:2]) for record in sps.records[letter]])
        delay = np.append(statics["delay"].values[rows], np.nan)[nearest_rows(places, position)]
        corrections[letter] = (-delay).tolist()
    write_sps(sps, corrections, stem)
    if rounding_loses(statics["delay"].values, 1e-3):
        text = f"{stem}: SPS holds whole milliseconds, too coarse for these statics; use table= too"
        warnings.warn(text, DataWarning, stacklevel=2)

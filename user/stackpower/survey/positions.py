"""From header words to where each trace has its shot and its receiver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.traces import name_of
from stackpower.heap import trim_heap
from stackpower.survey import groups, points
from stackpower.survey.headers import header, is_dead, named_header, scaled
from stackpower.survey.options import StationOptions
from stackpower.survey.outliers import wild_offsets, wild_positions
from stackpower.survey.unlocated import check_receiver_key, invent_positions
from xarray_rsf.words import forget_large_tables, is_auxiliary

_COMPONENTS = range(11, 18)  # trid of a pressure sensor and of each direction of a geophone


@dataclass(frozen=True)
class Positions:
    """Where each trace has its shot, or its receiver: an index into few points, x + iy."""

    points: np.ndarray
    index: np.ndarray

    @classmethod
    def read(cls, traces: xr.Dataset, side: str) -> Positions:
        """From sx,sy where `side` is "s", and from gx,gy where it is "g"."""
        x, y, scalar = (header(traces, word) for word in (f"{side}x", f"{side}y", "scalco"))
        index = groups.number_rows([x, y, scalar])
        one = groups.members(index)
        return cls(scaled(x[one], scalar[one]) + 1j * scaled(y[one], scalar[one]), index)

    @property
    def blank(self) -> np.ndarray:
        """Which traces are at (0, 0)."""
        return (self.points == 0)[self.index]

    def among(self, traces: np.ndarray) -> Positions:
        """The positions of the traces in a mask."""
        if traces.all():
            return self
        used, index = groups.distinct(self.index[traces])
        return Positions(self.points[used], index)

    def boxes(self, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the diagonal of the box around each group of traces."""
        pairs = groups.distinct(groups.flat_index(group, self.index, len(self.points)))[0]
        return points.boxes(self.points[pairs % len(self.points)], pairs // len(self.points))


@dataclass(frozen=True)
class TracePositions:
    """All that the headers say of stations. Arrays cover only the traces in the mask `seismic`."""

    seismic: np.ndarray
    shot: Positions
    receiver: Positions
    shot_key: np.ndarray | None  # the words that shotkey= and reckey= name
    receiver_key: np.ndarray | None
    shot_labels: list[np.ndarray]  # fldr and ep, which may serve as the shots' ids
    located: bool  # False where the headers hold no positions, and those here are made up
    warnings: list[str]


def read_positions(traces: xr.Dataset, options: StationOptions) -> TracePositions:
    """Read the positions of the seismic traces, or make some up from the words that number them."""
    name, ends = name_of(traces), [Positions.read(traces, side) for side in "sg"]
    forget_large_tables("sx", "sy", "gx", "gy")
    trim_heap()
    seismic, warnings = _placed_traces(name, header(traces, "trid"), *ends)
    warnings += _leave_out_wild(name, header(traces, "offset"), ends, seismic)
    ends = [end.among(seismic) for end in ends]
    shot_key, receiver_key = (
        None if word is None else named_header(traces, word, parameter)[seismic]
        for word, parameter in ((options.shotkey, "shotkey"), (options.reckey, "reckey"))
    )
    # All shots, or all receivers, may really be at (0, 0), as with a single shot. But if their fldr
    # or tracf varies, the coordinates are missing.
    blank = [side for side, end in zip("sg", ends, strict=True) if not end.points.any()]
    number = {"s": "fldr", "g": "tracf"}
    located = len(blank) < 2 and not any(np.ptp(header(traces, number[s])[seismic]) for s in blank)
    if not located:
        if shot_key is None or receiver_key is None:
            raise InputError(
                f"{name}: {' and '.join(f'{side}x,{side}y' for side in blank)} are all zero; "
                "give geometry= or sps=, or name the header words that number the stations with "
                "shotkey= and reckey=, and the bins with cmpkey="
            )
        offset, inline, crossline = (
            header(traces, w)[seismic] for w in ("offset", "iline", "xline")
        )
        offset = np.abs(offset)
        offset[wild_offsets(offset)] = np.median(offset)
        warnings += check_receiver_key(name, options.reckey, shot_key, receiver_key, offset)
        invented = invent_positions(shot_key, receiver_key, offset, crossline + 1j * inline)
        ends = [Positions(*groups.distinct(end)) for end in invented]
    labels = [groups.masked(header(traces, word), seismic) for word in ("fldr", "ep")]
    return TracePositions(
        seismic, ends[0], ends[1], shot_key, receiver_key, labels, located, warnings
    )


def _placed_traces(
    name: str, trid: np.ndarray, shot: Positions, receiver: Positions
) -> tuple[np.ndarray, list[str]]:
    """Which traces are seismic and have a place in the survey; and warnings about the rest."""
    seismic = ~is_auxiliary(trid)
    if not seismic.any():
        raise InputError(f"{name}: trid marks every trace as auxiliary; set it to 1")
    lost = seismic & (_blank_and_far(shot, seismic) | _blank_and_far(receiver, seismic))
    dead = is_dead(trid)
    if shot.points.any() or receiver.points.any():
        lost |= dead & shot.blank & receiver.blank
    seismic &= ~lost
    if not seismic.any():
        raise InputError(f"{name}: no seismic trace has coordinates; set sx,sy,gx,gy")
    warnings = []
    if count := np.count_nonzero(lost & ~dead):
        warnings.append(f"{name}: {count} traces have blank coordinates and are left out")
    if len(components := [str(kind) for kind in _COMPONENTS if (trid == kind).any()]) > 1:
        warnings.append(
            f"{name}: trid {', '.join(components)} are different components, which "
            "are treated as one; keep a single component for an estimate"
        )
    return seismic, warnings


def _blank_and_far(end: Positions, seismic: np.ndarray) -> np.ndarray:
    """Traces at (0, 0), if the rest of the survey is over twice its own size from there."""
    blank = end.blank
    if not blank.any():
        return blank
    others = end.among(seismic & ~blank).points
    return blank & bool(others.size and np.abs(others).min() > 2 * points.extent(others) > 0)


def _leave_out_wild(
    name: str, offset: np.ndarray, ends: list[Positions], seismic: np.ndarray
) -> list[str]:
    """Take traces with wild coordinates out of the mask `seismic`, and return the warning."""
    shot, receiver = (end.among(seismic) for end in ends)
    offset = groups.masked(offset, seismic)
    wild = wild_positions(shot.points, shot.index, receiver.points, receiver.index, offset)
    if not wild.any():
        return []
    wild = np.flatnonzero(seismic)[wild]
    seismic[wild] = False
    source, group = (end.points[end.index[wild[0]]] for end in ends)
    return [
        f"{name}: {len(wild)} traces have wild coordinates and are left out, such as trace "
        f"{wild[0] + 1} with sx,sy {source.real:.10g},{source.imag:.10g} and gx,gy "
        f"{group.real:.10g},{group.imag:.10g}; mend them"
    ]

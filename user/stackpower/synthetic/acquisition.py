"""Acquisition layouts: a 2-D roll-along line, and an orthogonal 3-D survey."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.errors import InputError
from stackpower.synthetic.options import AcquisitionOptions

_CENTIMETRES = 100  # per metre; header coordinates are whole numbers of centimetres
_BEND = 120  # stations in one wavelength of a crooked line


@dataclass(frozen=True)
class Acquisition:
    """Positions are rows of (x, y) in metres; the index arrays have one entry a trace."""

    shots: np.ndarray
    receivers: np.ndarray
    shot: np.ndarray
    receiver: np.ndarray
    row: np.ndarray
    column: np.ndarray
    column_x: np.ndarray
    row_y: np.ndarray

    @property
    def offset(self) -> np.ndarray:
        """The distance from shot to receiver; on a line, negative behind the shot."""
        x, y = (self.receivers[self.receiver] - self.shots[self.shot]).T
        return np.hypot(x, y) if len(self.row_y) > 1 else np.copysign(np.hypot(x, y), x)

    def headers(self) -> dict[str, np.ndarray]:
        """The header words that describe the acquisition, under their SU names."""
        count = len(self.shot)
        shots, receivers, column_x, row_y = (
            np.rint(metres * _CENTIMETRES).astype(np.int32)
            for metres in (self.shots, self.receivers, self.column_x, self.row_y)
        )
        words = {
            "tracl": np.arange(1, count + 1),
            "fldr": self.shot + 1,
            "tracf": np.arange(1, count + 1) - np.searchsorted(self.shot, self.shot),
            "cdp": self.row * len(column_x) + self.column + 1,
            "offset": np.rint(self.offset),
            "scalco": np.broadcast_to(np.int32(-_CENTIMETRES), count),
            "sx": shots[self.shot, 0],
            "sy": shots[self.shot, 1],
            "gx": receivers[self.receiver, 0],
            "gy": receivers[self.receiver, 1],
            "cdpx": column_x[self.column],
            "cdpy": row_y[self.row],
        }
        if len(row_y) > 1:
            words |= {"iline": self.row + 1, "xline": self.column + 1}
        return {name: values.astype(np.int32, copy=False) for name, values in words.items()}


def lay_out(options: AcquisitionOptions) -> Acquisition:
    """Plant the stations, record every shot, and bin the traces. Traces are in shot order."""
    is_3d = options.spread == "orthogonal"
    shots, receivers, shot, receiver = _orthogonal(options) if is_3d else _line(options)

    # The asymptotic conversion point, which is the midpoint when vpvs is 1.
    share_to_receiver = options.vpvs / (1 + options.vpvs)
    # Bin size and origin, in stations.
    size = 0.5 if options.vpvs == 1 else 1.0
    origin = 0.25 if is_3d else 0.0  # 3-D shots stand half a station off the receivers' grid
    points = (
        (1 - share_to_receiver) * shots[shot, axis] + share_to_receiver * receivers[receiver, axis]
        for axis in (0, 1)
    )
    column, row = (
        np.floor((point - origin) / size + 0.500001).astype(np.int32) for point in points
    )

    first_missing = round(0.4 * receivers[:, 0].max() - options.missing / 2)
    gone = (receivers[:, 0] >= first_missing) & (receivers[:, 0] < first_missing + options.missing)
    keep = ~gone[receiver]
    if not keep.any():
        raise InputError(f"missing={options.missing} leaves no receivers; make the gap narrower")
    if options.fullfold:
        bins = row * (column.max() + 1) + column
        fold = np.bincount(bins, weights=keep)
        keep &= fold[bins] == fold.max()
    if options.blows:
        keep = np.tile(np.flatnonzero(keep), 2)
        second = np.arange(len(keep)) >= len(keep) // 2
        order = np.lexsort((second, shot[keep]))
        keep = keep[order]
        shots, shot = shots.repeat(2, axis=0), 2 * shot[keep] + second[order]
    else:
        shot = shot[keep]
    row, column = row[keep], column[keep]
    shots, shot = _in_use(shots, shot, options)
    receivers, receiver = _in_use(receivers, receiver[keep], options)
    column_x, row_y = (
        (np.arange(index.min(), index.max() + 1) * size + origin) * options.spacing
        for index in (column, row)
    )
    return Acquisition(
        shots, receivers, shot, receiver, row - row.min(), column - column.min(), column_x, row_y
    )


def _line(options: AcquisitionOptions) -> tuple[np.ndarray, ...]:
    """Shot and receiver positions in stations, and each trace's shot and receiver."""
    behind = options.channels // 2 if options.spread == "split" else 0
    near = options.gap + 1
    spread = np.r_[-near - np.arange(behind)[::-1], near + np.arange(options.channels - behind)]
    sources = np.arange(options.shots) * options.step - min(spread[0], 0)
    receiver = (sources[:, None] + spread).ravel()
    stations = np.column_stack([np.arange(receiver.max() + 1), np.zeros(receiver.max() + 1)])
    return stations[sources], stations, np.arange(options.shots).repeat(len(spread)), receiver


def _orthogonal(options: AcquisitionOptions) -> tuple[np.ndarray, ...]:
    """The same for receiver lines along x and shot lines along y."""
    lines = np.arange(options.lines) * options.linestep
    along = np.arange(lines[-1] + 1)
    receivers = np.stack(np.meshgrid(along, lines), axis=-1).reshape(-1, 2).astype(float)
    shots = np.stack(np.meshgrid(lines, along[: -1 : options.step]), axis=-1).reshape(-1, 2) + 0.5
    half_width = options.channels / 2
    number = np.arange(len(receivers)).reshape(len(lines), len(along))
    live = [
        number[np.ix_(abs(lines - y) < half_width, abs(along - x) < half_width)].ravel()
        for x, y in shots
    ]
    shot = np.arange(len(shots), dtype=np.int32).repeat([len(patch) for patch in live])
    return shots, receivers, shot, np.concatenate(live, dtype=np.int32)


def _in_use(
    stations: np.ndarray, index: np.ndarray, options: AcquisitionOptions
) -> tuple[np.ndarray, np.ndarray]:
    """The stations that have traces, in metres, and the index renumbered to match."""
    used = np.bincount(index, minlength=len(stations)) > 0
    positions = stations[used] * options.spacing
    if options.spread != "orthogonal":
        positions[:, 1] = options.crooked * np.sin(2 * np.pi * stations[used, 0] / _BEND)
    return np.rint(positions * _CENTIMETRES) / _CENTIMETRES, (used.cumsum(dtype=np.int32) - 1)[
        index
    ]

"""Header words as numbers in real units."""

from __future__ import annotations

from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.survey import points

DEAD = (2, 3)  # SEG-Y trace identification codes: dead and dummy


def name_of(traces: xr.Dataset | xr.DataArray) -> str:
    """What to call the data in a message."""
    return str(traces.encoding.get("source") or "the input")


def header(traces: xr.Dataset, word: str) -> np.ndarray:
    """One value a trace; zeros where the word is absent, as in a blank header."""
    if word not in traces.variables:
        return np.zeros(traces.sizes["trace"], np.int32)
    values = np.asarray(traces.variables[word].values)
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError(f"{name_of(traces)}: header {word} holds NaN; drop or mend those traces")
    return np.broadcast_to(values, traces.sizes["trace"])


def named_header(traces: xr.Dataset, word: str, parameter: str) -> np.ndarray:
    """The header word that a user named with `parameter`, which must exist."""
    known = [str(name) for name, value in traces.variables.items() if value.dims == ("trace",)]
    for spelling in (word.strip(), word.strip().lower()):
        if spelling in known:
            return header(traces, spelling)
    nearest = get_close_matches(word.lower(), known, n=1, cutoff=0)
    hint = f"the nearest is {nearest[0]}" if nearest else "give tfile= or segy="
    raise InputError(f"{name_of(traces)} has no header word {word} for {parameter}=; {hint}")


def scaled(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """SEG-Y's rule: a positive scalar multiplies, a negative one divides, and zero means one."""
    size = np.maximum(np.abs(scalar.astype(float)), 1)
    return np.where(scalar < 0, values / size, values * size)


@dataclass(frozen=True)
class Ends:
    """Where each trace has its shot, or its receiver: an index into few points, x + iy."""

    points: np.ndarray
    index: np.ndarray

    @classmethod
    def of(cls, traces: xr.Dataset, side: str) -> Ends:
        """`side` is "s" or "g"."""
        x, y, scalar = (header(traces, word) for word in (f"{side}x", f"{side}y", "scalco"))
        index = points.combinations([x, y, scalar])
        one = np.empty(index.max() + 1, np.int32)
        one[index] = np.arange(len(index), dtype=np.int32)
        return cls(scaled(x[one], scalar[one]) + 1j * scaled(y[one], scalar[one]), index)

    @property
    def blank(self) -> np.ndarray:
        """Which traces have this end at (0, 0)."""
        return (self.points == 0)[self.index]

    def among(self, traces: np.ndarray) -> Ends:
        """Those of the traces in a mask."""
        used, index = points.dense(self.index[traces])
        return Ends(self.points[used], index)

    def boxes(self, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the diagonal of the box around each group of traces."""
        pairs = points.dense(points.pair(group, self.index, len(self.points)))[0]
        return points.boxes(self.points[pairs % len(self.points)], pairs // len(self.points))


def time_unit(traces: xr.Dataset) -> np.ndarray:
    """Seconds in one count of each trace's time words. Old files keep other things in tscalar."""
    scalar, index = points.dense(header(traces, "tscalar"))
    unit = scaled(np.array(1e-3), scalar * np.isin(np.abs(scalar), [10, 100, 1000, 10000]))
    return unit[index] if len(unit) > 1 else np.broadcast_to(unit, len(index))


def extra_delays(traces: xr.Dataset, usable: np.ndarray) -> np.ndarray | None:
    """Seconds by which each trace starts after the time axis does; None where all start alike."""
    delay = header(traces, "delrt")
    if not delay.any():
        return None
    seconds = np.round(delay * time_unit(traces), 9)
    starts, counts = np.unique(seconds[usable], return_counts=True)
    if len(starts) == 1:
        return None
    # The axis starts where some traces do, unless it has been cut since: then go by the most.
    start = float(traces["time"][0])
    return seconds - (start if np.isclose(starts, start).any() else starts[counts.argmax()])

"""RSF's regular axes, to and from xarray coordinates."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import xarray as xr

from xarray_rsf.errors import FormatError
from xarray_rsf.header import Header

MAX_COORDINATE = 1 << 24  # a longer axis gets no coordinate, to save memory
_UNEVENNESS = 1e-3  # of a step: how far a coordinate may stray and still count as regular


@dataclass(frozen=True)
class Axis:
    """One axis; `origin` and `step` are None where the header gives none."""

    length: int
    origin: float | None = None
    step: float | None = None
    label: str = ""
    unit: str = ""

    def coordinate(self, name: str) -> xr.Variable | None:
        if (self.origin, self.step, self.unit) == (None, None, "") or self.length > MAX_COORDINATE:
            return None
        origin, step = self.origin or 0.0, 1.0 if self.step is None else self.step
        values = origin + step * np.arange(self.length, dtype=float)
        # Round to the decimals of the origin and step, so that .sel(time=0.108) finds its sample.
        places = max(-int(Decimal(repr(value)).as_tuple().exponent) for value in (origin, step))
        if 0 < places < 16 and np.abs(values).max() < 10.0 ** (15 - places):
            values = values.round(places)
        attrs = {"units": self.unit} if self.unit else {}
        if self.label and self.label != name:
            attrs["long_name"] = self.label
        return xr.Variable(name, values, attrs, {"step": self.step})

    def keys(self, number: int, earlier: Header) -> dict[str, Any]:
        """The header keys for this axis. Keys that only the history `earlier` sets are reset."""
        keys: dict[str, Any] = {f"n{number}": self.length}
        for stem, value, blank in [
            ("o", self.origin, 0),
            ("d", self.step, 1),
            ("label", self.label or None, ""),
            ("unit", self.unit or None, ""),
        ]:
            if value is not None or f"{stem}{number}" in earlier.words:
                keys[f"{stem}{number}"] = blank if value is None else value
        return keys


def read_axes(header: Header) -> list[Axis]:
    """The axes of a header, fastest first."""
    return [
        Axis(
            length,
            header.number(f"o{number}"),
            header.number(f"d{number}"),
            header.string(f"label{number}"),
            header.string(f"unit{number}"),
        )
        for number, length in enumerate(header.lengths(), 1)
    ]


def dimension_names(axes: list[Axis]) -> list[str]:
    """The labels, with the axis number where one is absent or already taken."""
    names = ["data"]
    for number, axis in enumerate(axes, 1):
        name = axis.label or f"axis{number}"
        while name in names:
            name = f"{name}_{number}"
        names.append(name)
    return names[1:]


def axis_of(array: xr.DataArray | xr.Dataset, dimension: Hashable) -> Axis:
    """The axis that describes a dimension, whose coordinate must be evenly spaced."""
    length = array.sizes[dimension]
    label = "" if re.fullmatch(r"(axis|dim_)\d", str(dimension)) else str(dimension)
    if dimension not in list(array.coords):
        return Axis(length, label=label)
    coordinate = array.coords[dimension].variable
    if coordinate.dtype.kind not in "iuf":
        raise FormatError(
            f"the coordinate {dimension} does not hold numbers, as a regular axis must; "
            f"replace it or use drop_vars({dimension!r})"
        )
    values = coordinate.values.astype(float)
    precision = np.finfo(coordinate.dtype if coordinate.dtype.kind == "f" else float).eps
    rounding = 2 * float(precision) * float(np.abs(values).max())
    origin = _shortest(values[0], rounding / 4)
    step = coordinate.encoding.get("step")
    if length > 1:
        step = _shortest((values[-1] - values[0]) / (length - 1), rounding / (length - 1))
    misfit = np.abs(values - origin - (step or 0) * np.arange(length)).max()
    if not misfit <= max(_UNEVENNESS * abs(step or 0), 2 * rounding):
        raise FormatError(
            f"the coordinate {dimension} is not evenly spaced, as a regular axis must be; "
            f"interpolate to even steps or use drop_vars({dimension!r})"
        )
    label = str(coordinate.attrs.get("long_name", label))
    return Axis(length, origin, step, label, str(coordinate.attrs.get("units", "")))


def _shortest(value: float, tolerance: float) -> float:
    """The number with the fewest digits that is within `tolerance` of `value`."""
    for digits in range(1, 17):
        if abs((short := float(f"{value:.{digits}g}")) - value) <= tolerance:
            return short
    return float(value)

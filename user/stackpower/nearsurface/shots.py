"""Raw shots with their geometry, as picking and refraction statics both need them."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from stackpower.arrays import Array
from stackpower.errors import DataWarning
from stackpower.files.rows import Rows
from stackpower.files.traces import name_of, sample_interval
from stackpower.survey.elevations import Heights, read_heights
from stackpower.survey.geometry import find_geometry
from stackpower.survey.headers import extra_delays
from stackpower.survey.options import GeometryOptions, StationOptions
from stackpower.survey.traces import as_traces


class RawShots:
    """Lazy traces, their stations, and the warnings that a run has given about them."""

    def __init__(self, data: Any, options: StationOptions | None = None) -> None:
        options = options or StationOptions()
        self.traces = as_traces(data, options)
        keys = options.keywords(StationOptions)
        self.geometry = find_geometry(self.traces, GeometryOptions(**keys))
        self.name, self.dt = name_of(self.traces), sample_interval(self.traces)
        self.read = Rows(self.traces.variables["data"])
        self.warnings: list[str] = []
        for text in (*self.traces.encoding.get("warnings", ()), *self.geometry.warnings):
            self.warn(text)

    def __len__(self) -> int:
        return len(self.geometry.offset)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        warnings.warn(text, DataWarning, stacklevel=2)

    @property
    def record(self) -> Array:
        return self.geometry.record

    @cached_property
    def start(self) -> Array:
        """The time of each trace's first sample."""
        extra = extra_delays(self.traces, self.geometry.usable)
        first = float(self.traces["time"][0])
        return np.broadcast_to(first if extra is None else first + extra, len(self))

    @cached_property
    def heights(self) -> Heights:
        heights = read_heights(self.traces, self.geometry)
        for text in heights.warnings:
            self.warn(text)
        return heights

    def ends(self, traces: Array | slice = slice(None)) -> tuple[Array, Array]:
        """The positions, x + iy, of some traces' shots and receivers; NaN for auxiliary ones."""
        geometry = self.geometry
        return (
            np.append(geometry.shots.position, np.nan)[geometry.shot[traces]],
            np.append(geometry.receivers.position, np.nan)[geometry.receiver[traces]],
        )

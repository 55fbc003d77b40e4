"""Velocities and statics in turn, since each hides the other."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from stackpower.arrays import Array
from stackpower.errors import DataWarning, InputError, Progress
from stackpower.heap import trim_heap
from stackpower.statics.options import AnnealOptions
from stackpower.statics.pipeline import Method, solve_statics
from stackpower.statics.search.anneal import anneal
from stackpower.statics.tables import prior_error
from stackpower.survey import points
from stackpower.survey.fields import velocity_field
from stackpower.survey.survey import Survey
from stackpower.velocity.analysis import Analysis, Velocity, find_velocity
from stackpower.velocity.field import Grid
from stackpower.velocity.gathers import GAIN_WINDOW, Gathers
from stackpower.velocity.pair_scan import velocity_despite_statics
from stackpower.workflows.velocity_axes import LateralAxes
from stackpower.workflows.velocity_options import VelocityOptions

_MOST_ROUNDS = 4
# An rms change in the statics under this many periods leaves the velocity scan's peaks in place.
_SMALL_SHIFT = 1 / 8
_SETTLED_SHIFT = 1 / 16  # the rounds stop once the statics change by under this many periods rms
# Two starting velocity fields within this mean log ratio give the same statics, so one is tried.
_AGREEMENT = 0.1
# The traces seem already NMO-corrected if, with no NMO, they give over this share of the best
# power.
_FLAT = 0.7
_FEWEST_TRACES = 3  # least mean number of traces a station; with fewer, statics would fit noise


@dataclass(frozen=True)
class Estimate:
    """Velocities, and the statics that were taken out of the traces to find them."""

    analysis: Analysis
    delay: Array  # the delay of each shot and then each receiver, including any prior statics
    statics: xr.Dataset | None = None  # the last round's result, which holds `delay`
    history: tuple[dict[str, Any], ...] = ()


class Rounds:
    """One survey's search for velocities and statics."""

    def __init__(self, data: Any, options: VelocityOptions, progress: Progress) -> None:
        self.data, self.options, self.progress = data, options, progress
        # The window counts in zero-offset time, so the traces are read whole.
        whole = replace(options, velocity=None, horizon=None, tmin=None, tmax=None)
        self.survey = survey = Survey(data, whole, options.prior, raw=True)
        self.axes = LateralAxes.of(survey)
        geometry = survey.geometry
        record = float(np.ptp(survey.design_time))
        self.gain = min(GAIN_WINDOW, record / 2) if options.agc is None else options.agc
        self.design = replace(survey.design, options=replace(survey.design.options, agc=self.gain))
        self.gathers = Gathers.of(
            self.design,
            survey.design_time,
            geometry.offset,
            np.where(geometry.usable, geometry.bin, -1),
            self.axes.place,
            scale=self.axes.scale,
            tmin=None if options.horizon is not None else options.tmin,
            tmax=None if options.horizon is not None else options.tmax,
            stretch=options.stretch,
            converted=options.vpvs not in (None, 1),
            agc=0,  # the design window has applied it
            name=survey.name,
        )
        self._latest = self.gathers
        self.given = {key: self._read_velocity(key) for key in ("velocity", "vmin", "vmax")}

    def solve(self) -> Estimate:
        """The estimate whose gathers are the most coherent."""
        analysis, delay = self._search(self.gathers), self.survey.removed
        first = Estimate(analysis, delay, history=(_entry("input", analysis, 0.0),))
        if not self._wants_statics():
            self._refuse_flat(analysis)
            return first
        trials: list[Estimate] = []
        for start in self._starts(analysis):
            trials.append(self._next(first, start))
            if (
                analysis.is_clear
                and trials[0].history[-1]["statics_change"] < _SMALL_SHIFT * self.gathers.period
            ):
                break
        best = max(trials, key=lambda estimate: estimate.analysis.seen.coherence)
        self._refuse_flat(best.analysis)
        for _ in range(_MOST_ROUNDS - 1):
            if best.history[-1]["statics_change"] < _SETTLED_SHIFT * self.gathers.period:
                break
            best = self._next(best, best.analysis.field.stacking)
        return best

    def as_array(self, grid: Grid) -> xr.DataArray:
        """A field at its own nodes, as velocity= takes it."""
        nodes = grid.nodes
        along = zip(self.axes.coordinates, nodes.first, nodes.step, nodes.shape, strict=True)
        axes: dict[str, Any] = {w: first + step * np.arange(n) for w, first, step, n in along}
        axes["time"] = ("time", grid.time, {"units": "s"})
        return xr.DataArray(grid.values.reshape(*nodes.shape, -1), axes, list(axes), "velocity")

    def shift(self, delay: Array, traces: Array | slice = slice(None)) -> Array:
        """The delays of some traces, from those of the stations."""
        geometry = self.survey.geometry
        shot, receiver = geometry.shot[traces], geometry.receiver[traces]
        return np.where(shot >= 0, delay[shot] + delay[len(geometry.shots) + receiver], 0)

    def _wants_statics(self) -> bool:
        geometry, options = self.survey.geometry, self.options
        limits = options.given_bounds
        if not options.statics or limits == (0, 0):
            return False
        sides = zip((geometry.shots, geometry.receivers), limits, strict=True)
        most = max(len(stations) for stations, limit in sides if limit != 0)
        if geometry.usable.sum() < _FEWEST_TRACES * most:
            self.survey.warn(
                f"{self.survey.name}: {most} stations share {geometry.usable.sum()} traces, too "
                "few for statics, so none were sought; give statics=n, or shotkey= and reckey="
            )
            return False
        return True

    def _starts(self, plain: Analysis) -> Iterator[Grid]:
        """The velocities under which to seek the first statics."""
        gathers, geometry = plain.gathers, self.survey.geometry
        found = plain.field.stacking
        if plain.is_clear:
            yield found
        if callable(start := self.given["velocity"]):
            rough = replace(found, values=start(found.nodes.places, found.time))
        else:
            self.progress("comparing receivers", 0, 1)
            limits = float(plain.bounds[0].min()), float(plain.bounds[1].max())
            rough, _ = velocity_despite_statics(
                gathers, geometry.shot, geometry.receiver, geometry.receivers.position, limits
            )
        difference = np.abs(np.log(rough(found.nodes.places, found.time) / found.values))
        agree = np.average(difference, weights=plain.seen.precision + 1e-9) < _AGREEMENT
        if not (agree and plain.is_clear):
            yield rough

    def _next(self, last: Estimate, velocity: Grid) -> Estimate:
        """One round: statics under `velocity`, and then velocities under those statics."""
        self._latest.forget()
        last.analysis.gathers.forget()
        trim_heap()
        statics = self._solve_statics(last, velocity)
        trim_heap()
        delay = statics["delay"].values
        gathers = self._latest = self._gathers_without(delay)
        change = float(np.std(self.shift(delay - last.delay)[self.survey.geometry.usable]))
        if change < _SMALL_SHIFT * gathers.period:
            analysis = last.analysis.refined_on(gathers)
        else:
            analysis = self._search(gathers)
        return Estimate(
            analysis, delay, statics, (*last.history, _entry("round", analysis, change))
        )

    def _solve_statics(self, last: Estimate, velocity: Grid) -> xr.Dataset:
        shared = {entry.name for entry in AnnealOptions.declarations()}
        keywords = {key: value for key, value in self.options.keywords().items() if key in shared}
        keywords["velocity"] = self.as_array(velocity)
        keywords["agc"] = self.gain
        if last.statics is not None:
            # Pass the last round's statics as a prior, so that they come out before NMO can stretch
            # them. Give them the user's prior error: their own small errors would lock in long
            # wavelengths found with a poorer velocity.
            error = xr.full_like(last.statics["error"], prior_error(AnnealOptions(**keywords)))
            keywords["prior"] = last.statics.assign(error=error)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # only the last round's warnings apply
            method = Method("sfannealvelocity", anneal)
            return solve_statics(self.data, AnnealOptions(**keywords), method, self.progress)

    def _search(self, gathers: Gathers) -> Analysis:
        return find_velocity(
            gathers,
            start=self.given["velocity"],
            vmin=self.given["vmin"],
            vmax=self.given["vmax"],
            primaries=self.options.primaries,
            smoothing=self.options.smooth,
            seed=self.options.seed,
            progress=self.progress,
        )

    def _gathers_without(self, delay: Array) -> Gathers:
        return self.gathers.with_traces(replace(self.design, statics=self.shift(delay)))

    def _refuse_flat(self, analysis: Analysis) -> None:
        # Within the user's bounds, a slight moveout is still worth measuring.
        is_bounded = self.given["velocity"] is not None or self.given["vmax"] is not None
        if analysis.flatness() > (1 / _FLAT if is_bounded else _FLAT):
            raise InputError(
                f"{self.survey.name}: the reflections are flat with no NMO, so it seems to be "
                "applied already; give the traces without it, or vmax= if the offsets are short"
            )

    def _read_velocity(self, key: str) -> Velocity | None:
        if (given := getattr(self.options, key)) is None:
            return None
        survey, gathers = self.survey, self.gathers
        try:
            field = velocity_field(given, survey.traces, survey.geometry, gathers.times)
        except InputError as error:
            raise InputError(str(error).replace("velocity=", f"{key}=")) from None
        plane = np.array([1, 1j])[: len(self.axes.scale)] * self.axes.scale
        bins = points.nearest(self.axes.place @ plane, gathers.nodes.places @ plane)[:, 0]
        values = np.broadcast_to(field.at(bins), (len(bins), len(gathers.times)))
        return Grid(gathers.nodes, gathers.times, values)


def _entry(stage: str, analysis: Analysis, change: float) -> dict[str, Any]:
    return {
        "stage": stage,
        "coherence": analysis.seen.coherence,
        "clear": analysis.is_clear,
        "statics_change": change,
    }

"""A synthetic land survey whose statics are known."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.parameters import documents
from stackpower.synthetic.acquisition import Acquisition, lay_out
from stackpower.synthetic.earth import Earth, dominant_period
from stackpower.synthetic.near_surface import NearSurface
from stackpower.synthetic.options import SurveyOptions
from stackpower.threads import slices, thread_map
from xarray_rsf.lazy import lazy_rows

_NOISE_BLOCK = 32  # traces that share a random stream, so that any trace is cheap to remake
_BATCH = 256  # traces made at once, few enough to stay in the processor's cache
_WILD = 20.0  # noise amplitude of a wild trace, over that of an ordinary trace

# Each part has its own random stream, so that changing one parameter leaves the rest alone.
_EARTH, _SHOTS, _RECEIVERS, _DEFECTS, _NOISE, _SURFACE = range(6)


@documents(SurveyOptions)
def synth_survey(**keywords: Any) -> xr.Dataset:
    """Make a 2-D or 3-D survey with known surface-consistent statics.

    Returns
    -------
    xarray.Dataset
        `data(trace, time)` in shot order with header words as coordinates. The traces are
        NMO-corrected unless `v0` is given, and are computed only when read. `shift(trace)` is
        the delay in each trace, in seconds. `kind`, `id`, `x`, `y`, `delay`, `fold` and `note`
        on `station` are the true statics. `attrs["period"]` is the dominant period. Traces
        with first breaks have their true onset as `first_break(trace)`. With `thickness` or
        `relief`, the delays count from a datum at 200 m, the receivers' mean elevation.
    """
    options = SurveyOptions.from_keywords(keywords)
    acquisition = lay_out(options)
    shot_delay = _delays(acquisition.shots, options.maxshot, options, _SHOTS)
    receiver_delay = _delays(acquisition.receivers, options.maxrec, options, _RECEIVERS)
    if options.blows:
        shot_delay[1::2] = shot_delay[::2]
    surface = NearSurface(acquisition, options, np.random.default_rng([options.seed, _SURFACE]))
    shot_delay += surface.delay[: len(shot_delay)]
    receiver_delay += surface.delay[len(shot_delay) :]
    shift = shot_delay[acquisition.shot] + receiver_delay[acquisition.receiver]
    polarity, noise_level, reversed_stations = _defects(acquisition, options)
    earth = Earth(acquisition, options, np.random.default_rng([options.seed, _EARTH]))
    recorder = _Recorder(earth, surface, shift, polarity, noise_level, options.seed)

    constants = {"trid": 1, "ns": options.nt, "dt": round(options.dt * 1e6)}
    headers = acquisition.headers() | {
        name: np.broadcast_to(np.int32(value), len(shift)) for name, value in constants.items()
    }
    if options.thickness or options.relief:
        centimetres = np.rint(100 * surface.elevation).astype(np.int32)
        headers["selev"] = centimetres[acquisition.shot]
        headers["gelev"] = centimetres[len(shot_delay) :][acquisition.receiver]
        headers["scalel"] = np.broadcast_to(np.int32(-100), len(shift))
    times = {"shift": shift}
    if surface.break_level and options.v0:
        times["first_break"] = surface.first_break(slice(None))
    counts = len(shot_delay), len(receiver_delay)
    x, y = np.concatenate([acquisition.shots, acquisition.receivers]).T
    stations = {
        "kind": np.repeat(["shot", "receiver"], counts),
        "id": np.concatenate([np.arange(1, count + 1) for count in counts]),
        "x": x,
        "y": y,
        "delay": np.concatenate([shot_delay, receiver_delay]),
        "fold": np.concatenate([np.bincount(acquisition.shot), np.bincount(acquisition.receiver)]),
        "note": np.where(reversed_stations, "reversed", ""),
    }
    data = lazy_rows((len(shift), options.nt), np.dtype(np.float32), recorder)
    return xr.Dataset(
        {
            "data": xr.Variable(("trace", "time"), data),
            **{name: ("trace", values, {"units": "s"}) for name, values in times.items()},
            **{name: ("station", values) for name, values in stations.items()},
        },
        coords={
            "time": ("time", earth.time, {"units": "s"}),
            **{name: ("trace", values) for name, values in headers.items()},
        },
        attrs={"period": dominant_period(options.band)},
    )


def _delays(
    positions: np.ndarray, bound: float | None, options: SurveyOptions, stream: int
) -> np.ndarray:
    rng = np.random.default_rng([options.seed, stream])
    bound = options.maxshift if bound is None else bound
    if options.grid:
        most = int(bound / options.grid + 1e-9)
        delay = options.grid * rng.integers(-most, most, len(positions), endpoint=True)
    elif options.maxjump is not None and bound:
        steps = rng.uniform(-options.maxjump, options.maxjump, len(positions))
        walk = rng.uniform(0, 4 * bound) + steps.cumsum()
        delay = np.abs(walk % (4 * bound) - 2 * bound) - bound  # reflected at the bounds
    else:
        delay = rng.uniform(-bound, bound, len(positions))
    x, y = 2 * np.pi * positions.T / options.longlength
    return delay + options.longwave * np.sin(x) * np.cos(y)


def _defects(
    acquisition: Acquisition, options: SurveyOptions
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each trace's polarity (0 if dead) and noise amplitude, and which stations are reversed."""
    rng = np.random.default_rng([options.seed, _DEFECTS])
    x = acquisition.receivers[:, 0]
    shots = len(acquisition.shots)
    for name, count, kind in (
        ("reversedrec", len(x), "receivers"),
        ("reversedshot", shots, "shots"),
    ):
        if (wanted := getattr(options, name)) > count:
            raise InputError(f"{name}={wanted} is more than the {count} {kind}")
    reversed_receivers = rng.permutation(len(x)) < options.reversedrec
    dead, wild, flipped = (
        rng.random(len(acquisition.shot)) < share
        for share in (options.dead, options.wild, options.reversed)
    )
    reversed_shots = rng.permutation(shots) < options.reversedshot
    reversed_shots[1::2] ^= options.blows
    flipped ^= reversed_shots[acquisition.shot] ^ reversed_receivers[acquisition.receiver]
    polarity = np.where(flipped, -1, 1) * ~dead
    ordinary = options.snr**-0.5 if options.snr else 0.0
    poor = np.abs(x - (x.min() + x.max()) / 2) <= options.poor * np.ptp(x) / 2
    level = (
        ordinary * np.where(poor & (options.poor > 0), options.poorgain, 1.0)[acquisition.receiver]
    )
    level[wild] = _WILD * np.hypot(1, ordinary)
    return (
        polarity.astype(np.int8),
        level.astype(np.float32),
        np.r_[reversed_shots, reversed_receivers],
    )


@dataclass(frozen=True)
class _Recorder:
    """Makes any traces on demand, the same whatever else is asked for with them."""

    earth: Earth
    surface: NearSurface
    shift: np.ndarray
    polarity: np.ndarray
    noise_level: np.ndarray
    seed: int

    def __call__(self, indices: np.ndarray) -> np.ndarray:
        indices = np.asarray(indices)
        out = np.empty((len(indices), len(self.earth.time)), np.float32)
        order = np.argsort(indices, kind="stable")

        def fill(part: slice) -> None:
            out[order[part]] = self._record(indices[order[part]])

        thread_map(fill, slices(len(indices), _BATCH))
        return out

    def _record(self, traces: np.ndarray) -> np.ndarray:
        samples = self.earth.signal(traces, self.shift[traces])
        self.surface.add_waves(samples, traces, self.shift[traces])
        if self.noise_level[traces].any():
            blocks, place = np.unique(traces // _NOISE_BLOCK, return_inverse=True)
            streams = (np.random.default_rng([self.seed, _NOISE, block]) for block in blocks)
            noise = np.stack([self.earth.noise(_NOISE_BLOCK, rng) for rng in streams])
            samples += noise[place, traces % _NOISE_BLOCK] * self.noise_level[traces, None]
        return samples * self.polarity[traces, None]

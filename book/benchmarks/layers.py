"""Coherency inversion over earths of many kinds, from velocities that are all 25% off.

python layers.py [CASE ...] [--seeds N] [--first-seed N] [key=value ...]

A run is solved when every velocity is within 2%, and every base within 1.5% of its depth, rms,
over the central 80% of the midpoints. An unsolved run that gave no warning counts as silent.
"""

import argparse
import ast
import time
import warnings
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

import stackpower
from stackpower.layers.model import Layer, vertical_times
from stackpower.layers.rays import Spread, trace
from stackpower.layers.scoring import Score
from stackpower.layers.table import as_model, layer_table
from stackpower.layers.wavelet import ricker

DT = 0.004


@dataclass
class Case:
    """Lengths are in metres, and `unit` converts them to the data's."""

    depths: tuple = (400, 800, 1300)
    velocities: tuple = (1700, 2200, 2800)
    length: float = 2400
    knots: int = 4
    relief: float = 30  # of each knot, either way
    dips: tuple = (0,)  # degrees
    fold: float = 0  # height of an anticline in the deepest base
    lateral: float = 0  # change of velocity from end to end, as a fraction
    hills: float = 0
    gathers: int = 24
    channels: int = 24
    offset: float = 1500
    layout: str = "shot"
    unit: float = 1
    frequency: float = 25
    noise: float = 0.4
    amplitudes: tuple = (1,)
    wavelet: bool = True
    start: str = "times"  # or "picks" on the stack, or "flat" bases
    time_error: float = 0.004
    statics: float = 0
    clutter: int = 0  # weaker reflections inside each layer
    multiple: float = 0  # amplitude of the first layer's multiple
    surface_waves: float = 0  # amplitude of the direct wave and of ground roll
    bad: float = 0  # share of traces that are dead, reversed or very loud
    datumed: bool = False  # statics have removed the hills, which the headers still hold
    keywords: dict = field(default_factory=dict)


CASES = {
    "shots": Case(),
    "cmps": Case(layout="cmp"),
    "split": Case(layout="split"),
    "feet": Case(unit=1 / 0.3048),
    "kilometres": Case(unit=0.001, layout="cmp"),
    "no_wavelet": Case(wavelet=False),
    "polarities": Case(amplitudes=(1, -0.6, 0.8), noise=0.3, wavelet=False),
    "noisy": Case(noise=1.2),
    "statics": Case(statics=0.004),
    "topography": Case(hills=60, layout="split"),
    "slow_layer": Case(velocities=(2400, 1700, 3000)),
    "salt": Case(depths=(600, 1300, 1900), velocities=(2000, 4400, 2800), offset=2200),
    "eight_layers": Case(
        depths=tuple(range(300, 2500, 300)),
        velocities=tuple(range(1600, 3600, 250)),
        offset=2800,
        channels=40,
    ),
    "thin": Case(depths=(500, 640, 800), relief=15),
    "dips": Case(depths=(700, 1300, 2100), dips=(12, 20, 30), layout="split", start="picks"),
    "opposed_dips": Case(depths=(600, 1400, 2200), dips=(-15, 12, -10), layout="split"),
    "anticline": Case(depths=(500, 1100, 1700), fold=300, knots=7, relief=10, start="picks"),
    "lateral": Case(lateral=0.15, knots=3, layout="split", keywords={"lateral": True}),
    "many_knots": Case(length=8000, knots=14, gathers=80, layout="split"),
    "rough_times": Case(time_error=0.025),
    "flat_start": Case(relief=50, start="flat"),
    "flat_on_dips": Case(dips=(3, 5, 7), start="flat", layout="split"),
    "high_frequency": Case(frequency=50),
    "clutter": Case(clutter=6),
    "multiple": Case(depths=(400, 950, 1400), velocities=(1500, 1900, 2500), multiple=-0.8),
    "ground_roll": Case(surface_waves=5, layout="split", channels=48, wavelet=False),
    "bad_traces": Case(bad=0.2),
    "shallow": Case(depths=(100, 500, 1100), relief=8, channels=48),
    "five_shots": Case(gathers=5, channels=60, layout="split"),
    "syncline": Case(depths=(500, 1100, 1700), fold=-250, knots=7, relief=10, layout="split"),
    "datumed": Case(hills=40, layout="split", datumed=True),
}


def earth(case, rng):
    x = np.linspace(0, case.length, case.knots)
    along, count = x / case.length - 0.5, len(case.depths)
    model = []
    for index, (depth, velocity) in enumerate(zip(case.depths, case.velocities, strict=True)):
        z = depth + rng.uniform(-case.relief, case.relief, case.knots)
        z += along * case.length * np.tan(np.radians(case.dips[index % len(case.dips)]))
        z -= case.fold * (index + 1) / count * np.exp(-((4 * along) ** 2))
        speed = velocity * (1 + case.lateral * along * (-1) ** index)
        model.append(Layer(x * case.unit, z * case.unit, speed * case.unit))
    return tuple(model)


def stations(case, x):
    """Rows of (x, depth) on the ground."""
    return np.column_stack([x, case.hills * np.sin(x / 300)]) * case.unit


def reflectors(case, model, rng):
    """For each event: a model whose last base gives its times, and its amplitude."""
    for index, layer in enumerate(model):
        yield model[: index + 1], case.amplitudes[index % len(case.amplitudes)]
        top = model[index - 1].z if index else 0
        for share in rng.uniform(0.1, 0.9, case.clutter):
            inner = Layer(layer.x, top + share * (layer.z - top), layer.velocity)
            yield (*model[:index], inner), rng.uniform(-0.7, 0.7)
    if case.multiple:
        yield (Layer(model[0].x, 2 * model[0].z, model[0].velocity),), case.multiple


def record(case, model, rng):
    near = -case.offset if case.layout == "split" else case.offset / case.channels
    offset = np.tile(np.linspace(near, case.offset, case.channels), case.gathers)
    gather = np.repeat(np.arange(case.gathers), case.channels)
    sx = gather * case.length / (case.gathers - 1)
    sx -= {"cmp": offset / 2, "shot": case.offset / 4, "split": 0}[case.layout]
    ends = [np.round(stations(case, x), 4) for x in (sx, sx + offset)]
    delay = sum(
        rng.normal(0, case.statics, 10**4)[np.rint(x / 25).astype(int)] for x in (sx, sx + offset)
    )
    spread = Spread(*(end * [1, not case.datumed] for end in ends))
    earths, amplitudes = zip(*reflectors(case, model, rng), strict=True)
    arrivals = [delay[:, None] + trace(e, spread, exact=True, branches=3).branches for e in earths]
    times = np.arange(0, np.nanmax(arrivals) + 0.3, DT)
    spectrum = np.fft.rfft(ricker(times - times.mean(), case.frequency))
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=(len(sx), len(times)))) * spectrum, len(times))
    data = case.noise * noise / noise.std()
    for amplitude, branches in zip(amplitudes, arrivals, strict=True):
        wave = np.nan_to_num(ricker(times - branches[..., None], case.frequency)).sum(axis=1)
        data += amplitude * wave
    for speed, frequency in ((case.velocities[0], case.frequency), (600, case.frequency / 2.5)):
        data += case.surface_waves * ricker(times - np.abs(offset[:, None]) / speed, frequency)
    if case.bad:
        bad = np.flatnonzero(rng.random(len(data)) < case.bad)
        data[bad[0::3]], data[bad[1::3]] = 0, -data[bad[1::3]]
        data[bad[2::3]] = 100 * noise[bad[2::3]] / noise.std()
    words = {
        "sx": ends[0][:, 0],
        "gx": ends[1][:, 0],
        "selev": -ends[0][:, 1],
        "gelev": -ends[1][:, 1],
    }
    words["cdp" if case.layout == "cmp" else "fldr"] = gather + 1
    coords = {word: ("trace", values) for word, values in words.items()}
    return xr.Dataset({"data": (("trace", "time"), data)}, {"time": times, **coords})


def first_guess(case, model, rng):
    """The keyword that gives the start."""
    x, count = model[0].x, len(model)
    ground = stations(case, x / case.unit) * [1, not case.datumed]
    speeds = [layer.velocity.mean() * rng.choice([0.75, 1.25]) for layer in model]
    if case.start == "picks":
        probes = Spread(ground, ground)
        times = np.array([trace(model[: index + 1], probes).times for index in range(count)])
    else:
        times = vertical_times(model, x, ground[:, 1])
    if case.start == "flat":
        times[:] = times.mean(axis=1, keepdims=True)
    times += rng.uniform(-case.time_error, case.time_error, times.shape)
    speeds = np.outer(speeds, np.ones(len(x)))
    if case.start == "picks":
        numbers = np.repeat(np.arange(count) + 1, len(x))
        return {
            "picks": {"layer": numbers, "x": np.tile(x, count), "t0": times, "interval": speeds}
        }
    depths = ground[:, 1] + np.cumsum(np.diff(times, axis=0, prepend=0) * speeds / 2, axis=0)
    start = tuple(Layer(x, *pair) for pair in zip(depths, speeds, strict=True))
    return {"model": layer_table(start)}


def attempt(case, seed, extra):
    """The score, the velocities' misses in standard errors, the report and the CPU time."""
    rng = np.random.default_rng(seed)
    model = earth(case, rng)
    data = record(case, model, rng)
    keywords = first_guess(case, model, rng) | case.keywords | extra
    if case.wavelet:
        lags = np.arange(-25, 26) * DT
        keywords["wavelet"] = xr.DataArray(ricker(lags, case.frequency), {"time": lags}, "time")
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        answer = stackpower.coherency_invert(data, **keywords)
    seconds = time.process_time() - began
    score = Score.of(as_model(answer), model, (data["sx"] + data["gx"]) / 2)
    misses = (answer["velocity"] - layer_table(model)["velocity"]) / answer["velocity_error"]
    return score, misses.values, answer.attrs["report"], seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="cases, and key=value with Python values")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_intermixed_args()
    pairs = [word.split("=") for word in args.words if "=" in word]
    extra = {key: ast.literal_eval(value) for key, value in pairs}
    print("case            solved silent  velocity   depth  miss/error  evaluations  CPU s")
    for name in [word for word in args.words if "=" not in word] or CASES:
        seeds = range(args.first_seed, args.first_seed + args.seeds)
        runs = [attempt(CASES[name], seed, extra) for seed in seeds]
        scores, misses, reports, seconds = zip(*runs, strict=True)
        velocity, depth, solved = np.array([(s.velocity, s.depth, s.solved) for s in scores]).T
        solved = solved.astype(bool)
        warned = [any(text.startswith("layer") for text in r["warnings"]) for r in reports]
        counts = [layer["evaluations"] for report in reports for layer in report["layers"]]
        print(
            f"{name:15} {solved.sum():3}/{len(runs):<2} {np.sum(~solved & ~np.array(warned)):6} "
            f"{np.median(velocity):9.2%} {np.median(depth):7.2%} "
            f"{np.sqrt(np.mean(np.square(misses))):11.1f} {np.mean(counts):12.0f} "
            f"{np.median(seconds):6.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()

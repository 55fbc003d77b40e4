"""Layered earths, and gathers over them that owe nothing to the ray tracer."""

import numba
import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

DT, FREQUENCY = 0.004, 25.0
KNOTS = np.array([0.0, 500, 1000, 1500])
DEPTHS = np.array([[300.0, 320, 290, 310], [610, 580, 620, 650], [900, 940, 960, 930]])
VELOCITIES = np.array([1600.0, 2000, 2500])


def table(depths=DEPTHS, velocities=VELOCITIES, knots=KNOTS):
    """The columns of a layer table. Velocities are one a layer, or one a knot."""
    depths = np.atleast_2d(depths).astype(float)
    return {
        "layer": np.repeat(np.arange(len(depths)) + 1, len(knots)),
        "velocity": (np.reshape(velocities, (len(depths), -1)) + 0 * depths).ravel(),
        "x": np.tile(knots, len(depths)),
        "z": depths.ravel(),
    }


def wrong_start(factors, depths=DEPTHS, velocities=VELOCITIES, knots=KNOTS):
    """A table with the true vertical times, and velocities that are off by these factors."""
    thickness = np.diff(depths, axis=0, prepend=0) * np.array(factors)[:, None]
    return table(np.cumsum(thickness, axis=0), velocities * factors, knots)


def base(knots, depths, x):
    spline, inside = CubicSpline(knots, depths, bc_type="natural"), np.clip(x, *knots[[0, -1]])
    return spline(inside) + spline(inside, 1) * (x - inside)


def least_times(sx, gx, depths=DEPTHS, velocities=VELOCITIES, knots=KNOTS, ground=None, count=400):
    """Reflection times (layer, trace) by Fermat's principle, among paths through a grid."""
    stations, index = np.unique(np.r_[sx, gx], return_inverse=True)
    x = np.linspace(stations[0] - 400, stations[-1] + 400, count)
    above, down, times = stations + 1j * (ground(stations) if ground else 0), None, []
    for row, velocity in zip(depths, velocities, strict=True):
        below = x + 1j * base(knots, row, x)
        across = np.abs(above[:, None] - below) / velocity
        down = across if down is None else np.array([(t + across.T).min(axis=1) for t in down])
        times.append(down[index.reshape(2, -1)].sum(axis=0).min(axis=1))
        above = below
    return np.array(times)


def ricker(time, frequency=FREQUENCY):
    phase = (np.pi * frequency * time) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def wavelet(delay=0.0):
    time = np.arange(-30, 41) * DT
    return xr.DataArray(ricker(time - delay), {"time": time}, "time")


def layout(kind="split"):
    """Source and receiver x of 16 gathers of 21 traces."""
    near = -1000 if kind == "split" else 0
    place, offset = np.meshgrid(np.arange(16) * 100.0, np.linspace(near, 1000, 21), indexing="ij")
    sx = place - offset * {"split": 0, "cmp": 0.5}[kind]
    return sx.ravel(), (sx + offset).ravel()


def recorded(sx, gx, times, amplitudes=1.0, noise=0.3, seed=0, **words):
    """Traces with a wavelet at each of `times` (layer, trace), in noise of the same band."""
    time = np.arange(0, times.max() + 0.25, DT)
    data = (ricker(time - times[..., None]) * np.reshape(amplitudes, (-1, 1, 1))).sum(axis=0)
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=data.shape))
    hiss = np.fft.irfft(white * np.fft.rfft(ricker(time - time.mean())), len(time))
    return as_dataset(data + noise * hiss / hiss.std(), time, sx=sx, gx=gx, **words)


def as_dataset(data, time, **words):
    coords = {word: ("trace", values) for word, values in words.items()}
    return xr.Dataset({"data": (("trace", "time"), data)}, {"time": time, **coords})


def wave_equation_shots(shots=4):
    """Acoustic finite-difference shots: direct waves, head waves, multiples and all."""
    step, tick, margin = 5.0, 0.001, 300
    x, z = np.arange(-margin, 1500 + margin, step), np.arange(-margin, 1000 + margin, step)
    slowness = np.full((len(x), len(z)), VELOCITIES[0] ** -2)
    for row, jump in zip(DEPTHS, np.diff(np.r_[VELOCITIES, 3000] ** -2), strict=True):
        # A cell that a base cuts takes a share of each side, or the base would be a staircase.
        slowness += jump * np.clip((z - base(KNOTS, row, x)[:, None]) / step + 0.5, 0, 1)
    outside = np.hypot((x - x.clip(0, 1500))[:, None], z - z.clip(0, 1000)) / margin
    medium = np.float32([(tick / step) ** 2 / slowness, np.exp(-0.1 * outside**2)])
    lead, level, every = 60, round(margin / step), round(DT / tick)
    source = ricker((np.arange(1200 + lead) - lead) * tick)
    receivers = level + np.arange(0, 301, 10)
    sources = receivers[np.linspace(0, len(receivers) - 1, shots).astype(int)]
    data = [_propagate(*medium, source, at, level)[lead::every, receivers].T for at in sources]
    sx, gx = np.meshgrid(x[sources], x[receivers], indexing="ij")
    time = np.arange(data[0].shape[1]) * DT
    return as_dataset(np.concatenate(data), time, sx=sx.ravel(), gx=gx.ravel())


@numba.njit(fastmath=True)
def _propagate(courant, damping, source, column, level):
    # A tiny constant keeps the field clear of denormal numbers, which are slow.
    now, then = np.full_like(courant, 1e-20), np.full_like(courant, 1e-20)
    record = np.empty((len(source), len(now)))
    centre, near, far = np.float32(-5), np.float32(4 / 3), np.float32(-1 / 12)
    for tick in range(len(source)):
        record[tick] = now[:, level]
        for i in range(2, now.shape[0] - 2):
            for k in range(now.shape[1] - 4):
                j = k + 2
                curve = near * (now[i - 1, j] + now[i + 1, j] + now[i, k + 1] + now[i, k + 3])
                curve += far * (now[i - 2, j] + now[i + 2, j] + now[i, k] + now[i, k + 4])
                curve = courant[i, j] * (curve + centre * now[i, j]) + now[i, j] + now[i, j]
                then[i, j] = damping[i, j] * (curve - damping[i, j] * then[i, j])
        then[column, level] += source[tick]
        now, then = then, now
    return record

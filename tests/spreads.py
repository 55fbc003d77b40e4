"""Small surveys as plain xarray objects, for tests of the survey and program layers."""

import numpy as np
import xarray as xr

DT = 0.004


def line(shots=20, channels=16, step=2, interval=25.0):
    """Shot and receiver positions, x + iy, of each trace of a split spread."""
    half = np.arange(1, channels // 2 + 1)
    shot = np.repeat(np.arange(shots) * step, channels) + channels
    receiver = shot + np.tile(np.concatenate([-half[::-1], half]), shots)
    return shot * interval + 0j, receiver * interval + 0j


def patch(size=16, spacing=4, reach=6):
    """The same for an orthogonal 3-D survey with 25 m stations."""
    along, across = np.meshgrid(np.arange(size), np.arange(0, size, spacing))
    receivers = (along + 1j * across).ravel()
    shots = (across + 1j * along).ravel() + 0.5 + 0.5j
    away = shots[:, None] - receivers
    shot, receiver = np.nonzero((abs(away.real) < reach) & (abs(away.imag) < reach))
    return 25 * shots[shot], 25 * receivers[receiver]


def rank(values):
    return np.unique(np.round(values, 6), return_inverse=True)[1]


def traces(shot, receiver, data=None, scalco=-100, start=0.0, **words):
    """A Dataset as the readers give it, with whole-number header words."""
    data = np.ones((len(shot), 16), np.float32) if data is None else data
    factor = np.where(np.less(scalco, 0), np.abs(scalco), 1 / np.maximum(scalco, 1))
    ends = dict(sx=shot.real, sy=shot.imag, gx=receiver.real, gy=receiver.imag)
    words = {word: values * factor for word, values in ends.items()} | dict(scalco=scalco) | words
    coords = {
        word: ("trace", np.rint(np.broadcast_to(values, len(shot))).astype(np.int32))
        for word, values in words.items()
    }
    time = start + DT * np.arange(data.shape[1])
    return xr.Dataset({"data": (("trace", "time"), data)}, {**coords, "time": time})


def pulses(arrivals, samples=128):
    """A trace for each row of arrival times, with a 25 Hz Ricker wavelet at each."""
    arrivals = np.reshape(arrivals, (len(arrivals), -1, 1))
    phase = (np.pi * 25 * (DT * np.arange(samples) - arrivals)) ** 2
    return ((1 - 2 * phase) * np.exp(-phase)).sum(axis=1).astype(np.float32)


def delayed(shot, receiver, seed=0, limit=0.02, noise=0.0, **words):
    """Flat events under random station delays: the traces, and the true statics."""
    rng = np.random.default_rng(seed)
    (shots, s), (receivers, g) = (np.unique(e, return_inverse=True) for e in (shot, receiver))
    position = np.concatenate([shots, receivers])
    delay = rng.uniform(-limit, limit, len(position))
    shift = delay[s] + delay[len(shots) + g]
    data = pulses(shift[:, None] + [0.13, 0.2, 0.31, 0.37])
    data += noise * rng.standard_normal(data.shape, np.float32)
    columns = dict(
        kind=np.repeat(["shot", "receiver"], [len(shots), len(receivers)]),
        id=np.concatenate([np.arange(len(shots)), np.arange(len(receivers))]) + 1,
        x=position.real,
        y=position.imag,
        delay=delay,
    )
    statics = xr.Dataset({name: ("station", values) for name, values in columns.items()})
    return traces(shot, receiver, data, **words), statics.assign(shift=("trace", shift))


def shot_cube(dataset, channels, label="Offset", scale=1.0, unit="m"):
    """An end-on line in shot order as a regular cube; `scale` multiplies its offset axis."""
    shot, receiver = (dataset[w].values.reshape(-1, channels) / 100 for w in ("sx", "gx"))
    axes = {
        "Shot": ("Shot", shot[:, 0], {"units": "m"}),
        label: (label, scale * (receiver - shot)[0], {"units": unit}),
        "Time": ("Time", dataset["time"].values, {"units": "s"}),
    }
    return xr.DataArray(dataset["data"].values.reshape(*shot.shape, -1), axes, tuple(axes))


def end_on(shots=20, channels=12):
    shot = np.repeat(np.arange(shots), channels)
    return 25.0 * shot + 0j, 25.0 * (shot + 2 + np.tile(np.arange(channels), shots)) + 0j

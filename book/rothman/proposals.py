"""Rothman's three proposals: frequency-dependent statics, velocities and minimum entropy."""

import warnings

import numpy as np
import xarray as xr
from common import BLUE, GREY, RED, Line, draw_section, subplots
from scipy import signal

import stackpower

warnings.simplefilter("ignore", stackpower.DataWarning)


def phase(shots):
    """A stretch of the line is shot with a source whose phase differs by 90 degrees."""
    clean = stackpower.synth_survey(shots=shots, nt=160, snr=1, faults=0, maxshift=0.02).load()
    place = np.unique(clean["sx"], return_inverse=True)[1] / shots
    is_other = (np.abs(place - 0.5) < 0.15)[:, None]
    samples = np.where(is_other, signal.hilbert(clean["data"].values).imag, clean["data"].values)
    mixed = clean.assign(data=clean["data"].copy(data=samples.astype(np.float32)))
    found = {
        "(a) Delays alone": stackpower.anneal_statics(mixed),
        "(b) Delays and phases": stackpower.phase_statics(mixed),
    }
    figure, row = subplots(1, 3, 2.5)
    shares, true = [], Line(clean).power(clean)
    for axes, (title, statics) in zip(row, found.items(), strict=False):
        line = Line(stackpower.apply_statics(mixed, statics))
        stack = line.stack()
        draw_section(axes, stack, stack["cmp"], stack["time"])
        axes.set(title=title, xlabel="CMP")
        shares.append(line.power() / true)
    rotation = statics["rotation"].values[statics["kind"] == "shot"]
    row[2].plot(np.arange(shots) + 1, np.abs(rotation), ".", color=BLUE)
    row[2].set(title="(c) Rotations found", xlabel="Shot", ylabel="Size (degrees)")
    return figure, figure, dict(zip(("delays", "phases"), shares, strict=True))


def velocity(shots):
    """Raw gathers that hold 36 ms of statics, and multiples as strong as the primaries."""
    earth = dict(v0=1800, nt=350, spacing=40, maxshift=0.036, snr=1, multiples=1, multiplelag=0.15)
    raw = stackpower.synth_survey(shots=shots, **earth).load()
    figure, axes = subplots(1, 1, 2.4)
    errors = {}
    for name, label, colour, words in (
        ("alone", "velocities alone", GREY, dict(statics=False)),
        ("joint", "with the statics", BLUE, {}),
    ):
        found = stackpower.anneal_velocity(raw, **words)["velocity"].sel(time=slice(0.4, 1.2))
        found = found[len(found) // 4 : -len(found) // 4].load()
        true = 1800 + 600 * found["time"]
        lines = axes.plot(found["time"], found[:: len(found) // 5].T, color=colour, lw=0.8)
        lines[0].set_label(label)
        errors[name] = float(np.sqrt(((found / true - 1) ** 2).mean()))
    axes.plot(found["time"], true, "--", color=RED, label="true")
    axes.set(xlabel="Time (s)", ylabel="Stacking velocity (m/s)")
    axes.legend()
    return figure, figure, errors


def entropy(trials):
    """Sparse reflections under random mixed-phase wavelets, by both methods."""
    likeness = {"wiggins": [], "anneal": []}
    for seed in range(trials):
        random = np.random.default_rng(seed)
        spikes = random.laplace(size=(10, 400)) * (random.random((10, 400)) < 0.08)
        radius = random.uniform(0.65, 0.9, 5) ** random.choice([-1, 1], 5)
        roots = radius * np.exp(1j * random.uniform(0.3, 2.8, 5))
        traces = signal.lfilter(np.poly(np.r_[roots, roots.conj()]).real, 1, spikes)
        traces = traces / traces.std() + 0.005 * random.standard_normal(traces.shape)
        data = xr.DataArray(traces, {"time": 0.004 * np.arange(400)}, ("trace", "time"))
        for method, values in likeness.items():
            output = stackpower.min_entropy(data, method=method)["data"].values
            cross = signal.fftconvolve(output, spikes[:, ::-1], axes=1).sum(axis=0)
            values.append(np.abs(cross).max() / np.linalg.norm(output) / np.linalg.norm(spikes))
    figure, axes = subplots(1, 1, 2.2)
    for (method, values), style, label in zip(
        likeness.items(), ("o", "."), ("Wiggins' iteration", "global search"), strict=True
    ):
        colour = GREY if method == "wiggins" else BLUE
        axes.plot(np.arange(trials) + 1, values, style, ms=7, color=colour, label=label)
    axes.set(xlabel="Wavelet", ylabel="Correlation with the reflectivity")
    axes.legend()
    gain = np.subtract(likeness["anneal"], likeness["wiggins"])
    counts = {name: int(np.sum(np.array(values) > 0.9)) for name, values in likeness.items()}
    changes = {"better": int(np.sum(gain > 0.01)), "worse": int(np.sum(gain < -0.01))}
    return figure, figure, counts | changes | {"trials": trials}

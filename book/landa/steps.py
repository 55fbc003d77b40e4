"""The wavelet, and repeated runs of Example 1."""

import warnings

import numpy as np
import xarray as xr
from common import read_json

import stackpower
from stackpower.layers.scoring import Score
from stackpower.layers.table import as_model
from stackpower.layers.wavelet import ricker


def wavelet(frequency):
    time = 0.004 * np.arange(-20, 21)
    return xr.DataArray(ricker(time, frequency), {"time": time}, "time")


def trials(truth, form, *reports, runs, errors, **layout):
    """Rerun each report's parameters on new noise, from velocities that are off either way."""
    warnings.simplefilter("ignore", stackpower.DataWarning)  # failures are expected, and counted
    true, rows = stackpower.read_layers(truth), []
    for error in errors:
        outcomes = {path.stem.partition("-")[2]: [] for path in reports}
        for seed in range(1, runs + 1):
            data = stackpower.layer_gathers(true, seed=seed, **layout)
            factors = 1 + error * np.random.default_rng(seed).choice([-1, 1], int(true.layer.max()))
            given = {"model": _start(true, factors), "wavelet": form}
            for path, found in zip(reports, outcomes.values(), strict=True):
                answer = stackpower.coherency_invert(data, **read_json(path)["parameters"] | given)
                score = Score.of(as_model(answer), as_model(true), true["x"].values)
                layers = answer.attrs["report"]["layers"]
                found.append((score.solved, np.mean([layer["evaluations"] for layer in layers])))
        rows.append({"error": error} | {name: _summary(each) for name, each in outcomes.items()})
    return {"runs": runs, "rows": rows}


def _start(true, factors):
    """A table with the true vertical times, and each layer's velocity times its factor."""
    thickness = np.diff(true["z"].values.reshape(len(factors), -1), axis=0, prepend=0)
    depths = np.cumsum(thickness * factors[:, None], axis=0).ravel()
    return true.assign(z=("knot", depths), velocity=true["velocity"] * factors[true.layer - 1])


def _summary(outcomes):
    solved, evaluations = zip(*outcomes, strict=True)
    return {"solved": sum(solved), "evaluations": np.mean(evaluations)}

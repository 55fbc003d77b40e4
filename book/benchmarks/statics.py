"""sfannealstatics with its defaults, on synthetic surveys of many kinds.

python statics.py [CASE ...] [--seeds N] [--first-seed N]

A run is solved when at most 1% of its traces are cycle-skipped, and its false structure is under
a quarter period. An unsolved run that gave no warning counts as silent.
"""

import argparse
import warnings

import numpy as np

import stackpower
from stackpower.synthetic.scoring import score_statics, station_errors, true_stations

LINE = dict(shots=100, snr=0.25)
DEEP = LINE | dict(channels=72, nt=400)
PATCH = dict(spread="orthogonal", lines=8, linestep=4, channels=24, step=1, snr=0.25)
SIX_FOLD = dict(shots=55, channels=12, step=1, spread="offend", fullfold=True, nt=125)
CONVERTED = dict(shots=80, channels=96, step=3, vpvs=2, nt=150, dt=0.008, band=(15, 20, 30, 38))
# What makes each survey, and what the solver is told besides a bound of 1.5 times the truth's.
CASES = {
    "ordinary": (LINE, {}),
    "no bounds given": (LINE, dict(maxshift=None)),
    "no statics": (LINE | dict(maxshift=0, dip=0.1), dict(maxshift=0.04)),
    "six periods": (LINE | dict(maxshift=0.16, step=1, nt=400), {}),
    "smooth statics": (
        LINE | dict(maxshift=0.005, longwave=0.015, longlength=1500),
        dict(maxshift=0.03),
    ),
    "six-fold": (SIX_FOLD | dict(snr=0.35), {}),
    "six-fold from zero": (SIX_FOLD | dict(snr=0.9), dict(start="zero")),
    "very noisy": (LINE | dict(snr=0.06), {}),
    "ringy": (LINE | dict(band=(20, 25, 35, 40)), {}),
    "spoilt traces": (LINE | dict(dead=0.05, wild=0.02, reversedrec=3, missing=6), {}),
    "crooked": (LINE | dict(crooked=150), {}),
    "8 ms of moveout": (LINE | dict(moveout=0.008), {}),
    "velocities 10% low": (DEEP | dict(velerror=-0.1, velwander=0.02), {}),
    "velocities 20% high": (DEEP | dict(velerror=0.2), {}),
    "weathering": (DEEP | dict(thickness=25, maxshift=0.003, velwander=0.02), dict(maxshift=None)),
    "unconformity": (LINE | dict(conflict=0.08), {}),
    "multiples": (LINE | dict(multiples=1), {}),
    "ground roll": (LINE | dict(groundroll=8), {}),
    "opposite blows": (LINE | dict(shots=50, blows=True), {}),
    "steep dip": (LINE | dict(dip=0.4, nt=300), {}),
    "converted": (
        CONVERTED | dict(snr=0.25, maxshot=0, maxshift=0.1, poor=0.08, poorgain=2.5),
        dict(maxshot=0),
    ),
    "3-D": (PATCH, {}),
    "3-D, azimuthal moveout": (PATCH | dict(lines=7, linestep=6, azimuthal=0.004), {}),
}


def attempt(earth, told, seed):
    survey = stackpower.synth_survey(seed=seed, **earth).load()
    told = dict(maxshift=1.5 * earth.get("maxshift", 0.04)) | told
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stackpower.DataWarning)
        result = stackpower.anneal_statics(survey, **told)
    free = result["note"].values != "fixed"
    miss = station_errors(result.isel(station=free), true_stations(survey)["delay"].values[free])
    score, report = score_statics(survey, result["shift"]), result.attrs["report"]
    return (
        score.solved,
        not score.solved and not report["warnings"],
        1e3 * score.scatter,
        1e3 * score.false_structure,
        1e3 * float(result["structure_error"].median()),
        np.mean(np.abs(miss) <= 2 * result["error"].values[free]),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    print(
        "| Survey | Solved | Silent | Scatter (ms) | False structure (ms) | Stated (ms) | Covered |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in arguments.cases:
        seeds = arguments.first_seed + np.arange(arguments.seeds)
        solved, silent, scatter, bend, stated, within = np.transpose(
            [attempt(*CASES[name], int(seed)) for seed in seeds]
        )
        print(
            f"| {name} | {solved.sum():.0f} of {len(seeds)} | {silent.sum():.0f} "
            f"| {np.median(scatter):.1f} | {np.median(bend):.1f} | {np.median(stated):.1f} "
            f"| {within.mean():.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

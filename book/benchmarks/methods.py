"""The four statics programs on the same synthetic lines, with their defaults and as published.

    python methods.py [--seeds 5] [line ...]

Times are CPU seconds in the Python function, on one thread, with the kernels already compiled.
"""

import argparse
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import stackpower

sys.path.append(str(Path(__file__).parents[1]))
from common import Line

# Keywords of synth_survey, and the range that the programs are given.
LINES = {
    "small": (dict(shots=60, maxshift=0.008, snr=0.5), dict(maxshift=0.012)),
    "rothman": (
        dict(spread="offend", shots=55, channels=12, step=1, gap=2, fullfold=True, nt=125, snr=0.92)
        | dict(band=(3, 7, 55, 65), dip=0, folds=0, variation=0, throw=0.02, maxshift=0.04),
        dict(maxshift=0.04),
    ),
    "reister": (dict(shots=100, maxshift=0.024, snr=0.21), dict(maxshift=0.05)),
    "converted": (
        dict(shots=80, channels=96, step=3, vpvs=2, nt=150, dt=0.008, band=(15, 20, 30, 38))
        | dict(faults=0, maxshot=0, maxrec=0.1, snr=0.25, poor=0.08, poorgain=2.5),
        dict(maxshot=0, maxrec=0.104),
    ),
}
BARE = dict(weight=False, repair=False, finish=False)
THEIR_CONES = dict(cones="maximum", lipschitz="resolution", resolution=0.002)
RUNS = [
    *((method, "defaults", {}) for method in ("anneal", "power", "spt", "linear")),
    ("anneal", "Eaton et al.", BARE | dict(start="zero")),
    ("power", "Eaton et al.", BARE | dict(start="zero")),
    (
        "spt",
        "Reister et al.",
        BARE | dict(start="cmp", cmpmap="leastsquares", mix=1) | THEIR_CONES,
    ),
    ("linear", "conventional", BARE | dict(start="zero", robust=False)),
    ("linear", "conventional, one round", BARE | dict(start="zero", robust=False, iterations=1)),
]


def cell(method: str, keywords: dict, lines: list[Line]) -> str:
    solve, outcomes = getattr(stackpower, f"{method}_statics"), []
    for line in lines:
        start = time.process_time()
        statics = solve(line.data, **keywords)
        seconds = time.process_time() - start
        outcome = line.judge(statics, line.data, statics.attrs["report"])
        outcomes.append((outcome["solved"], outcome["share"], seconds))
    solved, share, seconds = np.transpose(outcomes)
    return f"{solved.sum():.0f}, {np.median(share):.3f}, {np.median(seconds):.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="line", help=", ".join(LINES))
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(LINES):
        parser.error(f"{unknown.pop()} is not one of {', '.join(LINES)}")
    os.environ["OMP_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore", stackpower.DataWarning)  # busts are expected, and counted
    seeds = range(1, arguments.seeds + 1)
    lines = {
        name: [Line(stackpower.synth_survey(**LINES[name][0], seed=seed)) for seed in seeds]
        for name in arguments.names or LINES
    }
    warm = [Line(stackpower.synth_survey(shots=6, channels=12, step=1))]
    print(f"Lines solved of {len(seeds)}, median power over the truth's, and median time.\n")
    print("| Program | Settings |", " | ".join(lines), "|")
    print("|---|---|" + "--:|" * len(lines))
    for method, settings, keywords in RUNS:
        cell(method, keywords, warm)
        cells = [cell(method, keywords | LINES[name][1], each) for name, each in lines.items()]
        print(f"| `sf{method}statics` | {settings} |", " | ".join(cells), "|", flush=True)
    print(f"\n{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()

"""Repeat a paper's statics runs on other lines of the same kind, since one line is an anecdote."""

import time
import warnings

import numpy as np
from common import Line, read_json

import stackpower


def repeat(*reports, lines, **survey):
    """Rerun the program and parameters of each report on `lines` new synthetic surveys.

    The surveys have seeds from 1 up, so the one that the paper draws is not among them.
    """
    warnings.simplefilter("ignore", stackpower.DataWarning)  # busts are expected, and counted
    runs = {path.stem: [] for path in reports}
    for seed in range(1, lines + 1):
        line = Line(stackpower.synth_survey(**survey, seed=seed))
        for path in reports:
            report = read_json(path)
            method = report["program"].removeprefix("sf").removesuffix("statics")
            solve, start = getattr(stackpower, f"{method}_statics"), time.process_time()
            statics = solve(line.data, **report["parameters"])
            seconds = time.process_time() - start
            outcome = line.judge(statics, line.data, statics.attrs["report"])
            runs[path.stem].append(outcome | {"seconds": seconds})
    return {name: _summary(outcomes) for name, outcomes in runs.items()}


def _summary(outcomes):
    missed = [outcome for outcome in outcomes if not outcome["solved"]]
    medians = ("share", "skipped", "false_structure", "seconds")
    return {
        "lines": len(outcomes),
        "solved": len(outcomes) - len(missed),
        "flagged": sum(outcome["flagged"] for outcome in missed),
        **{key: np.median([outcome[key] for outcome in outcomes]) for key in medians},
    }

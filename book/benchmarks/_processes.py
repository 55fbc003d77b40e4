"""Make surveys and time programs as whole processes, as a user would meet them."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

import stackpower
from stackpower.synthetic.scoring import score_statics

# A small parent, since a child's peak memory starts from that of the process that forked it.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.run(sys.argv[1:]).returncode
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6
print(time.perf_counter() - start, peak, file=sys.stderr)
sys.exit(code)
"""


def timed(folder, command, source=os.devnull, sink="out.rsf", **variables):
    """Seconds, and the peak megabytes of the largest process."""
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    with open(Path(folder, source), "rb") as stdin, open(Path(folder, sink), "wb") as stdout:
        done = subprocess.run(
            [sys.executable, "-c", _MEASURE, *command],
            cwd=folder,
            env=os.environ | {"PATH": path, "DATAPATH": f"{folder}/"} | variables,
            stdin=stdin,
            stdout=stdout,
            stderr=subprocess.PIPE,
            text=True,
        )
    if done.returncode:
        raise SystemExit(done.stderr)
    return tuple(map(float, done.stderr.splitlines()[-1].split()))


@dataclass
class SurveyFiles:
    """A synthetic survey, written as RSF in `folder`."""

    folder: str
    keywords: dict

    def __post_init__(self):
        words = [f"{key}={str(value).strip('()')}" for key, value in self.keywords.items()]
        words = [word.replace(" ", "") for word in words]
        timed(self.folder, ["sfsynthsurvey", "tfile=headers.rsf", *words], sink="data.rsf")
        self.truth = stackpower.synth_survey(**self.keywords)
        self.traces, self.megabytes = self.truth.sizes["trace"], self.truth["data"].nbytes / 1e6

    def solve(self, *words, **variables):
        bound = f"maxshift={self.keywords.get('maxshift', 0.04)}"
        command = ["sfannealstatics", "tfile=headers.rsf", "shifts=shifts.rsf", bound, *words]
        return timed(self.folder, command, "data.rsf", **variables)

    def open(self):
        return xr.open_dataset(
            Path(self.folder, "data.rsf"), tfile=Path(self.folder, "headers.rsf")
        )

    def score(self):
        """Of the last solution."""
        with xr.open_dataarray(Path(self.folder, "shifts.rsf")) as shift:
            return score_statics(self.truth, shift.values)

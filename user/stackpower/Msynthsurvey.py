"""Make a 2-D or 3-D land survey with known statics.

sfsynthsurvey maxshift=0.04 tfile=headers.rsf table=true.csv > line.rsf
sfsynthsurvey v0=1800 nt=400 thickness=20 relief=10 groundroll=20 maxshift=0.01 segyout=raw.sgy

The traces are in shot order, and NMO-corrected unless v0= is given. Raw shots over a weathering
layer (v0= and thickness=) have first breaks, which show the layer and not the random delays.
spread=orthogonal makes any of these 3-D.
"""

from __future__ import annotations

import logging
from pathlib import Path

import stackpower
import xarray_rsf
from stackpower.cli.files import wants_stdout, write_rsf
from stackpower.cli.program import Program, ProgramFiles
from stackpower.errors import Progress
from stackpower.parameters import parameter
from stackpower.synthetic.options import SurveyOptions


class Files(ProgramFiles):
    tfile: Path | None = parameter(None, "trace headers, as sfsegyread writes them", file="out")
    table: Path | None = parameter(None, "CSV of the true delay at each station", file="out")
    shifts: Path | None = parameter(None, "RSF of the true delay in each trace", file="out")
    segyout: Path | None = parameter(None, "traces and headers as SEG-Y or SU", file="out")


def run(files: Files, options: SurveyOptions, progress: Progress) -> None:
    to_stdout = wants_stdout(files)
    survey = stackpower.synth_survey(**options.keywords())
    if files.table:
        stackpower.write_statics(survey, files.table)
    if files.shifts:
        write_rsf(survey["shift"].astype("float32"), files, files.shifts)
    if files.tfile:
        xarray_rsf.to_tfile(survey, files.tfile, datapath=files.datapath)
    if files.segyout:
        xarray_rsf.to_segy(survey, files.segyout)
    if to_stdout:
        write_rsf(survey["data"], files)
    shots = int((survey["kind"] == "shot").sum())
    logging.getLogger("stackpower").info(
        f"{survey.sizes['trace']} traces from {shots} shots and "
        f"{survey.sizes['station'] - shots} receivers"
    )


main = Program("sfsynthsurvey", __doc__, Files, SurveyOptions, run)

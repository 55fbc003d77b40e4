"""Remove a table's statics from traces, or put them back.

< shots.rsf sfapplystatics tfile=headers.rsf table=statics.csv > corrected.rsf
sfapplystatics segy=shots.sgy table=statics.csv segyout=corrected.sgy

Stations are matched by position, so the table may come from other traces of the survey.
A positive delay means late, and moves the trace earlier.
"""

from __future__ import annotations

from pathlib import Path

import stackpower
from stackpower.cli.files import describe_survey, read_traces, wants_stdout
from stackpower.cli.program import Program
from stackpower.cli.statics import (
    CorrectedFiles,
    check_header_outputs,
    write_corrected,
    write_sps_copies,
)
from stackpower.errors import Progress
from stackpower.parameters import REQUIRED, parameter
from stackpower.survey.design_options import ApplyOptions


class Files(CorrectedFiles):
    table: Path = parameter(REQUIRED, "CSV or .rsf table of statics, a row a station", file="in")


def run(files: Files, options: ApplyOptions, progress: Progress) -> None:
    to_stdout = wants_stdout(files)
    statics, data = stackpower.read_statics(files.table), read_traces(files)
    check_header_outputs(data, files)
    describe_survey(data, options)
    corrected = stackpower.apply_statics(data, statics, **options.keywords())
    write_sps_copies(statics, files)
    write_corrected(corrected, files, to_stdout)


main = Program("sfapplystatics", __doc__, Files, ApplyOptions, run)

"""Draw one sheet from which to judge a statics solution.

< nmo.rsf sfstaticsqc tfile=headers.rsf table=statics.csv report=report.json > sheet.png
sfstaticsqc segy=raw.sgy table=statics.csv velocity=0.5:1800,2:2900 agc=0.5 pdf=sheet.pdf

Give it the traces as they were before the statics were removed. It shows the CMP, common-shot
and common-receiver stacks before and after on equal gain, the statics with their errors, and
what the report and the bins hold. Without png= or pdf=, the sheet goes to standard output: as
PDF if that file's name ends in .pdf, else as PNG.
"""

from __future__ import annotations

import logging
import sys
from pathlib import Path

import stackpower
from stackpower.cli.files import TraceFiles, read_traces
from stackpower.cli.program import Program
from stackpower.errors import InputError, Progress
from stackpower.parameters import REQUIRED, parameter
from stackpower.plots.options import SheetOptions
from xarray_rsf.datapath import stream_path


class Files(TraceFiles):
    table: Path = parameter(REQUIRED, "CSV file of statics, a row a station", file="in")
    png: Path | None = parameter(None, "PNG file for the sheet", file="out")
    pdf: Path | None = parameter(None, "PDF file for the sheet", file="out")


def run(files: Files, options: SheetOptions, progress: Progress) -> None:
    from stackpower.plots.saving import save_figure, write_figure

    paths = {kind: path for kind, path in (("png", files.png), ("pdf", files.pdf)) if path}
    if not paths and sys.stdout.isatty():
        raise InputError("the sheet has nowhere to go; give png=, pdf= or > sheet.png")
    statics, data = stackpower.read_statics(files.table), read_traces(files)
    figure = stackpower.statics_qc(data, statics, progress=progress, **options.keywords())
    for kind, path in paths.items():
        save_figure(figure, path, kind)
        logging.getLogger("stackpower").info(f"the sheet is {path.absolute()}")
    if not paths:
        is_pdf = str(stream_path(sys.stdout)).lower().endswith(".pdf")
        write_figure(figure, sys.stdout.buffer, "pdf" if is_pdf else "png")


main = Program("sfstaticsqc", __doc__, Files, SheetOptions, run)

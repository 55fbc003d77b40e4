"""Pick the first arrival on every raw trace.

sffirstbreaks segy=shots/ table=picks.csv qc=picks.png > picks.rsf
< shots.rsf sffirstbreaks tfile=headers.rsf sgt=picks.sgt > picks.rsf

Standard output has one time a trace, in input order and in seconds, and NaN where there is no
arrival. Each pick is checked against its neighbours, its reciprocal and a surface-consistent
fit. Give traces with no mute, NMO or statics. Any of the three pick files, edited or not, can
be given to sfrefractionstatics as picks=.
"""

from __future__ import annotations

import logging
from pathlib import Path

import stackpower
from stackpower.cli.files import TraceFiles, read_traces, wants_stdout, with_input_words, write_rsf
from stackpower.cli.program import Program
from stackpower.errors import Progress
from stackpower.files.text import write_json
from stackpower.nearsurface.options import FirstBreakOptions
from stackpower.parameters import parameter
from stackpower.survey.options import StationOptions


class Files(TraceFiles):
    table: Path | None = parameter(
        None, "CSV file for the picks, a row a trace, with errors and positions", file="out"
    )
    sgt: Path | None = parameter(None, "file for the picks in pyGIMLi's format", file="out")
    errors: Path | None = parameter(
        None, "RSF file for the error of each pick, in input order", unit="s", file="out"
    )
    report: Path | None = parameter(None, "JSON file for the report of the run", file="out")
    qc: Path | None = parameter(None, "PNG or PDF file for the picks on shot records", file="out")


def run(files: Files, options: FirstBreakOptions, progress: Progress) -> None:
    from stackpower.nearsurface.pick_files import as_rsf

    if files.qc:
        from stackpower.plots.saving import figure_format

        figure_format(files.qc)
    to_stdout = wants_stdout(files)
    data = read_traces(files)
    picks = stackpower.first_breaks(data, progress=progress, **options.keywords())
    report = picks.attrs["report"]
    if report["usable"]:
        logging.getLogger("stackpower").info(
            f"picked the {report['onset']} on {report['picked']:.0%} of the traces; period "
            f"{1e3 * report['period']:.3g} ms, median error {1e3 * report['median_error']:.2g} ms"
        )
    for path, kind in ((files.table, "csv"), (files.sgt, "sgt")):
        if path:
            stackpower.write_picks(picks, path, format=kind)
    if files.errors:
        write_rsf(as_rsf(picks["error"]), files, files.errors)
    if files.report:
        write_json(files.report, with_input_words(report, files))
    if files.qc:
        stackpower.picks_qc(data, picks, files.qc, **options.keywords(StationOptions))
    if to_stdout:
        write_rsf(as_rsf(picks["pick"]), files)


main = Program("sffirstbreaks", __doc__, Files, FirstBreakOptions, run)

"""Elevation and refraction statics to a flat datum, from first breaks.

sfrefractionstatics segy=shots/ picks=picks.rsf table=field.csv qc=model.png > datumed.rsf
sfrefractionstatics picks=picks.sgt table=field.csv model=layers.csv

Fits delay times and refractor velocities to the picks, replaces the layers above the deepest
refractor, and writes the traces with those delays removed. A delay is positive where the data
are late. With no picks=, the statics correct for elevation alone. Picks that hold positions
need no traces. Give the table to a residual statics program as prior=.
"""

from __future__ import annotations

import logging
import os
import stat
import sys
from pathlib import Path
from typing import Any

import stackpower
from stackpower.cli.files import read_traces, wants_stdout, with_input_words
from stackpower.cli.program import Program
from stackpower.cli.statics import (
    CorrectedFiles,
    check_header_outputs,
    write_corrected,
    write_sps_copies,
)
from stackpower.errors import InputError, Progress
from stackpower.files.text import write_json
from stackpower.nearsurface.options import RefractionOptions
from stackpower.parameters import parameter
from stackpower.survey.options import StationOptions


class Files(CorrectedFiles):
    picks: Path | None = parameter(None, "first-break times as RSF, CSV or .sgt", file="in")
    table: Path | None = parameter(
        None, "CSV file for the statics, a row a station; may be .rsf", file="out"
    )
    model: Path | None = parameter(
        None, "CSV file for the layers under each station: velocity and thickness", file="out"
    )
    residuals: Path | None = parameter(
        None, "CSV file for the picks, with each one's branch and misfit", file="out"
    )
    report: Path | None = parameter(None, "JSON file for the report of the run", file="out")
    qc: Path | None = parameter(None, "PNG or PDF file for the model and the misfit", file="out")


def run(files: Files, options: RefractionOptions, progress: Progress) -> None:
    from stackpower.nearsurface.model_table import write_model

    if files.qc:
        from stackpower.plots.saving import figure_format

        figure_format(files.qc)
    for key in ("model", "residuals"):
        if getattr(files, key) and not files.picks:
            raise InputError(f"{key}= needs first breaks; give picks=, as sffirstbreaks writes")
    data, to_stdout = None, False
    if files.segy or not files.picks or _stdin_has_traces():
        to_stdout, data = wants_stdout(files), read_traces(files)
        check_header_outputs(data, files)
    else:
        _check_outputs_without_traces(files)
    statics = stackpower.refraction_statics(
        data, files.picks, progress=progress, **options.keywords()
    )
    logging.getLogger("stackpower").info(_summary(statics))

    if files.table:
        stackpower.write_statics(statics, files.table)
    if files.model:
        write_model(statics, files.model)
    if files.residuals:
        stackpower.write_picks(statics, files.residuals, format="csv")
    if files.report:
        write_json(files.report, with_input_words(statics.attrs["report"], files))
    if files.qc:
        stackpower.refraction_qc(statics, files.qc)
    if data is not None:
        write_sps_copies(statics, files)
        keys = options.keywords(StationOptions)
        write_corrected(stackpower.apply_statics(data, statics, **keys), files, to_stdout)


def _stdin_has_traces() -> bool:
    """False for a terminal or the null device."""
    return not stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode)


def _check_outputs_without_traces(files: Files) -> None:
    for key in ("shifts", "segyout", "tfileout", "spsout", "sps", "geometry"):
        if getattr(files, key):
            raise InputError(f"{key}= needs the traces; give < traces.rsf or segy=traces.sgy")


def _summary(statics: Any) -> str:
    report, delay = statics.attrs["report"], 1e3 * statics["delay"].values
    text = (
        f"delays {delay.min():.1f} to {delay.max():.1f} ms with datum={report['datum']:.6g} "
        f"replacement={report['replacement']:.4g}"
    )
    if report["method"] == "elevation":
        return f"elevation statics: {text}"
    speeds = " and ".join(f"{layer['velocity']:.4g}" for layer in report["refractors"])
    return (
        f"weathering {report['weathering']:.4g} ({report['weathering_from']}) over {speeds}; "
        f"misfit {1e3 * report['misfit']:.2g} ms rms; {text}"
    )


main = Program("sfrefractionstatics", __doc__, Files, RefractionOptions, run)

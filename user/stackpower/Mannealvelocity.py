"""Stacking velocities of greatest stack power, by simulated annealing, with no picking.

    < raw.rsf sfannealvelocity tfile=headers.rsf table=statics.csv qc=sheet.png > velocity.rsf

Finds a smooth field of interval velocities, as Rothman (1985) proposed, and writes its stacking
velocities for sfnmo or for velocity=. Give traces with no NMO; they may hold large statics, which
are solved for too. Time is on axis 1, and cdp on axis 2 (xline and iline in 3-D; x and y where
the headers do not number the bins). Velocities are in the offsets' unit per second.
"""

from __future__ import annotations

import logging
import warnings
from pathlib import Path

import stackpower
from stackpower.cli.files import TraceFiles, read_traces, wants_stdout, write_rsf
from stackpower.cli.program import Program
from stackpower.errors import DataWarning, InputError, Progress
from stackpower.files.text import write_json
from stackpower.parameters import parameter
from stackpower.workflows.velocity_options import VelocityOptions

_STATICS_MATTER = 1.25  # the gain in coherence past which a stack needs the statics too


class Files(TraceFiles):
    interval: Path | None = parameter(None, "RSF file for the interval velocities", file="out")
    error: Path | None = parameter(
        None, "RSF file for the standard errors of the stacking velocities", file="out"
    )
    intervalerror: Path | None = parameter(
        None, "RSF file for the standard errors of the interval velocities", file="out"
    )
    table: Path | None = parameter(None, "CSV file for the statics, a row a station", file="out")
    report: Path | None = parameter(None, "JSON file for the report of the run", file="out")
    qc: Path | None = parameter(None, "PNG or PDF file for the quality-control sheet", file="out")


def run(files: Files, options: VelocityOptions, progress: Progress) -> None:
    if files.qc:
        from stackpower.plots.saving import figure_format

        figure_format(files.qc)
    if files.table and not options.statics:
        raise InputError("table= holds the statics, but statics=n seeks none; give only one")
    to_stdout = wants_stdout(files)
    found = stackpower.anneal_velocity(read_traces(files), progress=progress, **options.keywords())
    report, statics = found.attrs["report"], found.attrs["statics"]
    function, before = report["function"], report["history"][0]["coherence"]
    logging.getLogger("stackpower").info(
        f"stacking velocities {min(function['lowest']):.5g} to {max(function['highest']):.5g}, "
        f"+- {report['relative_error']:.1%} at the reflections; coherence {report['coherence']:.2f}"
    )
    if files.table and statics is None:
        raise InputError("no statics could be sought for table=; leave it out")
    if files.table:
        stackpower.write_statics(statics, files.table)
    elif statics is not None and report["coherence"] > _STATICS_MATTER * before:
        text = (
            "the traces hold statics that a stack needs too; table= saves them for sfapplystatics"
        )
        warnings.warn(text, DataWarning, stacklevel=1)
    if files.report:
        write_json(files.report, report)
    wanted = {
        "interval": files.interval,
        "velocity_error": files.error,
        "interval_error": files.intervalerror,
    }
    for name, path in wanted.items():
        if path:
            write_rsf(found[name], files, path)
    if files.qc:
        stackpower.velocity_qc(found, files.qc)
    if to_stdout:
        write_rsf(found["velocity"], files)


main = Program("sfannealvelocity", __doc__, Files, VelocityOptions, run)

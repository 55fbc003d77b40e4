"""Find layer velocities and depths from unstacked 2-D data, with no picking.

< shots.rsf sfcoherencyinvert tfile=h.rsf model=start.csv layers=final.csv > velocity.rsf
sfcoherencyinvert segy=line.sgy picks=stack.csv knots=5 agc=0.5 qc=sheet.png > velocity.rsf

The model is changed, layer by layer, until the traces are most coherent along its reflection
times (Landa et al., 1988). Give traces with statics removed and with no moveout correction.
A layer table has the columns layer,velocity,x,z, with a row for each knot of a layer's base.
Standard output is the velocity on a grid, with depth on axis 1.
"""

from __future__ import annotations

import logging
from pathlib import Path

import stackpower
from stackpower.cli.files import TraceFiles, read_traces, wants_stdout, write_rsf
from stackpower.cli.program import Program
from stackpower.errors import Progress
from stackpower.files.text import write_json
from stackpower.layers.options import InvertOptions
from stackpower.parameters import parameter

_SCAN_POINTS = 41


class Files(TraceFiles):
    layers: Path | None = parameter(None, "CSV file for the layer table, with errors", file="out")
    times: Path | None = parameter(
        None, "RSF file for the time of each trace and layer; -1 in a shadow", unit="s", file="out"
    )
    report: Path | None = parameter(None, "JSON file for the report of the run", file="out")
    scan: Path | None = parameter(
        None, "RSF file for both objectives against thickness and velocity", file="out"
    )
    qc: Path | None = parameter(None, "PNG or PDF file for the quality-control sheet", file="out")


def run(files: Files, options: InvertOptions, progress: Progress) -> None:
    if files.qc:
        from stackpower.plots.saving import figure_format

        figure_format(files.qc)
    to_stdout = wants_stdout(files)
    keywords = options.keywords()
    keywords["nscan"] = (options.nscan or _SCAN_POINTS) if files.scan else None
    answer = stackpower.coherency_invert(read_traces(files), progress=progress, **keywords)
    report = answer.attrs["report"]
    for layer in report["layers"]:
        logging.getLogger("stackpower").info(
            "layer {layer}: velocity {velocity:.5g} +- {velocity_error:.2g}, semblance "
            "{semblance:.2f} (noise {noise:.2f}), {evaluations} evaluations".format(**layer)
        )
    if files.layers:
        stackpower.write_layers(answer, files.layers)
    if files.report:
        write_json(files.report, report)
    if files.times:
        write_rsf(answer["traveltime"].fillna(-1).astype("float32"), files, files.times)
    if files.scan:
        write_rsf(answer["scan"], files, files.scan)
    if files.qc:
        stackpower.layers_qc(answer, files.qc)
    if to_stdout:
        write_rsf(answer["grid"], files)


main = Program("sfcoherencyinvert", __doc__, Files, InvertOptions, run)

"""Minimum-entropy deconvolution, by a global search over the filter.

< traces.rsf sfminentropy > spiked.rsf
sfminentropy segy=stack.sgy tmin=0.5 tmax=2 wavelet=wavelet.rsf qc=sheet.png segyout=spiked.sgy

Finds the one filter that makes all the traces as spiky as it can, and applies it. The wavelet may
have any phase, but the reflections must be sparse. No headers are needed. The output keeps the
input's rms, and its timing and polarity as nearly as it can. method=wiggins is the iteration of
Wiggins (1978) alone.
"""

from __future__ import annotations

import logging
from pathlib import Path

import stackpower
import xarray_rsf
from stackpower.cli.files import TraceFiles, read_traces, wants_stdout, write_rsf
from stackpower.cli.program import Program
from stackpower.errors import InputError, Progress
from stackpower.files.text import write_json
from stackpower.filters.entropy.options import EntropyOptions
from stackpower.parameters import parameter


class Files(TraceFiles):
    filter: Path | None = parameter(None, "RSF file for the filter", file="out")
    wavelet: Path | None = parameter(
        None, "RSF file for the wavelet, with time zero at the output's spikes", file="out"
    )
    report: Path | None = parameter(None, "JSON file for the report of the run", file="out")
    qc: Path | None = parameter(None, "PNG or PDF file for the quality-control sheet", file="out")
    segyout: Path | None = parameter(None, "SEG-Y or SU file for the filtered traces", file="out")


def run(files: Files, options: EntropyOptions, progress: Progress) -> None:
    if files.qc:
        from stackpower.plots.saving import figure_format

        figure_format(files.qc)
    to_stdout, data = wants_stdout(files), read_traces(files)
    if files.segyout and "trace" not in data.dims:
        raise InputError("segyout= needs trace headers; give tfile=, or write the traces as RSF")
    result = stackpower.min_entropy(data, progress=progress, **options.keywords())
    report = result.attrs["report"]
    logging.getLogger("stackpower").info(
        "{parameters[taps]} taps from {design[traces]} traces: varimax norm {varimax_before:.2f} "
        "before, {varimax_after:.2f} after; Wiggins' iteration alone gives "
        "{varimax_wiggins:.2f}".format(**report)
    )
    if files.report:
        write_json(files.report, report)
    for name in ("filter", "wavelet"):
        if path := getattr(files, name):
            write_rsf(result[name], files, path)
    if files.qc:
        stackpower.entropy_qc(data, result, files.qc)
    if files.segyout:
        xarray_rsf.to_segy(result, files.segyout)
    if to_stdout:
        write_rsf(result["data"], files)


main = Program("sfminentropy", __doc__, Files, EntropyOptions, run)

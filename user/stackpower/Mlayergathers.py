"""Model shot or CMP gathers from a layer table, by ray tracing.

sflayergathers model=true.csv gather=cmp nh=24 dh=40 noise=0.5 > cmps.rsf
sflayergathers model=final.csv like=line.sgy segyout=modelled.sgy

Every primary reflection is the same wavelet at unit amplitude. Standard output is a cube of
time, offset and gather, or with like=, that file's traces in its order.
"""

from __future__ import annotations

from pathlib import Path

import stackpower
import xarray_rsf
from stackpower.cli.files import wants_stdout, write_rsf
from stackpower.cli.program import Program, ProgramFiles
from stackpower.errors import Progress
from stackpower.layers.options import GathersOptions
from stackpower.parameters import parameter


class Files(ProgramFiles):
    tfile: Path | None = parameter(None, "trace headers, as sfsegyread writes them", file="out")
    segyout: Path | None = parameter(None, "traces and headers as SEG-Y or SU", file="out")
    times: Path | None = parameter(
        None, "RSF file for the time of each trace and layer; -1 in a shadow", unit="s", file="out"
    )


def run(files: Files, options: GathersOptions, progress: Progress) -> None:
    from stackpower.layers.modelling import as_cube

    to_stdout = wants_stdout(files)
    gathers = stackpower.layer_gathers(**options.keywords())
    if files.times:
        times = gathers["traveltime"].reset_coords(drop=True)
        write_rsf(times.fillna(-1).astype("float32"), files, files.times)
    if files.tfile:
        xarray_rsf.to_tfile(gathers, files.tfile, datapath=files.datapath)
    if files.segyout:
        xarray_rsf.to_segy(gathers, files.segyout)
    if to_stdout:
        write_rsf(as_cube(gathers) if options.like is None else gathers["data"], files)


main = Program("sflayergathers", __doc__, Files, GathersOptions, run)

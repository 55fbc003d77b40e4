"""From raw land shots to total statics, stacking velocities and a stack, with no parameters.

    sflandstatics segy=shots/ table=statics.csv stack=stack.rsf qc=sheet.pdf segyout=corrected.sgy

Picks first breaks, finds refraction statics, mutes first breaks and ground roll, and then finds
velocities and residual statics in turn until they settle. It prints each choice as the parameter
that overrides it. picks=, prior= and velocity= replace a stage with your own file. The output
traces are the input's, with the total statics removed and reversed stations turned over.
"""

from __future__ import annotations

import logging
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import stackpower
from stackpower.cli.files import read_traces, wants_stdout, write_rsf
from stackpower.cli.program import Program
from stackpower.cli.statics import StaticsFiles, check_header_outputs, power_summary, write_results
from stackpower.errors import DataWarning, InputError, Progress
from stackpower.parameters import parameter
from stackpower.runtime.cluster import one_cluster
from stackpower.workflows.land_options import LandOptions


class Files(StaticsFiles):
    flip: bool = parameter(True, "choice to turn over the traces of stations noted as reversed")
    stack: Path | None = parameter(None, "RSF file for the CMP stack", file="out")
    velocityout: Path | None = parameter(
        None, "RSF file for the stacking velocities, as velocity= takes them", file="out"
    )
    picksout: Path | None = parameter(
        None, "RSF, CSV or .sgt file for the first breaks, as picks= takes them", file="out"
    )
    priorout: Path | None = parameter(
        None, "CSV file for the field statics, as prior= takes them", file="out"
    )


@one_cluster()
def run(files: Files, options: LandOptions, progress: Progress) -> None:
    if files.velocityout and options.velocity is not None:
        raise InputError("velocityout= holds found velocities, but velocity= gives them; give one")
    if files.posterior and not options.samples:
        raise InputError("posterior= needs draws; give samples=")
    keywords: dict[str, Any] = options.keywords() | ({"limits": True} if files.bins else {})
    to_stdout = wants_stdout(files)
    data = read_traces(files)
    check_header_outputs(data, files)
    found = stackpower.land_statics(data, progress=progress, **keywords)
    report = found.attrs["report"]
    shares = ", ".join(f"{name} {share:.0%}" for name, share in report["time_share"].items())
    logging.getLogger("stackpower").info(f"time: {shares.replace('_', ' ')}")
    logging.getLogger("stackpower").info(power_summary(found))

    if files.priorout:
        stackpower.write_statics(found.attrs["field"], files.priorout)
    if files.velocityout:
        write_rsf(found.attrs["velocity"], files, files.velocityout)
    if files.picksout and found.attrs["picks"] is not None:
        stackpower.write_picks(found.attrs["picks"], files.picksout)
    elif files.picksout:
        _skip("picksout", "no first breaks")
    for key in ("bins", "posterior"):
        if getattr(files, key) and "residual" not in report["power"]:
            _skip(key, "no residual statics")
            unset: dict[str, Any] = {key: None}
            files = replace(files, **unset)
    if files.stack:
        write_rsf(found.attrs["stack"], files, files.stack)
    write_results(data, found, files, options, to_stdout, partial(stackpower.land_qc, data, found))


def _skip(key: str, lack: str) -> None:
    warnings.warn(f"the run has {lack}, so {key}= is not written", DataWarning, stacklevel=1)


main = Program("sflandstatics", __doc__, Files, LandOptions, run)

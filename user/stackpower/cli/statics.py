"""The shared main of the programs that find statics or apply them."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import stackpower
import xarray_rsf
from stackpower.cli.files import (
    TraceFiles,
    read_traces,
    refuse_overwriting,
    stdout_is_null,
    wants_stdout,
    with_input_words,
    write_rsf,
)
from stackpower.cli.output_pages import preparing_output, use_prepared
from stackpower.errors import InputError, Progress
from stackpower.files.text import write_json
from stackpower.parameters import parameter
from stackpower.runtime.cluster import kept_client, one_cluster
from stackpower.survey.design_options import RMO, DesignOptions, NoteOptions
from stackpower.survey.options import StationOptions
from xarray_rsf.overrides import SAMPLE_FORMATS

if TYPE_CHECKING:
    import xarray as xr

    from xarray_rsf.body import Body

_ORIGIN_STEP = 1e5  # single precision holds a centimetre up to this distance from the origin


class CorrectedFiles(TraceFiles):
    """Where corrected traces go, besides standard output."""

    shifts: Path | None = parameter(
        None, "RSF file for the delay of each trace, in input order", unit="s", file="out"
    )
    segyout: Path | None = parameter(
        None, "SEG-Y or SU file for the corrected traces, with static words updated", file="out"
    )
    formatout: str = parameter(
        "ieee",
        "sample format of segyout=; same keeps the input's",
        choices=("same", *SAMPLE_FORMATS),
    )
    tfileout: Path | None = parameter(
        None, "RSF file for the trace headers, with static words updated", file="out"
    )
    spsout: Path | None = parameter(
        None, "stem for copies of the files of sps=, with the static corrections", file="out"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.spsout and not self.sps:
            raise InputError("spsout= writes statics into copies of SPS files; give sps= too")

    def preparing(self, input_bytes: int) -> AbstractContextManager[None]:
        return preparing_output(input_bytes, self.datapath, self.out)


class StaticsFiles(NoteOptions, CorrectedFiles):
    """What a statics program can write."""

    table: Path | None = parameter(
        None, "CSV file for the statics, a row a station; may be .rsf", file="out"
    )
    report: Path | None = parameter(None, "JSON file for the report of the run", file="out")
    qc: Path | None = parameter(None, "PNG or PDF file for the quality-control sheet", file="out")
    bins: Path | None = parameter(
        None, "RSF file for each bin's position, structure error, moveout and coherence", file="out"
    )
    posterior: Path | None = parameter(
        None, "RSF file for each station's distribution of delay; needs samples=", file="out"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.qc and self.qc.suffix.lower() not in (".png", ".pdf"):
            raise InputError(f"qc={self.qc} names no kind of picture; end it in .png or .pdf")


class ResidualFiles(StaticsFiles):
    """What a program that fits a residual moveout can write besides."""

    moveoutout: Path | None = parameter(
        None, "RSF file for the fitted moveout at the largest offset", unit="s", file="out"
    )
    velocityout: Path | None = parameter(
        None, "RSF file for velocity=, improved by the fitted moveout", file="out"
    )
    rmo: bool = parameter(False, RMO)

    def check(self, keywords: dict[str, Any]) -> None:
        """Refuse, before the solve, what its options could not give."""
        asked = [name for name in ("moveoutout", "velocityout", "rmo") if getattr(self, name)]
        for stage in ("finish", "moveout"):
            if asked and not keywords[stage]:
                raise InputError(f"{stage}=n fits no moveout for {asked[0]}=; leave one out")
        if self.velocityout and keywords["velocity"] is None:
            raise InputError(
                "velocityout= improves velocity=, which is not given; for traces that have their "
                "NMO, give moveoutout= or rmo=y"
            )


@one_cluster()
def run_statics(
    function_name: str, files: StaticsFiles, options: DesignOptions, progress: Progress
) -> None:
    """Read the traces, solve with the named public function, and write every output."""
    keywords = options.keywords()
    if files.posterior and not keywords.get("samples"):
        raise InputError("posterior= needs draws; give samples= to a program that takes it")
    if (files.qc or files.bins) and "limits" in keywords:
        keywords["limits"] = True
    if isinstance(files, ResidualFiles):
        files.check(keywords)
    to_stdout = wants_stdout(files)
    data = read_traces(files)
    check_header_outputs(data, files)
    statics = getattr(stackpower, function_name)(data, progress=progress, **keywords)
    logging.getLogger("stackpower").info(power_summary(statics))

    write_results(data, statics, files, options, to_stdout)


def write_results(
    data: xr.Dataset,
    statics: xr.Dataset,
    files: StaticsFiles,
    options: DesignOptions,
    to_stdout: bool,
    draw: Callable[[Path], object] | None = None,
) -> None:
    """Write every output of a statics result. `draw` replaces the usual quality-control sheet."""
    # The statics are written before the traces, in case the disk fills or the pipe closes.
    if files.table:
        stackpower.write_statics(statics, files.table)
    write_sps_copies(statics, files)
    if files.report:
        write_json(files.report, with_input_words(statics.attrs["report"], files))
    if files.posterior:
        write_rsf(_for_rsf(statics["posterior"], "lag"), files, files.posterior)
    if files.bins:
        write_rsf(_bin_columns(statics), files, files.bins)
    if isinstance(files, ResidualFiles) and (files.moveoutout or files.velocityout):
        grids = stackpower.fitted_moveout(
            data, statics, velocity=options.velocity, **options.keywords(StationOptions)
        )
        for name, path in (("moveout", files.moveoutout), ("velocity", files.velocityout)):
            if path:
                write_rsf(grids[name], files, path)
    if files.qc and draw:
        draw(files.qc)
    elif files.qc:
        design = options.keywords(DesignOptions)
        stackpower.statics_qc(data, statics, files.qc, **design)
    write_corrected(_corrected(data, statics, files, options), files, to_stdout)


def write_sps_copies(statics: xr.Dataset, files: CorrectedFiles) -> None:
    """Write spsout=, if it is given."""
    if files.sps and files.spsout:
        from stackpower.survey.sps_geometry import write_sps_statics

        write_sps_statics(statics, files.sps, files.spsout)


def check_header_outputs(data: xr.Dataset, files: CorrectedFiles) -> None:
    """Refuse, before any work, the outputs with headers that could not be written after it."""
    if files.spsout:
        from stackpower.files.sps import output_files

        refuse_overwriting(files, output_files(files.spsout).values())
    if (files.segyout or files.tfileout) and "trace" not in data.dims:
        word = "segyout" if files.segyout else "tfileout"
        raise InputError(f"{word}= needs trace headers; give tfile=, or write the cube as RSF")
    if files.segyout:
        from xarray_rsf.trace_writer import check_segy_output

        check_segy_output(data, files.segyout, format=files.formatout)


def write_corrected(corrected: xr.Dataset, files: CorrectedFiles, to_stdout: bool) -> None:
    """Write the result of `apply_statics` to each place that wants it.

    The workers of a cluster that `one_cluster` holds open write the files of traces and headers.
    """
    import xarray as xr

    from stackpower.runtime.writing import fill_on_workers

    fill = None if (client := kept_client()) is None else partial(fill_on_workers, client)
    if files.shifts:
        shift = corrected["shift"]
        # The delays have one axis fewer than the traces, the shape of sfdatstretch's datum= file.
        axes = {dim: shift[dim] for dim in shift.dims if dim in shift.coords}
        delays = xr.DataArray(shift.values.astype("float32"), axes, shift.dims)
        write_rsf(delays.assign_attrs(label="Delay", unit="s"), files, files.shifts)
    if files.tfileout:
        xarray_rsf.to_tfile(corrected, files.tfileout, datapath=files.datapath, fill=fill)
    if files.segyout:
        xarray_rsf.to_segy(corrected, files.segyout, format=files.formatout, fill=fill)
    if to_stdout and not (fill and stdout_is_null()):
        write_rsf(corrected["data"], files, fill=fill or _fill_prepared)


def _fill_prepared(path: Path, body: Body) -> int:
    from stackpower.runtime.writing import fill_on_threads

    use_prepared(path, body.end)
    return fill_on_threads(path, body)


def _corrected(
    data: xr.Dataset, statics: xr.Dataset, files: StaticsFiles, options: DesignOptions
) -> xr.Dataset:
    from stackpower.heap import trim_heap
    from stackpower.survey.shifted import remove_delays
    from stackpower.survey.traces import as_traces

    trim_heap()
    rmo = isinstance(files, ResidualFiles) and files.rmo
    needs_headers = files.segyout or files.tfileout
    if not (needs_headers or files.flip or files.kill or rmo or "rotation" in statics):
        traces = as_traces(data, options)
        bare = [
            dataset.drop_vars({*dataset.coords} - {*dataset.dims}) for dataset in (data, traces)
        ]
        return remove_delays(bare[0], bare[1], statics["shift"].values)
    return stackpower.apply_statics(
        data, statics, flip=files.flip, kill=files.kill, rmo=rmo, **options.keywords(StationOptions)
    )


def _for_rsf(array: xr.DataArray, axis: str) -> xr.DataArray:
    """Single precision, with no coordinate but the one that RSF can hold."""
    return array.drop_vars(set(array.coords) - {axis}).astype("float32")


def _bin_columns(statics: xr.Dataset) -> xr.DataArray:
    """A row a bin. Positions count from a stated origin, since single precision cannot hold UTM."""
    import numpy as np
    import xarray as xr

    columns = {
        str(name): variable.values.astype(float)
        for name, variable in statics.variables.items()
        if variable.dims == ("bin",) and name != "bin"
    }
    # Put structure_error last, so that the other columns have the same numbers with or without it.
    if "structure_error" in columns:
        columns["structure_error"] = columns.pop("structure_error")
    keys: dict[str, object] = {"columns": ",".join(columns)}
    for name in ("bin_x", "bin_y"):
        origin = keys[f"{name}0"] = float(
            np.trunc(columns[name].min() / _ORIGIN_STEP) * _ORIGIN_STEP
        )
        columns[name] = columns[name] - origin
    table = np.stack(list(columns.values()), axis=1).astype(np.float32)
    return xr.DataArray(table, dims=("Bin", "Column"), attrs=keys)


def power_summary(statics: xr.Dataset) -> str:
    report, shots = statics.attrs["report"], int((statics["kind"] == "shot").sum())
    before, after = report["power_before"], report["power_after"]
    gain = f" ({after / before:.2f} times)" if before > 0 else ""
    delay = 1000 * statics["delay"].values
    return (
        f"{shots} shots, {len(delay) - shots} receivers: stack power {before:.4g} before, "
        f"{after:.4g} after{gain}; delays {delay.min():.1f} to {delay.max():.1f} ms"
    )

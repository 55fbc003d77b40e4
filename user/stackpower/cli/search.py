"""The main of sfhybridsearch: check the parameters, run the search and write its outputs."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import logging
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import stackpower
from stackpower.cli.files import wants_stdout, write_rsf
from stackpower.cli.program import ProgramFiles
from stackpower.cli.statics import StaticsFiles, run_statics
from stackpower.errors import DataWarning, InputError, Progress
from stackpower.files.text import write_json
from stackpower.parameters import Parameters, parameter
from stackpower.problems.options import (
    HybridStaticsOptions,
    ModelOptions,
    ProgramOptions,
    SourceOptions,
)
from stackpower.search.options import SearchOptions

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

    from stackpower.problems.task import Task

_REPORT_VERSION = 1
_SHOWN = 8  # most unknowns printed in the summary; a longer model is left out
_COARSE_ROUNDING = 1e-4  # warn if single precision moves an unknown by over this share of its range


class SearchFiles(StaticsFiles):
    history: Path | None = parameter(
        None, "RSF file for the evaluations and the value at each gain, as pairs", file="out"
    )
    predicted: Path | None = parameter(
        None, "RSF file for the trace that the answer to problem=acoustic makes", file="out"
    )


def run_search(files: SearchFiles, options: ProgramOptions, progress: Progress) -> None:
    _check_words(files, options)
    if options.problem == "statics":
        _search_statics(files, options, progress)
        return
    from stackpower.problems.task import Task

    to_stdout = wants_stdout(files)
    try:
        with _guarded_from_objective():
            task = Task.of(options)
            result = stackpower.hybrid_search(
                task.function,
                task.start,
                task.args,
                bounds=task.bounds,
                progress=progress,
                **_values(options, SearchOptions),
            )
    except (InputError, KeyboardInterrupt) as error:
        if stopped := getattr(error, "result", None):
            _write(stopped, task, files, options, to_stdout, getattr(error, "model", None))
        raise
    _write(result, task, files, options, to_stdout)
    if result.fun == float("inf"):
        raise InputError(f"{result.message}; check it and the bounds")
    _summarise(result, task, options)


def _values(given: Parameters, *groups: type[Parameters]) -> dict[str, Any]:
    return {e.name: getattr(given, e.name) for group in groups for e in group.declarations()}


def _check_words(files: SearchFiles, options: ProgramOptions) -> None:
    """Require one objective, and refuse any parameter that it would ignore."""
    sources = [f"{key}=" for key, value in _values(options, SourceOptions).items() if value]
    if len(sources) != 1:
        fault = f"{' and '.join(sources)} each name" if sources else "nothing names"
        raise InputError(f"{fault} an objective; give one of objective=, command= and problem=")
    shared = {"start", "history", "report", *_values(files, ProgramFiles)}
    shared |= set(_values(options, SourceOptions, SearchOptions))
    for given in (files, options):
        for entry in given.declarations():
            if entry.name in shared or getattr(given, entry.name) == entry.default:
                continue
            owner = "acoustic" if entry.name in ("wavelet", "predicted") else "statics"
            if entry.name not in ("n", "lower", "upper"):
                if options.problem != owner:
                    raise InputError(f"{entry.name}= is for problem={owner} alone; leave it out")
            elif options.problem == "statics":
                raise InputError(f"{entry.name}= is not for problem=statics; give maxshift=")


@contextlib.contextmanager
def _guarded_from_objective() -> Iterator[None]:
    """Send what a user's code prints to standard error, and undo any change of directory."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.chdir(os.getcwd()), contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        import ctypes

        sys.stdout.flush()
        # Flush C's buffers too, or what a C objective printed would enter the RSF header.
        ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def _write(
    result: OptimizeResult,
    task: Task,
    files: SearchFiles,
    options: ProgramOptions,
    to_stdout: bool,
    failed_model: Any = None,
) -> None:
    """Write every output, also after an interruption or a failure."""
    from stackpower.search.run import summarise

    if files.report:
        report = {"format_version": _REPORT_VERSION, "program": "sfhybridsearch"}
        report["version"] = stackpower.__version__
        report["parameters"] = _values(options, SourceOptions, ModelOptions, SearchOptions)
        write_json(files.report, report | summarise(result) | {"failed_model": failed_model})
    if result.fun == float("inf"):
        return
    _write_history(result.history, files)
    if files.predicted and task.trace is not None:
        from stackpower.problems.acoustic import Waveforms

        samples = Waveforms(*task.args).predict(result.x).astype("float32")
        write_rsf(task.trace.copy(data=samples), files, files.predicted)
    if to_stdout:
        write_rsf(task.shaped(result.x), files)


def _write_history(history: Any, files: SearchFiles) -> None:
    import numpy as np
    import xarray as xr

    if files.history and len(history):
        largest = np.finfo(np.float32).max
        pairs = np.clip(history, -largest, largest).astype(np.float32)
        keys = {"columns": "evaluations,value"}
        write_rsf(xr.DataArray(pairs, dims=("Gain", "Column"), attrs=keys), files, files.history)


def _summarise(result: OptimizeResult, task: Task, options: ProgramOptions) -> None:
    text = f"{result.message}: {result.fun:.8g} after {result.nfev} evaluations"
    if task.trace is not None:
        text += f", which is {100 * result.fun / (task.trace.values**2).sum():.3g}% of the energy"
    elif len(result.x) <= _SHOWN:
        text += f", at {','.join(f'{value:.7g}' for value in result.x)}"
    if options.target is not None and not result.success:
        warnings.warn(text, DataWarning, stacklevel=2)
    else:
        logging.getLogger("stackpower").info(text)
    width = task.bounds[:, 1] - task.bounds[:, 0]
    if (abs(task.shaped(result.x).values.ravel() - result.x) > _COARSE_ROUNDING * width)[
        width > 0
    ].any():
        text = "the RSF output is rounded to single precision; report= has the exact model"
        warnings.warn(text, DataWarning, stacklevel=2)


def _search_statics(files: SearchFiles, options: ProgramOptions, progress: Progress) -> None:
    keywords = _values(options, HybridStaticsOptions) | {"start": options.start or "neighbours"}
    given = HybridStaticsOptions.from_keywords(keywords)
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.json")  # always written, because history= is read from it
        try:
            outputs = dataclasses.replace(files, report=report)
            run_statics("hybrid_statics", outputs, given, progress)
        except KeyboardInterrupt as interrupt:
            if (statics := getattr(interrupt, "result", None)) is not None:
                write_json(report, statics.attrs["report"])
                if files.table:
                    stackpower.write_statics(statics, files.table)
            raise
        finally:
            if report.exists():
                content = json.loads(report.read_bytes())
                if files.report:
                    write_json(files.report, content)
                _write_history(content["search"]["history"], files)

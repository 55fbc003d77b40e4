"""From the words of sfhybridsearch to an objective, its bounds and its start."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import DataWarning, InputError
from stackpower.problems.command import Command
from stackpower.problems.loading import load_objective
from stackpower.problems.options import ProgramOptions
from stackpower.problems.vectors import read_real, read_vector
from stackpower.search.box import check_size
from xarray_rsf.datapath import stream_path

_BOUNDS = {
    "rosenbrock": {"lower": "-2", "upper": "2"},
    "acoustic": {"lower": "-1", "upper": "1"},
}


@dataclass(frozen=True)
class Task:
    """An objective with its bounds and start. A model is written on the axes of `template`."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    bounds: np.ndarray
    start: np.ndarray | None
    template: xr.DataArray
    trace: xr.DataArray | None  # of problem=acoustic

    @classmethod
    def of(cls, options: ProgramOptions) -> Task:
        trace = _read_trace(options)
        given = {key: getattr(options, key) for key in ("start", "lower", "upper")}
        texts = _BOUNDS.get(options.problem or "", {}) | {k: v for k, v in given.items() if v}
        for key in ("lower", "upper"):
            if key not in texts:
                raise InputError(f"{key}= is missing; give one number, a list or an RSF file")
        vectors = {key: read_vector(key, text) for key, text in texts.items()}
        template = _template(vectors, options.n, trace)
        flat = {key: np.resize(each.values, template.size) for key, each in vectors.items()}
        bounds = np.column_stack([flat["lower"], flat["upper"]])
        function, args = _objective(options, template, trace)
        return cls(function, args, bounds, flat.get("start"), template, trace)

    def shaped(self, model: np.ndarray) -> xr.DataArray:
        """A model in single precision on the template's axes, ready to be written as RSF."""
        return self.template.copy(data=model.astype(np.float32).reshape(self.template.shape))


def _read_trace(options: ProgramOptions) -> xr.DataArray | None:
    if options.problem != "acoustic":
        if (path := stream_path(sys.stdin)) and path.suffix == ".rsf":
            text = f"{path.name} on standard input is not read; start= gives a first model"
            warnings.warn(text, DataWarning, stacklevel=2)
        return None
    from stackpower.problems.acoustic import single_trace

    if options.wavelet is None:
        raise InputError("wavelet= is missing; problem=acoustic needs the source wavelet as RSF")
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("problem=acoustic has no trace to read; give < trace.rsf")
    return single_trace(read_real(sys.stdin.buffer, "problem=acoustic"))


def _template(
    vectors: dict[str, xr.DataArray], count: int | None, trace: xr.DataArray | None
) -> xr.DataArray:
    """An array of one value an unknown, on the axes of the trace or of the first RSF file."""
    lists = {key: vector for key, vector in vectors.items() if vector.size > 1}
    sizes = {f"n={count}": count} if count else {}
    sizes |= {f"{key}= has {each.size} values": each.size for key, each in lists.items()}
    if len(set(sizes.values())) > 1:
        raise InputError(f"{' but '.join(sizes)}; give one value, or one for each unknown")
    if not sizes and trace is None:
        raise InputError("n= is missing; give the number of unknowns")
    size = next(iter(sizes.values()), 0)
    if trace is not None:
        if size > trace.size:
            raise InputError(
                f"{size} layers are more than the {trace.size} samples of "
                f"{trace.encoding['source']} can determine; lower n="
            )
        return trace[: size or None]
    files = [vector for vector in lists.values() if "source" in vector.encoding]
    for other in files[1:]:
        if other.squeeze().shape != files[0].squeeze().shape:
            names = f"{files[0].encoding['source']} and {other.encoding['source']}"
            raise InputError(f"{names} have different shapes; give them the same n1=, n2=...")
    if not lists:
        check_size(size)
    return files[0] if files else xr.DataArray(np.zeros(size), dims="Unknown")


def _objective(
    options: ProgramOptions, template: xr.DataArray, trace: xr.DataArray | None
) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    if options.objective:
        return load_objective(options.objective), ()
    if options.command:
        return Command(options.command, template), ()
    from stackpower.problems import acoustic, kernels

    if trace is not None and options.wavelet:
        wavelet = acoustic.single_trace(read_real(options.wavelet, "wavelet="))
        return kernels.waveform_misfit, tuple(acoustic.Waveforms.of(trace, wavelet))
    if template.size < 2:
        raise InputError("problem=rosenbrock needs two unknowns or more; raise n=")
    return kernels.rosenbrock, ()

"""Stacks for display, summed a chunk of traces at a time."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import sparse

from stackpower.errors import DataWarning, Progress, no_progress
from stackpower.files.rows import Rows
from stackpower.survey.apply import apply_statics
from stackpower.survey.design import Design
from stackpower.survey.survey import Survey
from stackpower.threads import slices, thread_map

_CHUNK = 2**20  # samples that one thread holds
_ROUND = 8  # chunks between two reports of progress


def corrected_design(survey: Survey, statics: xr.Dataset) -> Design:
    """The traces as sfapplystatics would leave them. Its warnings join the survey's, once each."""
    keys = {key: getattr(survey.options, key) for key in ("shotkey", "reckey")}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        traces = apply_statics(survey.traces, statics, **keys)
    for warning in caught:
        if warning.category is DataWarning:
            survey.warn(str(warning.message))
    return replace(survey.design, rows=Rows(traces.variables["data"]))


def stack_traces(
    design: Design, groups: Sequence[np.ndarray], progress: Progress = no_progress
) -> list[np.ndarray]:
    """A (group, time) stack for each array of group numbers, in which -1 leaves a trace out.

    Traces are scaled to equal power, so that a wild one cannot hide its gather. Sums are
    divided by the square root of the live fold, which keeps the noise level even.
    """
    starts = np.cumsum([0, *(group.max() + 1 for group in groups)])
    wanted = np.flatnonzero(np.any([group >= 0 for group in groups], axis=0))
    total, fold = np.zeros((2, starts[-1], len(design.time)))

    def partial_sums(part: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        traces = wanted[part]
        samples = design(traces)
        live = (samples != 0).astype(np.float32)
        power = np.square(samples, dtype=float).sum(axis=1) / np.maximum(live.sum(axis=1), 1)
        samples /= np.sqrt(np.where(power > 0, power, 1))[:, None]
        numbers = np.array([group[traces] for group in groups])
        kind, trace = np.nonzero(numbers >= 0)
        rows, row = np.unique(numbers[kind, trace] + starts[kind], return_inverse=True)
        member = sparse.csr_array(
            (np.ones(len(row), np.float32), (row, trace)), (len(rows), len(traces))
        )
        return rows, member @ samples, member @ live

    parts = slices(len(wanted), max(_CHUNK // len(design.time), 1))
    for some in slices(len(parts), _ROUND):
        for rows, sums, counts in thread_map(partial_sums, parts[some]):
            total[rows] += sums
            fold[rows] += counts
        progress("stacking", some.stop, len(parts))
    return np.split((total / np.sqrt(np.maximum(fold, 1))).astype(np.float32), starts[1:-1])

"""Decide into how many chunks a survey must be cut to stay within its memory.

The sizes are estimated, never measured, so that the same command always makes the same chunks.
"""

from __future__ import annotations

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.runtime.chunk import divide
from stackpower.survey.trace_index import TraceIndex

_MEGABYTE = 2**20
_LIBRARIES = 210 * _MEGABYTE  # Python with its libraries, and the band of the finish's matrix
# Bytes that the main process needs for each trace, bin and station of the whole survey. Those for
# a trace are the geometry's while it is read, and later the result's.
_SURVEY_TRACE, _SURVEY_BIN, _SURVEY_STATION = 50, 150, 4000
_LINE_STATION = 8000  # bytes more on a line, whose finish has more smooth functions
_NEIGHBOURS = 64  # bytes more for each frequency of a station: its pairs' cross-spectra
# Bytes for each trace of the open chunk, besides its spectrum: its indices and the finish's values.
_CHUNK_TRACE = 300
# Bytes for each frequency of a trace: a pair of 16-bit numbers as read, and another pair with
# residual moveout removed.
_SPECTRA = 8
_STACKS = 3  # copies of the chunk's stack that `scan_cuts` holds while it looks for cycle skips
# Smaller chunks would save little memory, being mostly halo (bins that overlap other chunks).
_SMALLEST_CHUNK = 24 * _MEGABYTE
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True)
class Budget:
    """How a survey is cut, and whether its chunks must wait on disk."""

    groups: list[Array]  # the stations of each chunk
    on_disk: bool
    warning: str = ""

    @classmethod
    def of(cls, index: TraceIndex, frequencies: int, memsize: float | None, workers: int) -> Budget:
        """Chunks for this process, or for `workers` others."""
        cap = memory_cap(memsize)
        survey = _LIBRARIES + _SURVEY_TRACE * len(index.trace) + _SURVEY_BIN * index.bins
        station = _SURVEY_STATION + _NEIGHBOURS * frequencies + _LINE_STATION * (not index.is_3d)
        survey += station * index.stations
        room = cap - (_LIBRARIES if workers else survey)
        bin_bytes = (
            index.by_bin() * (_SPECTRA * frequencies + _CHUNK_TRACE) + _STACKS * 8 * frequencies
        )

        def largest(groups: list[Array]) -> float:
            return max(float(bin_bytes[_bins_near(index, group)].sum()) for group in groups)

        each = max(workers, 1)
        groups = divide(index, each)
        whole = size = largest(groups)
        while size > max(room, _SMALLEST_CHUNK):
            finer = divide(index, each * 2 * math.ceil(len(groups) / each))
            if (smaller := largest(finer)) > 0.9 * size:  # overlap dominates, so stop dividing
                break
            groups, size = finer, smaller
        needed = max(survey, cap - room + size)
        warning = (
            f"this survey needs about {needed / _MEGABYTE:.0f} MB, over the "
            f"{cap / _MEGABYTE:.0f} MB allowed; it runs in as little as it can (see memsize=)"
        )
        return cls(groups, size < whole, warning if needed > cap else "")


def memory_cap(memsize: float | None) -> float:
    """In bytes: memsize=, else RSFMEMSIZE, else half of the machine or of its container."""
    if memsize is None and (text := os.environ.get("RSFMEMSIZE", "").strip()):
        with suppress(ValueError):
            memsize = float(text)
        if memsize is None or not 0 < memsize < math.inf:
            raise InputError(f"RSFMEMSIZE={text} is no size; set it to a number of megabytes")
    if memsize is not None:
        return memsize * _MEGABYTE
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for path in _LIMIT_FILES:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits) / 2


def _bins_near(index: TraceIndex, stations: Array) -> Array:
    """A mask of the bins within the rectangle that these stations' traces span."""
    low, high = index.box[0, stations].min(axis=0), index.box[1, stations].max(axis=0)
    return np.all((index.bin_place >= low) & (index.bin_place <= high), axis=1)

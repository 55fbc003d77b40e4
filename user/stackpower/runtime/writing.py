"""Share the making and writing of a file's traces among threads or Dask workers.

Workers need a few numbers for each trace, such as its delay. Those are put in the unfinished file,
past its end, so that each worker maps only its own and none passes through the scheduler. A random
mark beside them proves to a worker that the file which it opened is that one.
"""

from __future__ import annotations

import mmap
import os
import pickle
import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stackpower.errors import DataWarning
from stackpower.runtime.blocks import map_jobs
from stackpower.runtime.cluster import worker_addresses
from stackpower.threads import slices, thread_map
from xarray_rsf.body import Body, write_at
from xarray_rsf.errors import FormatError

_BLOCKS_A_TASK = 32  # about 128 MB, beside which a task's overhead is small
_LARGEST_SHARE = 2**24  # bytes; larger blocks, such as a cube's planes, are made one at a time
_PAGE = 2**16  # a mapping starts at a multiple of this on any machine
_ALIGNMENT = 64  # bytes, for each array
_RECORDING = threading.Lock()  # warnings are caught for a whole process, so for one task at a time


def fill_on_threads(path: Path, body: Body) -> int:
    """Write `body` into the file at `path`, and count the clipped samples."""
    with open(path, "r+b") as file:
        if body.spans[0].stop * body.row_bytes > _LARGEST_SHARE:
            return body.write_at(file.fileno(), body.spans)
        return sum(thread_map(lambda span: body.write_at(file.fileno(), [span]), body.spans))


def fill_on_workers(client: Any, path: Path, body: Body) -> int:
    """The same on a cluster. This process writes the parts of any worker that cannot."""
    size = min(-(-len(body.spans) // len(worker_addresses(client))), _BLOCKS_A_TASK)
    runs = [body.spans[run] for run in slices(len(body.spans), size)]
    order, clipped = _Order.place(path, body), 0
    with open(path, "r+b") as file:
        for run, done in zip(runs, map_jobs(client, _write, order, runs), strict=True):
            if done is None:
                text = (
                    f"a worker cannot reach the input or write in {path.parent}, so the main "
                    "process writes its traces, which is slower; use a folder that all share"
                )
                done = body.write_at(file.fileno(), run), [(DataWarning, text)]
            clipped += done[0]
            for category, text in done[1]:
                warnings.warn(text, category, stacklevel=2)
        file.truncate(body.end)
    return clipped


@dataclass(frozen=True)
class _Order:
    """What a worker is sent: a pickled `Body` whose arrays lie in the file, from `start` on."""

    path: Path
    pickled: bytes
    start: int
    mark: bytes
    arrays: list[slice]  # bytes, counted from `start`

    @classmethod
    def place(cls, path: Path, body: Body) -> _Order:
        buffers: list[pickle.PickleBuffer] = []
        pickled = pickle.dumps(body, 5, buffer_callback=buffers.append)
        start, mark, arrays = body.end + -body.end % _PAGE, os.urandom(16), []
        with open(path, "r+b") as file:  # closing it shows the bytes to other machines
            end = write_at(file.fileno(), mark, start)
            for buffer in buffers:
                first = end + -end % _ALIGNMENT
                end = write_at(file.fileno(), buffer.raw(), first)
                arrays.append(slice(first - start, end - start))
        return cls(path, pickled, start, mark, arrays)

    def body(self) -> Body | None:
        """None where this machine has not the same output file, or not the same input."""
        try:
            with open(self.path, "r+b") as file:
                if os.pread(file.fileno(), len(self.mark), self.start) != self.mark:
                    return None
                held = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY, offset=self.start)
            return pickle.loads(self.pickled, buffers=[memoryview(held)[a] for a in self.arrays])
        except (OSError, FormatError):
            return None


def _write(
    order: _Order, spans: Sequence[slice]
) -> tuple[int, list[tuple[type[Warning], str]]] | None:
    """On a worker: the count of clipped samples and the warnings, or None if it wrote nothing."""
    if (body := order.body()) is None:
        return None
    with _RECORDING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        with open(order.path, "r+b") as file:
            clipped = body.write_at(file.fileno(), spans)
    return clipped, list(dict.fromkeys((item.category, str(item.message)) for item in caught))

"""The traces of a file that is being written, which several writers can share out by position."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from xarray_rsf.atomic import is_special
from xarray_rsf.lazy import read_ahead

Piece = tuple[bytes | memoryview, int]  # the bytes of some rows, and how many samples were clipped


@dataclass(frozen=True)
class Body:
    """Rows of one size, from byte `start` of a file on. It pickles if the traces do."""

    encode: Callable[[Sequence[slice]], Iterator[Piece]]  # a piece for each of consecutive spans
    spans: list[slice]  # all the rows, a block at a time
    row_bytes: int
    start: int = 0

    @property
    def end(self) -> int:
        return self.start + self.spans[-1].stop * self.row_bytes

    def write_at(self, descriptor: int, spans: Sequence[slice]) -> int:
        """Put consecutive spans in their place in an open file, and count the clipped samples."""
        place, total = self.start + spans[0].start * self.row_bytes, 0
        for content, clipped in self.encode(spans):
            place, total = write_at(descriptor, content, place), total + clipped
        assert place == self.start + spans[-1].stop * self.row_bytes
        return total

    def write(self, file: IO[bytes], fill: Fill | None) -> int:
        """Add all rows to a named file that is open at `start`, and count the clipped samples."""
        if fill is None or is_special(file.name):
            pieces, total = self.encode(self.spans), 0
            for content, clipped in read_ahead(lambda _: next(pieces), self.spans):
                file.write(content)
                total += clipped
            return total
        file.flush()
        total = fill(Path(file.name).absolute(), self)
        file.seek(self.end)
        return total


# Writes a whole body into the file at a path, in any order, and counts the clipped samples.
Fill = Callable[[Path, Body], int]


def write_at(descriptor: int, content: bytes | memoryview, place: int) -> int:
    """Write all of `content` from byte `place` on, and return where it ends."""
    rest = memoryview(content)
    while rest:
        count = os.pwrite(descriptor, rest, place)
        rest, place = rest[count:], place + count
    return place

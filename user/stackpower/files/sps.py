"""SPS files: the source points, the receiver points, and the relations that tie channels to them.

Revision 2.1 is read, and revision 0 where the H00 record names it.
"""

from __future__ import annotations

import glob
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from stackpower.errors import InputError
from stackpower.files.text import PathLike, read_text
from stackpower.files.traces import listed_files

# Each field's first and last column, counted from 1, in revision 2.1 and in revision 0.
_FIELDS = {
    "line": ((2, 11), (2, 17)),
    "point": ((12, 21), (18, 25)),
    "index": ((24, 24), (26, 26)),
    "static": ((27, 30), (29, 32)),
    "depth": ((31, 34), (33, 36)),
    "uphole time": ((39, 40), (41, 42)),
    "easting": ((47, 55), (47, 55)),
    "northing": ((56, 65), (56, 65)),
    "elevation": ((66, 71), (66, 71)),
    "field record": ((8, 15), (8, 11)),
    "source line": ((18, 27), (14, 29)),
    "source point": ((28, 37), (30, 37)),
    "source index": ((38, 38), (38, 38)),
    "first channel": ((39, 43), (39, 42)),
    "last channel": ((44, 48), (43, 46)),
    "channel step": ((49, 49), (47, 47)),
    "receiver line": ((50, 59), (48, 63)),
    "first receiver": ((60, 69), (64, 71)),
    "last receiver": ((70, 79), (72, 79)),
    "receiver index": ((80, 80), (80, 80)),
}
SUFFIXES = {"S": ".sps", "R": ".rps", "X": ".xps"}
_KINDS = {"S": "source", "R": "receiver", "X": "relation"}
_SUFFIX = re.compile(r"\.([srx]ps|[srx])\d*", re.IGNORECASE)
_RECORD = re.compile(r"[SRX](?![A-Za-z]{2}).*\d.*")  # not a title such as "Source file"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)", re.ASCII)
_STATIC_RANGE = (-999, 9999)  # the statics, in ms, that fit SPS's four-character field


@dataclass(frozen=True, slots=True)
class Record:
    """One line of an SPS file."""

    text: str
    path: Path
    line_number: int
    is_revision_0: bool

    def refuse(self, fault: str) -> InputError:
        return InputError(f"{self.path}, line {self.line_number}: {fault}")

    def columns(self, field: str) -> slice:
        first, last = _FIELDS[field][self.is_revision_0]
        return slice(first - 1, last)

    def number(self, field: str, blank: float | None = None) -> float:
        """A numeric field; `blank` is the value of one that may be left empty."""
        columns = self.columns(field)
        text = self.text[columns].strip()
        if not text and blank is not None:
            return blank
        if not _NUMBER.fullmatch(text) or len(self.text) < columns.stop:
            raise self.refuse(
                f"the {field} in columns {columns.start + 1} to {columns.stop} is {text!r}, which "
                f"is cut short or no number; keep the fixed columns of SPS "
                f"{'revision 0' if self.is_revision_0 else '2.1'}"
            )
        return float(text)

    def count(self, field: str, blank: int | None = None) -> int:
        if not (value := self.number(field, blank)) % 1:
            return int(value)
        raise self.refuse(f"the {field} is {value:g}; give a whole number")

    def line(self, field: str) -> str:
        """A line's name. Revision 0 allows text, and 100 is the same line as 100.00."""
        text = self.text[self.columns(field)].strip()
        is_text = self.is_revision_0 and not _NUMBER.fullmatch(text)
        return text if is_text else f"{self.number(field, 0):.10g}"


class PointName(NamedTuple):
    line: str
    number: float
    occupation: int  # SPS's point index, which counts the times that a point was laid out

    def __str__(self) -> str:
        return f"line {self.line}, point {self.number:.10g}, index {self.occupation}"


class Point(NamedTuple):
    x: float
    y: float
    elevation: float
    depth: float
    uphole: float  # seconds


@dataclass(frozen=True)
class Sps:
    """The records of a set of files by their first letter, and the header of each kind's file."""

    name: str
    records: dict[str, list[Record]]
    headers: dict[str, list[str]]

    def points(self, kind: str) -> dict[PointName, Point]:
        """The sources ("S") or the receivers ("R")."""
        found: dict[PointName, Point] = {}
        for record in self.records[kind]:
            name = PointName(record.line("line"), record.number("point"), record.count("index", 1))
            if found.setdefault(name, point := read_point(record)) != point:
                raise record.refuse(f"{name} is listed twice, and differently; remove one")
        return found

    @property
    def length_unit(self) -> str:
        """ "m" or "ft" where the header's record of grid units says so."""
        units = " ".join(line[32:].lower() for line in self.headers["R"] if line.startswith("H20"))
        return "ft" if re.search("feet|foot", units) else "m" if "met" in units else ""


def read_point(record: Record) -> Point:
    x, y = record.number("easting"), record.number("northing")
    elevation, depth, uphole = (record.number(f, 0) for f in ("elevation", "depth", "uphole time"))
    return Point(x, y, elevation, depth, uphole / 1000)


def sps_files(given: PathLike) -> list[Path]:
    """The files that sps= means: a list with commas, a folder, a pattern, or all with a stem."""
    whole = os.path.expanduser(given)
    if len(listed := listed_files(whole)) > 1:
        return listed
    path = Path(whole)
    if path.is_dir():
        found = [file for file in path.iterdir() if _SUFFIX.fullmatch(file.suffix)]
    else:
        stem = glob.escape(str(path.with_suffix("") if path.is_file() else path))
        found = [
            file for file in map(Path, glob.glob(f"{stem}.*")) if _SUFFIX.fullmatch(file.suffix)
        ]
        found += [path] if path.is_file() else map(Path, glob.glob(whole))
    if not found:
        raise InputError(f"sps={given} names no SPS files; give the stem of .sps, .rps and .xps")
    return sorted(file for file in set(found) if not file.name.startswith("."))


def read_sps(given: PathLike) -> Sps:
    """Sort the lines of all the files by their kind. Fields are read when they are asked for."""
    sps = Sps(os.fspath(given), {kind: [] for kind in _KINDS}, {})
    for path in sps_files(given):
        header: list[str] = []
        is_revision_0 = has_records = False
        for number, line in enumerate(read_text(path).split("\n"), 1):
            text = line.strip()
            if text.startswith("H"):
                header.append(text)
                is_revision_0 |= text.startswith("H00") and "SPS001" in text.replace(" ", "")
            elif _RECORD.fullmatch(text):
                sps.records[text[0]].append(Record(text, path, number, is_revision_0))
                sps.headers.setdefault(text[0], header)
                has_records = True
            elif has_records and text and not text.startswith(("C", "#", "EOF")):
                raise InputError(f"{path}, line {number} is no H, S, R, X or C record; remove it")
    for kind, word in _KINDS.items():
        if not sps.records[kind]:
            raise InputError(
                f"sps={given} has no {word} records, which begin with {kind}; give all three "
                "files one stem, or list them with commas"
            )
    return sps


def output_files(stem: PathLike) -> dict[str, Path]:
    """The file for each kind of record, from a stem or from the name of one of them."""
    base = re.sub(r"\.[srx]ps$", "", os.fspath(stem), flags=re.IGNORECASE)
    return {kind: Path(base + suffix) for kind, suffix in SUFFIXES.items()}


def write_sps(sps: Sps, corrections: Mapping[str, list[float]], stem: PathLike) -> None:
    """Copy the files, with a static correction in seconds for each "S" and each "R" record."""
    from xarray_rsf.atomic import whole_file

    lines = {kind: [record.text for record in records] for kind, records in sps.records.items()}
    for kind, values in corrections.items():
        lines[kind] = list(map(_with_static, sps.records[kind], values))
    for kind, path in output_files(stem).items():
        with whole_file(path) as temporary:
            text = "".join(f"{line:80}\n" for line in (*sps.headers[kind], *lines[kind]))
            Path(temporary).write_text(text, encoding="utf-8")


def _with_static(record: Record, seconds: float) -> str:
    count = 0 if math.isnan(seconds) else round(1000 * seconds)
    if not _STATIC_RANGE[0] <= count <= _STATIC_RANGE[1]:
        raise record.refuse(f"a static of {count} ms does not fit SPS; write it with table=")
    columns = record.columns("static")
    return f"{record.text[: columns.start]}{count:4d}{record.text[columns.stop :]}"

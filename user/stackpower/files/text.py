"""Text files and tables, read as people save them and written whole."""

from __future__ import annotations

import codecs
import csv
import json
import math
import os
import re
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stackpower.errors import DataWarning, InputError
from stackpower.files.cells import (
    BLANKS,
    ambiguous_cell,
    decimal_mark,
    null_values,
    parse_cell,
    parse_number,
    split_number,
)
from stackpower.files.units import METRES, UNITS, attach_units, split_heading
from xarray_rsf.filenames import expand_home

if TYPE_CHECKING:
    import numpy as np

PathLike = str | os.PathLike[str]
LARGEST_TEXT = 256 * 2**20  # bytes; anything larger was named by mistake
_DELIMITERS = (",", ";", "\t", "|", " ")
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
# A row that starts with a spreadsheet's error, such as #DIV/0!, is data, not a comment.
_COMMENT = re.compile(r"\s*#(?!(?:DIV/0|REF|VALUE|NUM|NULL)!|NAME\?|N/A\b)")
_HEADING_WITHIN = 200  # lines searched for the heading, since titles and notes may come first
_LONGEST_HEADING = 10_000  # characters
_CSV: dict[str, Any] = {"skipinitialspace": True}


class MissingColumnError(InputError):
    """No line of a table is a heading with the columns that it needs."""


def read_text(path: PathLike) -> str:
    """A text file in UTF-8, UTF-16, UTF-32 or Windows' Western code page, with plain line ends."""
    with open(expand_home(path), "rb") as file:
        raw = file.read(4096)
        if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{path} is a workbook or an archive; save it as CSV or plain text")
        if os.fstat(file.fileno()).st_size <= LARGEST_TEXT:
            while len(raw) <= LARGEST_TEXT and (more := file.read(2**24)):
                raw += more
        if file.read(1):
            raise InputError(f"{path} is over {LARGEST_TEXT >> 20} MB; give a text file")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as CSV or plain text")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ")


def _encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = raw[:200:2], raw[1:200:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return name
    return "utf-8"


def read_columns(
    path: PathLike,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    words: Collection[str] = (),
    blank: Collection[str] = (),
    seconds: Collection[str] = (),
    milliseconds: Collection[str] = (),
    length_unit: str | None = None,
    aliases: Mapping[str, str] | None = None,
    ignored: Collection[str] = (),
    unheaded: Sequence[Sequence[str]] = (),
) -> dict[str, np.ndarray]:
    """The named columns of a table, as arrays. Optional ones that it lacks are left out.

    The entry "line" gives each row's line in the file, for messages.

    Parameters
    ----------
    words
        Columns of text. All others hold floats.
    blank
        Columns that may have empty cells and null values such as -999.25, which become NaN.
        A row with a null in any other column is left out, with a warning.
    seconds, milliseconds
        Columns of times, by the unit that they have unless their heading gives another.
        Both are returned in seconds.
    length_unit
        "m" or "ft", if known: lengths and speeds whose headings give a unit are converted to it.
    ignored
        Columns that are not wanted, and need no warning that says so.
    unheaded
        For a table with no heading, the names of its columns, for each number of them.
    """
    import numpy as np

    table = _Table.read(path, required, aliases or {}, unheaded, (*required, *optional))
    wanted = [name for name in dict.fromkeys((*required, *optional)) if name in table.names]
    for name in wanted:
        if table.names.count(name) > 1:
            raise InputError(f"{path} has two columns called {name}; remove one")
    numeric = [name for name in wanted if name not in words]
    table.check_commas(numeric, [name for name in numeric if name not in blank])
    table.warn_of_unused([*required, *optional], ignored)

    columns = {"line": np.array(list(table.rows))}
    numeric = [name for name in numeric if name in required or any(table.cells(name).values())]
    times = dict.fromkeys(seconds, "s") | dict.fromkeys(milliseconds, "ms")
    mark = decimal_mark(cell for name in numeric for cell in table.cells(name).values())
    divisors = _unit_divisors(table, numeric, times, length_unit)
    kept = np.ones(len(table.rows), bool)
    for name in wanted:
        if name in words:
            columns[name] = np.array([_unguard(c) for c in table.cells(name).values()], object)
        elif name in numeric:
            values = np.array(table.numbers(name, mark, name in blank, times.get(name, "")))
            nulls = _nulls(table, name, values, name in blank)
            columns[name] = np.where(nulls, np.nan, values) / divisors[name]
            kept &= ~nulls | (name in blank)
    if not kept.any():
        raise InputError(f"{path} has a null value in every row; fill it in")
    return {name: values[kept] for name, values in columns.items()}


@dataclass(frozen=True)
class _Table:
    """A table's cells as text. `rows` are by line number, and may be shorter than the heading."""

    path: PathLike
    delimiter: str
    names: list[str]
    units: list[str]
    rows: dict[int, list[str]]

    @classmethod
    def read(
        cls,
        path: PathLike,
        required: Sequence[str],
        aliases: Mapping[str, str],
        unheaded: Sequence[Sequence[str]],
        known: Collection[str],
    ) -> _Table:
        from stackpower.files.rsf_table import is_rsf_table, rsf_table_lines

        lines = rsf_table_lines(path) if is_rsf_table(path) else read_text(path).split("\n")
        try:
            start, delimiter, headings = _find_heading(path, lines, required, aliases, known)
        except InputError:
            if not (found := _find_first_row(lines, unheaded)):
                raise
            start, delimiter, headings = found
        rows = _rows(path, lines, start, delimiter, [name for name, _ in headings])
        line, first = next(iter(rows.items()))
        under = [split_heading(f"({cell.lower().strip('()[]')})")[1] for cell in first]
        if len(rows) > 1 and any(under) and all(unit in UNITS or not unit for unit in under):
            del rows[line]  # a second line of the heading, which gives the units
            pairs = zip(headings, [*under, *[""] * len(headings)], strict=False)
            headings = [(name, unit or below) for (name, unit), below in pairs]
        return cls(path, delimiter, [h[0] for h in headings], [h[1] for h in headings], rows)

    def unit(self, name: str) -> str:
        return self.units[self.names.index(name)]

    def cells(self, name: str) -> dict[int, str]:
        place = self.names.index(name)
        return {line: row[place] if place < len(row) else "" for line, row in self.rows.items()}

    def check_commas(self, numeric: Sequence[str], never_empty: Collection[str]) -> None:
        if self.delimiter != ",":
            return
        width = max(place for place, name in enumerate(self.names, 1) if name)
        places = [self.names.index(name) for name in numeric]
        may_spill = self.names[width - 1] not in never_empty
        if split := split_number(self.rows, width, places, may_spill):
            raise InputError(
                f"{self.path}, line {split[0]}: {split[1]} looks like one number cut in two; "
                "where commas part the cells, write numbers with a decimal point and no comma"
            )

    def warn_of_unused(self, known: Sequence[str], ignored: Collection[str]) -> None:
        """Numbers that vary under an unknown heading may be a wanted column, misnamed."""
        unused = [
            name
            for name in dict.fromkeys(self.names)
            if name and name not in (*known, *ignored)
            if len({cell for cell in self.cells(name).values() if _is_number(cell)}) > 1
        ]
        if unused:
            absent = [name for name in known if name not in self.names]
            nearest = [near for name in unused for near in get_close_matches(name, absent, 1, 0.5)]
            hint = f"; was {nearest[0]} meant?" if nearest else ""
            _warn(
                f"{self.path}: the column {', '.join(name[:40] for name in unused[:8])} is not "
                f"used, since only {', '.join(known)} are known{hint}"
            )

    def numbers(
        self, name: str, usual_mark: str, may_be_blank: bool, time_unit: str
    ) -> list[float]:
        """`usual_mark` is the table's decimal mark, for a column that does not show its own."""
        cells = self.cells(name)
        mark = decimal_mark(cells.values()) or usual_mark
        unit = UNITS.get(self.unit(name) or time_unit)
        # No record is a thousand seconds long, so 1,600 s can only be 1.6 s.
        if not mark and not (time_unit and unit == UNITS["s"]):
            mark = "." if self.delimiter == "," else ""
            is_large = unit in (UNITS["m/s"], UNITS["ft/s"]) or self.delimiter == ";"
            if not mark and (cell := ambiguous_cell(cells.values(), is_large)):
                line, digits = min(n for n in cells if cells[n] == cell), re.sub("[.,]", "", cell)
                raise InputError(
                    f"{self.path}, line {line}: {name} is {cell}, which can be read two ways; "
                    f"write {digits} or {parse_number(cell):.4f}"
                )
        values = []
        for line, cell in cells.items():
            try:
                is_blank = may_be_blank and cell.lower() in BLANKS
                values.append(math.nan if is_blank else parse_cell(cell, mark))
            except ValueError:
                fault = f"is {cell[:40]!r}" if cell else "is empty"
                raise InputError(
                    f"{self.path}, line {line}: {name} {fault}; give a number"
                ) from None
        return values


def _warn(text: str) -> None:
    warnings.warn(text, DataWarning, stacklevel=4)


def _is_number(cell: str) -> bool:
    try:
        parse_cell(cell, decimal_mark([cell]))
    except ValueError:
        return False
    return True


def _nulls(table: _Table, name: str, values: np.ndarray, may_be_blank: bool) -> np.ndarray:
    """Which rows hold a null value. A station may well be numbered 9999."""
    import numpy as np

    found = null_values(values.tolist(), is_position=name.endswith(("x", "y", "offset")))
    nulls = np.isin(values, [value for value in found if name != "id" or value < 0])
    if nulls.any():
        line, more = list(table.rows)[nulls.argmax()], int(nulls.sum()) - 1
        _warn(
            f"{table.path}, line {line}{f' and {more} more' if more else ''}: {name} is "
            f"{table.cells(name)[line]}, which is taken as a null value, so the "
            + ("cell counts as empty" if may_be_blank else "row is left out")
        )
    return nulls


def _unit_divisors(
    table: _Table, names: Sequence[str], times: Mapping[str, str], length_unit: str | None
) -> dict[str, float]:
    """What to divide each column by, to get seconds and one unit of length."""
    divisors, lengths = dict.fromkeys(names, 1.0), {}
    for name in names:
        written = table.unit(name)
        unit = UNITS.get(written)
        if name in times:
            if unit and unit.kind != "time":
                raise InputError(f"{table.path}: {name} is in {written}, but must be a time")
            divisors[name] = (unit or UNITS[times[name]]).per_second
        if unit and unit.length:
            lengths[name] = unit.length
        elif written and not (unit and (name in times or unit.per_second == 1)):
            _warn(f"{table.path}: the unit of {name} ({written[:40]}) is not known and not applied")
    common = length_unit or next((unit for unit in METRES if unit in lengths.values()), "m")
    if not length_unit and "ft" in lengths.values() and "m" not in lengths.values():
        common = "ft"
    for name, unit_name in lengths.items():
        divisors[name] = METRES[common] / METRES[unit_name]
    headed = ", ".join(f"{n} ({table.unit(n)})" for n, unit in lengths.items() if unit != "m")
    if not length_unit and common != "m":
        _warn(f"{table.path} has {headed}, which is right only if the coordinates are in {common}")
    elif other := [n for n, unit in lengths.items() if ("ft" in unit) != ("ft" in common)]:
        headed = ", ".join(f"{name} ({table.unit(name)})" for name in other)
        _warn(f"{table.path}: {headed} is converted, since the coordinates seem to be in {common}")
    return divisors


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, **_CSV), [])]


_Heading = tuple[int, str, list[tuple[str, str]]]  # its line, the delimiter, and names with units


def _find_heading(
    path: PathLike,
    lines: list[str],
    required: Sequence[str],
    aliases: Mapping[str, str],
    known: Collection[str],
) -> _Heading:
    def heading_of(cell: str) -> tuple[str, str]:
        name, unit = (cell, "") if cell in known or cell in aliases else split_heading(cell)
        return aliases.get(name, name), unit

    best: set[str] = set()
    found = None
    for number, line in enumerate(lines[:_HEADING_WITHIN], 1):
        text = line[:_LONGEST_HEADING].lstrip("#").lower()
        for delimiter in _DELIMITERS:
            cells = _cells(attach_units(text) if delimiter == " " else text, delimiter)
            headings = [heading_of(cell) for cell in cells]
            names = {name for name, _ in headings}
            best = max(best, names.intersection(required), key=len)
            if names.issuperset(required) and names.intersection(known):
                found = (number, delimiter, headings)
                break
        else:
            # A title can hold the columns' names too, so the last heading before the data counts.
            if found and not line.startswith("#") and re.search(r"\d", line):
                break
    if found:
        return found
    missing = ", ".join(name for name in required or known if name not in best)
    raise MissingColumnError(
        f"{path} has no column {missing}; its heading must name {','.join(required or known)}"
    )


def _find_first_row(lines: list[str], unheaded: Sequence[Sequence[str]]) -> _Heading | None:
    """A heading for the first line of nothing but numbers, unless it has one that is not known."""
    above = ""
    for number, line in enumerate(lines[:_HEADING_WITHIN] if unheaded else ()):
        # Try the comma as a delimiter last, since "0,5 606,4" is two numbers with decimal commas.
        for delimiter in (";", "\t", "|", " ", ","):
            cells = _cells(line[:_LONGEST_HEADING].rstrip(f"{delimiter} \t"), delimiter)
            if len(cells) < 2 or not all(_is_number(c) and not c.endswith(",") for c in cells):
                continue
            names = next((names for names in unheaded if len(names) == len(cells)), None)
            headed = _cells(above.rstrip(f"{delimiter} \t"), delimiter)
            if names is None or (len(headed) == len(cells) and not re.search(r"\d", above)):
                return None
            return number, delimiter, [(name, "") for name in names]
        # A line that starts with a number is a damaged row of data, and must not pass for a title.
        if re.match(r"\s*[-+]?\.?\d[^a-zA-Z]*[\s,;|]", line):
            return None
        above = line if line.strip(" \t,;") and not line.lstrip().startswith("#") else above
    return None


def _rows(
    path: PathLike, lines: list[str], start: int, delimiter: str, names: Sequence[str]
) -> dict[int, list[str]]:
    """The cells under line `start`, by line number."""
    rows = {}
    heading = _cells(lines[start - 1], delimiter) if start else []
    width = max(place for place, name in enumerate(names, 1) if name)
    body = lines[start:]
    if delimiter == " ":
        body = [line.replace("\t", " ").strip() for line in body]
    body = ["\n" if _COMMENT.match(line) else f"{line}\n" for line in body]
    reader = csv.reader(body, delimiter=delimiter, **_CSV)
    line = start + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cell.count("\n") and delimiter in cell.partition("\n")[2] for cell in cells):
                raise csv.Error
            if any(cells) and cells != heading:
                if any(cells[width:]):
                    raise InputError(
                        f"{path}, line {line}: more cells than the heading has; where commas part "
                        "the cells, write numbers with decimal points"
                    )
                rows[line] = cells
            line = start + reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, line {line}: a quotation mark is not closed; mend it") from None
    if not rows:
        raise InputError(f"{path} has a heading but no rows; fill it in")
    return rows


def _guard(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(_FORMULA) else cell


def _unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA) else cell


def write_csv(path: PathLike, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write columns of numbers or text, whole or not at all. NaN becomes an empty cell.

    A name that ends in .rsf gets the table as RSF.
    """
    from stackpower.files.rsf_table import write_rsf_table
    from xarray_rsf.atomic import whole_file

    if Path(path).suffix.lower() == ".rsf":
        return write_rsf_table(path, {name: _plain(list(cells)) for name, cells in columns.items()})
    cells = [[_guard(_plain(cell)) for cell in column] for column in columns.values()]
    with (
        whole_file(Path(path)) as temporary,
        open(temporary, "w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        csv.writer(file, lineterminator="\n").writerows([list(columns), *zip(*cells, strict=True)])


def write_json(path: PathLike, content: Any) -> None:
    """Write strict JSON, whole or not at all. NaN and infinity become null."""
    from xarray_rsf.atomic import whole_file

    text = json.dumps(_plain(content), indent=1, allow_nan=False)
    with whole_file(Path(path)) as temporary:
        Path(temporary).write_text(f"{text}\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    """Python's own types in place of NumPy's."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value

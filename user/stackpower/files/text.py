"""Text files and tables, read as people save them and written whole."""

from __future__ import annotations

import codecs
import csv
import json
import math
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stackpower.errors import InputError

if TYPE_CHECKING:
    import numpy as np

PathLike = str | os.PathLike[str]
LARGEST_TEXT = 256 * 2**20  # bytes; anything larger was named by mistake
_DELIMITERS = (",", ";", "\t", "|", " ")
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_HEADING = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|[ _](ms|s))?", re.DOTALL)
# Numbers whose thousands a spreadsheet has parted with a comma, a point or a space.
_THOUSANDS = r"[-+\u2212]?[1-9]\d{{0,2}}([{}]\d{{3}})+([{}]\d*)?"
_GROUPED = {mark: re.compile(_THOUSANDS.format(mark, other)) for mark, other in (",.", ".,")}
_SPACED = re.compile(_THOUSANDS.format(" '\u2019\u202f", ".,"))
_BLANKS = ("", "nan", "na", "n/a", "#n/a")


def read_text(path: PathLike) -> str:
    """A text file in UTF-8, UTF-16, UTF-32 or Windows' Western code page, with plain line ends."""
    with open(path, "rb") as file:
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


def parse_number(text: str, *, decimal_comma: bool = True) -> float:
    """A typed number; ValueError for anything else. A lone comma may be the decimal mark."""
    text = text.strip().replace("\u2212", "-").replace("\u2013", "-")
    if decimal_comma:
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def read_columns(
    path: PathLike,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    words: Collection[str] = (),
    blank: Collection[str] = (),
    seconds: Collection[str] = (),
    aliases: Mapping[str, str] | None = None,
) -> dict[str, np.ndarray]:
    """The named columns of a table, as arrays. Optional ones that it lacks are left out.

    Columns hold floats, apart from those in `words`, which hold text. Only those in `blank`
    may have empty cells, which become NaN. A column in `seconds` is converted if its heading
    says ms. The entry "line" gives each row's line in the file, for messages.
    """
    import numpy as np

    lines = read_text(path).split("\n")
    start, delimiter, headings = _find_heading(path, lines, required, aliases or {})
    names = [name for name, _ in headings]
    rows = _rows(path, lines, start, delimiter, len(names))
    columns: dict[str, np.ndarray] = {"line": np.array(list(rows))}
    wanted = [name for name in (*required, *optional) if name in names]
    numeric = [names.index(name) for name in wanted if name not in words]
    mark = _decimal_mark(row[place] for row in rows.values() for place in numeric)
    mark = mark or ("." if delimiter == "," else "")
    for name in wanted:
        if names.count(name) > 1:
            raise InputError(f"{path} has two columns called {name}; remove one")
        cells = {line: row[names.index(name)] for line, row in rows.items()}
        if name in words:
            columns[name] = np.array([_unguard(cell) for cell in cells.values()], object)
        elif name in required or any(cells.values()):
            columns[name] = np.array(_numbers(path, name, cells, mark, name in blank))
            if name in seconds and headings[names.index(name)][1] in ("ms", "msec"):
                columns[name] /= 1000
    return columns


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, **_CSV), [])]


_CSV: dict[str, Any] = {"skipinitialspace": True}


def _find_heading(
    path: PathLike, lines: list[str], required: Sequence[str], aliases: Mapping[str, str]
) -> tuple[int, str, list[tuple[str, str]]]:
    """The heading's line number, its delimiter, and each column's name and unit."""
    best: set[str] = set()
    found = None
    for number, line in enumerate(lines[:200], 1):
        for delimiter in _DELIMITERS:
            text = line[:10000].lstrip("#").lower()
            if delimiter == " ":
                text = re.sub(r"\s+(?=[(\[])", "", text)
            matches = [_HEADING.fullmatch(cell) for cell in _cells(text, delimiter)]
            headings = [(aliases.get(m[1], m[1]), m[2] or m[3] or "") for m in matches if m]
            named = set(required) & {name for name, _ in headings}
            best = max(best, named, key=len)
            if len(named) == len(required):
                found = (number, delimiter, headings)
                break
        else:
            # A title can hold the columns' names too, so the last heading before the data counts.
            if found and not line.startswith("#") and re.search(r"\d", line):
                break
    if found:
        return found
    missing = ", ".join(name for name in required if name not in best)
    raise InputError(f"{path} has no column {missing}; its heading must name {','.join(required)}")


def _rows(
    path: PathLike, lines: list[str], start: int, delimiter: str, width: int
) -> dict[int, list[str]]:
    """The cells under the heading, by line number."""
    rows = {}
    heading = _cells(lines[start - 1], delimiter)
    while width > 1 and len(heading) >= width and not heading[width - 1]:
        width -= 1
    body = lines[start:]
    if delimiter == " ":
        body = [line.replace("\t", " ").strip() for line in body]
    body = ["\n" if line.lstrip().startswith("#") else f"{line}\n" for line in body]
    reader = csv.reader(body, delimiter=delimiter, **_CSV)
    line = start + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cell.count("\n") and delimiter in cell.partition("\n")[2] for cell in cells):
                raise csv.Error
            if any(cells[width:]):
                raise InputError(
                    f"{path}, line {line}: more cells than the heading has; where commas part "
                    "the cells, write numbers with decimal points"
                )
            if any(cells) and cells != heading:
                rows[line] = cells + [""] * (len(heading) - len(cells))
            line = start + reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, line {line}: a quotation mark is not closed; mend it") from None
    if not rows:
        raise InputError(f"{path} has a heading but no rows; fill it in")
    return rows


def _decimal_mark(cells: Iterable[str]) -> str:
    """The mark that most cells show to be decimal, as 0,5 does and 1,500 does not; or none."""
    shown = [
        mark
        for cell in cells
        for mark, grouped in _GROUPED.items()
        if mark in cell and not grouped.fullmatch(cell) and re.search(r"\d", cell)
    ]
    return max(".,", key=shown.count) if shown else ""


def _numbers(
    path: PathLike, name: str, cells: dict[int, str], usual_mark: str, may_be_blank: bool
) -> list[float]:
    """`usual_mark` is the table's decimal mark, for a column that does not show its own."""
    grouping = {".": ",", ",": "."}.get(_decimal_mark(cells.values()) or usual_mark, " ")
    values = []
    for line, cell in cells.items():
        text = re.sub("[ '\u2019\u202f]", "", cell) if _SPACED.fullmatch(cell) else cell
        if grouping in _GROUPED and _GROUPED[grouping].fullmatch(text):
            text = text.replace(grouping, "")
        try:
            blank = may_be_blank and cell.lower() in _BLANKS
            values.append(math.nan if blank else parse_number(text))
        except ValueError:
            fault = f"is {cell[:40]!r}" if cell else "is empty"
            raise InputError(f"{path}, line {line}: {name} {fault}; give a number") from None
    return values


def _guard(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(_FORMULA) else cell


def _unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA) else cell


def write_csv(path: PathLike, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write columns of numbers or text, whole or not at all. NaN becomes an empty cell."""
    from xarray_rsf.atomic import whole_file

    cells = [[_guard(_plain(cell)) for cell in column] for column in columns.values()]
    with (
        whole_file(Path(path)) as temporary,
        open(temporary, "w", encoding="utf-8", newline="") as file,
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

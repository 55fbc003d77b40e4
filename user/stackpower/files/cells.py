"""Numbers as people and spreadsheets write them: decimal commas, thousands and null values."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"[-+\u2212]?\d+", re.ASCII)
# Numbers with a thousands separator, which may be a comma, a point or a space.
_THOUSANDS = r"[-+\u2212]?[1-9]\d{{0,2}}([{}]\d{{3}})+([{}]\d*)?"
_GROUPED = {mark: re.compile(_THOUSANDS.format(mark, other)) for mark, other in (",.", ".,")}
_SPACES = " '\u2019\u202f\u2009"
_SPACED = re.compile(_THOUSANDS.format(_SPACES, ".,"))
_OTHER_MARK = {".": ",", ",": "."}
BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--")
# What logs, grids and interpretation systems write where they have no value.
_LOG_NULL = -999.25
_NULLS = {_LOG_NULL, -999.0, -999.9, -999.99, -999.999, -9999.0, -9999.25, -9999.9, -9999.99}
_NULLS |= {-99999.0, -99999.9, -99999.99, -999999.0, -9999999.0, -32767.0, -32768.0}
_NULLS |= {999.25, 9999.0, 9999.25, 99999.0, 999999.0, 9999999.0}
_HUGE_NULL = 1e20  # any value this large is a null, such as 1e30 or Surfer's 1.70141e38
# A positive null such as 9999 could be real, so it counts as a null only if it is this many times
# the column's largest other value.
_DWARFING = 10.0
_FAR = 2.0  # a null lies more than this many times the range of the other values away from them


def parse_number(text: str, *, decimal_comma: bool = True) -> float:
    """A typed number; ValueError for anything else. A lone comma may be the decimal mark."""
    text = text.strip().replace("\u2212", "-").replace("\u2013", "-")
    if decimal_comma:
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def parse_cell(cell: str, mark: str) -> float:
    """A number in a table whose decimal mark is `mark`; the other mark may part thousands."""
    text = re.sub(f"[{_SPACES}]", "", cell) if _SPACED.fullmatch(cell) else cell
    grouping = _OTHER_MARK.get(mark)
    if grouping and _GROUPED[grouping].fullmatch(text):
        text = text.replace(grouping, "")
    return parse_number(text)


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark that most cells show to be decimal, or nothing if none shows it.

    0,5 and 1.234.567 both show a decimal comma, while 1,500 shows nothing.
    """
    shown: Counter[str] = Counter()
    for cell in cells:
        for mark, grouped in _GROUPED.items():
            if mark not in cell:
                continue
            if not grouped.fullmatch(cell):
                shown[mark] += any(map(str.isdigit, cell))
            elif cell.count(mark) > 1:
                shown[_OTHER_MARK[mark]] += 1
    return max(".,", key=shown.__getitem__) if shown.total() else ""


def ambiguous_cell(cells: Collection[str], expect_thousands: bool) -> str:
    """In a table that shows no decimal mark, a cell that may be 1.6 or 1600; or nothing.

    1,600 always may. 1.600 is taken as 1.6, unless thousands are to be expected, or the column
    has whole numbers such as 800, which a program that prints 1.600 would print as 800.000.
    """
    wholes = [abs(parse_number(cell)) for cell in cells if _WHOLE.fullmatch(cell)]
    for cell in cells:
        if _GROUPED[","].fullmatch(cell):
            return cell
        doubtful = expect_thousands or (wholes and (cell.endswith("0") or max(wholes) >= 100))
        if doubtful and _GROUPED["."].fullmatch(cell):
            return cell
    return ""


def split_number(
    rows: Mapping[int, list[str]], width: int, numeric: Collection[int], may_spill: bool
) -> tuple[int, str] | None:
    """In a table parted by commas, the line and text of a number that a comma has cut in two.

    Such a number pushes the rest of its row one column on. That shows at once in a full row, but
    not in one that ends in an empty cell. `width` is the number of cells in the heading, `numeric`
    the columns that hold numbers, and `may_spill` whether the last column may be left empty.
    """
    columns = [[row[place] for row in rows.values() if place < len(row)] for place in range(width)]
    has_points = [2 * sum("." in cell for cell in cells) >= len(cells) for cells in columns]
    is_padded = [len(set(map(len, cells)) - {0}) == 1 and len(cells) > 1 for cells in columns]
    shortest = min(map(len, rows.values()))
    usual_end = min(Counter(map(_filled, rows.values())).most_common(), key=lambda n: (-n[1], n))[0]
    for line, row in rows.items():
        # A trailing comma on every row is harmless, unless a number has spilled into the last
        # column, which should hold text.
        in_notes = width - 1 not in numeric and "." in "".join(row[width - 1 : width])
        in_notes = in_notes and bool(_NUMBER.fullmatch(row[width - 1]))
        too_long = may_spill and _filled(row) >= width
        too_long &= len(row) > (width if in_notes else max(width, shortest))
        suspects = []
        for place in sorted(numeric):
            if place + 1 >= min(len(row), width):
                continue
            whole, rest = row[place : place + 2]
            if not (_WHOLE.fullmatch(whole) and rest.isascii() and rest.isdigit()):
                continue
            is_zero = parse_number(whole) == 0
            leading_zero = rest[0] == "0" and len(rest) > 1
            if (
                too_long
                or (leading_zero and (is_zero or not is_padded[place + 1]))
                or (is_zero and whole[0] in "-\u2212" and rest != "0" and len(row) > width)
                or (has_points[place] and _filled(row) > usual_end and not has_points[place + 1])
            ):
                suspects.append((leading_zero + has_points[place] + is_zero, f"{whole},{rest}"))
        if suspects:
            return line, max(suspects, key=lambda suspect: suspect[0])[1]
    return None


def _filled(row: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((place for place, cell in enumerate(row, 1) if cell), default=0)


def null_values(values: Sequence[float], is_position: bool) -> set[float]:
    """Those of the usual null values that stand apart from the column's others.

    A position of -999 is real if others are near it. An elevation or a time of -999 among
    positive ones is not.
    """
    known = {value for value in values if not math.isnan(value)}
    huge = {value for value in known if abs(value) >= _HUGE_NULL}
    suspects, others = known & _NULLS, known - _NULLS - huge
    if not others:
        return huge | {value for value in suspects if value < 0 and not is_position}
    low, high = min(others), max(others)
    reach = _FAR * (high - low)
    return huge | {
        value
        for value in suspects
        if value < min(low - reach, 0)
        or (value < 0 <= low and (value == _LOG_NULL or not is_position))
        or value > max(high + reach, _DWARFING * abs(high))
    }

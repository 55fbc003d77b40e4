"""Units in the headings of tables, such as `delay (ms)`, `x_km` or `velocity [ft/s]`."""

from __future__ import annotations

import re
from typing import NamedTuple


class Unit(NamedTuple):
    """A unit of time, with how many make a second; or of length or speed, with its length."""

    kind: str  # "time", "length" or "speed"
    per_second: float = 1.0
    length: str = ""


METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "ft": 0.3048, "kft": 304.8}
_LENGTHS = {
    "m": "m metre metres meter meters masl",
    "km": "km kilometre kilometres kilometer kilometers",
    "cm": "cm",
    "ft": "ft feet foot usft ftus",
    "kft": "kft",
}
_TIMES = {
    1.0: "s sec secs second seconds",
    1e3: "ms msec msecs millisec millisecond milliseconds",
    1e6: "us \u00b5s \u03bcs usec microsec microsecond microseconds",
}
UNITS = {name: Unit("time", size) for size, names in _TIMES.items() for name in names.split()}
for _length, _names in _LENGTHS.items():
    for _name in _names.split():
        UNITS[_name] = Unit("length", length=_length)
        for _per in ("/s", "/sec", "/second", "_s", "_per_s", "ps", " s-1"):
            UNITS[_name + _per] = Unit("speed", length=_length)
UNITS |= {"fps": UNITS["ft/s"], "f/s": UNITS["ft/s"], "m/ms": UNITS["km/s"]}
UNITS |= {"ft/ms": UNITS["kft/s"]}
# Bracketed words in a heading that need no conversion, and so are ignored.
_REMARKS = {"", "-", "1/s", "hz", "no", "number", "twt", "rms", "nmo", "utm", "east", "north"}

_ANY_UNIT = "|".join(map(re.escape, sorted(UNITS, key=len, reverse=True)))
_HEADING = re.compile(rf"(.*?)(?:[\s_]*[(\[{{](.*)[)\]}}]|(?:[\s_/]|, )+(?:in[ _])?({_ANY_UNIT}))?")
_LOOSE_UNIT = re.compile(rf"\s+(?![ms](?:\s|$))({_ANY_UNIT})(?=\s|$)")


def split_heading(cell: str) -> tuple[str, str]:
    """A column's name and its unit. An unknown unit is kept as written, and a remark is dropped."""
    match = _HEADING.fullmatch(cell.replace("\n", " "))
    assert match  # the pattern takes any one line
    written = (match[2] or match[3] or "").strip()
    parts = re.split(r"[\s,;]+", re.sub(r"\s*/\s*", "/", written))
    unit = next((part for part in (written, *parts) if part in UNITS), written)
    return match[1], "" if unit in _REMARKS else unit


def attach_units(heading: str) -> str:
    """A heading whose cells are parted by blanks, with each unit joined to its name."""
    heading = re.sub(r"[(\[].*?[)\]]", lambda unit: re.sub(r"\s+", ",", unit[0]), heading)
    return _LOOSE_UNIT.sub(r"(\1)", re.sub(r"\s+(?=[(\[])", "", heading))

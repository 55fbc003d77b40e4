"""The text of an RSF header: key=value words, of which the last mention wins."""

from __future__ import annotations

import codecs
import getpass
import math
import os
import re
import socket
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO, Any

from xarray_rsf.errors import FormatError, warn

END = b"\x0c\x0c\x04"  # between a header and the samples packed behind it
WRITER = "xarray_rsf"  # stands where Madagascar puts its version, in a line of history
MAX_AXES = 9
MAX_HEADER_BYTES = 16 << 20
MAX_VALUE_BYTES = 1000  # Madagascar's line buffer can be as short as 1024
# Madagascar drops trailing axes of length 1. This key records the number of axes, so that an
# array keeps its shape. It counts only while it stands in the header's last entry.
RANK = "xarray_ndim"
_LAYOUT = re.compile(r"[nod][1-9]|in|esize|data_format")
STRUCTURAL = re.compile(rf"{_LAYOUT.pattern}|(label|unit)[1-9]|history|{RANK}")

_WORD = re.compile(r'(?:[^\s"]+|"[^"]*"?)+', re.ASCII)
# A program's line of history, after its version: name, directory, user@host and date.
_SIGNATURE = re.compile(r"\t[^\t]+\t[^\t]*:\t[^\t@]*@[^\t]*\t.*")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


@dataclass(frozen=True)
class Header:
    """A parsed header. `words` holds each key's last value, with its quotes."""

    name: str
    text: str
    words: dict[str, str]

    def string(self, key: str) -> str:
        word = self.words.get(key, "")
        if len(word) > 1 and word[0] == word[-1] == "'":
            return word[1:-1]
        return word.replace('"', "")

    def number(self, key: str) -> float | None:
        if not (text := self.string(key).strip()):
            return None
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise FormatError(f"{self.name}: {key}={text[:40]} is not a number; correct the header")
        return float(text)

    def lengths(self) -> list[int]:
        """n1, n2 and so on, without trailing axes of length 1."""
        if self.number("n1") is None:
            raise FormatError(f"{self.name}: the header has no n1=; is this an RSF file?")
        lengths = []
        for axis in range(1, MAX_AXES + 1):
            length = self.number(f"n{axis}")
            if length is not None and (length < 1 or not length.is_integer()):
                raise FormatError(
                    f"{self.name}: n{axis}={length:g} is not a positive whole number; "
                    "correct the header"
                )
            lengths.append(int(length or 1))
        kept = self.number(RANK) if list(self.words)[-2:] == [RANK, "in"] else None
        while len(lengths) > max(kept or 1, 1) and lengths[-1] == 1:
            lengths.pop()
        return lengths

    def extras(self) -> dict[str, Any]:
        """The keys that do not describe the layout, as numbers, lists of numbers or text."""
        return {
            key: _typed(word) if _is_numeric(word) else self.string(key)
            for key, word in self.words.items()
            if not STRUCTURAL.fullmatch(key)
        }


def _is_numeric(word: str) -> bool:
    return len(word) <= MAX_VALUE_BYTES and all(map(_NUMBER.fullmatch, word.split(",")))


def _typed(word: str) -> Any:
    values = [int(item) if item.lstrip("+-").isdigit() else float(item) for item in word.split(",")]
    return values if len(values) > 1 else values[0]


def parse_header(text: str, name: str) -> Header:
    words: dict[str, str] = {}
    for line in re.split(r"[\r\n]", text):
        # Cut out each program's signature: it names a folder, which might be called n1=5.
        for word in _WORD.findall(_SIGNATURE.sub("", line)):
            key, equals, value = word.partition("=")
            if not (key and equals) or '"' in key or (not value and _LAYOUT.fullmatch(key)):
                continue
            words.pop(key, None)  # an empty label= or title= cancels the earlier one
            if value:
                words[key] = value
    return Header(name, text, words)


def read_header(stream: IO[bytes], name: str) -> tuple[Header, bytes]:
    """Read a header; also return the bytes read past its end."""
    raw = bytearray()
    end = -1
    while end < 0 and (block := stream.read(1 << 16)):
        searched = max(len(raw) - len(END), 0)
        raw += block
        end = raw.find(END, searched)
        if raw.find(0, searched, end if end >= 0 else len(raw)) >= 0 and raw[:2] not in _UTF16:
            raise FormatError(f"{name} is not an RSF header; open SEG-Y or SU as such (segy=)")
        if len(raw) > MAX_HEADER_BYTES:
            raise FormatError(f"{name} is not an RSF header: it runs past 16 MB")
    if not raw:
        raise FormatError(f"{name} is empty; did the program that writes it fail?")
    head, rest = (raw, b"") if end < 0 else (raw[:end], bytes(raw[end + len(END) :]))
    if head[:2] in _UTF16:
        text = head.decode("utf-16", "replace")
    else:
        text = head.decode("utf-8-sig", "surrogateescape")
    return parse_header(text, name), rest


def format_header(history: str, keys: Mapping[str, Any]) -> bytes:
    """The history, then an entry for this program that sets `keys`."""
    # Close open quotes, which Madagascar's parser would take for an error.
    lines = [
        line + '"' * (line.count('"') % 2)
        for line in re.sub(r"[\0\x04\x0c]", " ", history).rstrip().split("\n")
    ]
    entry = [f"\t{_plain(key)}={_word(key, value)}" for key, value in keys.items()]
    text = "\n".join([*lines, "", _signature(), "", *entry, "", ""]).lstrip("\n")
    return text.encode("utf-8", "surrogateescape")


def _signature() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        user = "user"
    program = os.path.basename(sys.argv[0]) if sys.argv else ""
    program, folder, user, host = map(
        _plain, [program or "python", os.path.basename(os.getcwd()), user, socket.gethostname()]
    )
    return f"{WRITER}\t{program}\t{folder}:\t{user}@{host}\t{time.ctime()}"


def _plain(text: str) -> str:
    return re.sub(r'[\s"=\x00-\x1f]', "_", text)


def naming_fault(binary: str) -> str:
    """Why in= could not name this file; nothing if it could."""
    if re.search(r'["\x00-\x1f]', binary):
        return "an RSF header cannot hold a name with double quotes or control characters"
    return ""


def _word(key: str, value: Any) -> str:
    if isinstance(value, list):
        return ",".join(_word(key, item) for item in value)
    if isinstance(value, bool):
        return "y" if value else "n"
    if not isinstance(value, str):
        return repr(value)
    text = re.sub(r"[\x00-\x1f]", " ", value).replace('"', "'")
    if key == "in":
        if fault := naming_fault(value):
            raise FormatError(f"{value!r} cannot be written, since {fault}; choose another name")
    elif len(raw := text.encode("utf-8", "surrogateescape")) > MAX_VALUE_BYTES:
        warn(f"{key}= is cut to {MAX_VALUE_BYTES} bytes, since Madagascar reads no longer line")
        text = raw[:MAX_VALUE_BYTES].decode("utf-8", "ignore")
    return f'"{text}"'

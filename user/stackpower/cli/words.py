"""Turn key=value words and par= files into typed values."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from stackpower.errors import DataWarning, InputError
from stackpower.files.cells import parse_number
from stackpower.files.text import read_text
from stackpower.parameters import Declaration, check_names
from xarray_rsf.filenames import expand_home

_YES, _NO = {"y", "yes", "true", "1"}, {"n", "no", "false", "0"}
_MISSPELLING = 0.85  # difflib's likeness at which a word counts as a parameter's name
_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\'')
# key=value in a par= file. An unquoted value ends at a space, except within a list: 1, 2, 3.
_PAIR = re.compile(
    r"""\s*(?:--)?(\w+)\s*=(?:\s*(?!\w+\s*=)|(?=\S))?"""
    r"""("[^"]*"|'[^']*'|(?:[,;]\s+(?=[-+.\d])|[^\s])*)[\s,;\\]*"""
)


class _Word(NamedTuple):
    key: str
    text: str
    origin: str  # a prefix for messages: "file, line 3: ", or empty for the command line


def parse_words(
    words: Sequence[str], declarations: list[Declaration], read: list[Path] | None = None
) -> dict[str, Any]:
    """The value of each key. As in Madagascar, the last mention wins, and `key=` unsets.

    The par= files are added to `read`.
    """
    known = {entry.name: entry for entry in declarations}
    last = {}
    for word in _expand(map(_split, words), [*known, "par"], ()):
        if word.key != "par":
            last[word.key] = word
        elif read is not None:
            read.append(Path(word.text))
    values = {}
    for key, text, origin in last.values():
        try:
            check_names([key], [*known, "par"])
            if text:
                values[key] = _convert(known[key], text)
                known[key].check(values[key])
        except InputError as error:
            raise InputError(f"{origin}{error}") from None
    return values


def _split(word: str) -> _Word:
    key, equals, text = word.partition("=")
    if not (equals and key):
        raise InputError(f"{word} is not a key=value word, without spaces; --help lists the keys")
    return _Word(key.removeprefix("--"), text, "")


def _expand(
    words: Iterable[_Word], known: Collection[str], opened: tuple[Path, ...]
) -> Iterator[_Word]:
    """The words without their quotes, and with those of each par= file after it."""
    for key, text, origin in words:
        if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" and text[0] not in text[1:-1]:
            text = text[1:-1]
        if key.lower() != "par":
            yield _Word(key.lower(), text, origin)
        elif text:
            path = Path(expand_home(text))
            if path.resolve() in opened:
                raise InputError(f"{origin}{path} includes itself through par=; remove that word")
            yield _Word("par", str(path), origin)
            yield from _expand(_read_par(path, known), known, (*opened, path.resolve()))


def _read_par(path: Path, known: Collection[str]) -> Iterator[_Word]:
    for number, whole in enumerate(read_text(path).translate(_QUOTES).split("\n"), 1):
        origin = f"{path}, line {number}: "
        line = re.sub(r"""("[^"]*"|'[^']*')|(?<!\S)#.*""", r"\1", whole).strip().strip(",;\\ \t")
        if cell := re.fullmatch(r'"((?:[^"]|"")*)"', line):  # as a spreadsheet saves one cell
            line = cell[1].replace('""', '"')
        if "=" not in line:
            _skip_title(line, known, origin)
            continue
        while line:
            if not (pair := _PAIR.match(line)):
                raise InputError(
                    f"{origin}{line[:40]} is not a key=value word; put # before a comment, "
                    "quotes around a name with spaces, and no unit after a number"
                )
            yield _Word(pair[1], pair[2].rstrip(",;"), origin)
            line = line[pair.end() :]


def _skip_title(line: str, known: Collection[str], origin: str) -> None:
    """Skip a title, as Madagascar does, but not a parameter that lacks its equals sign."""
    words = re.findall(r"\w+", line.lower())
    if words and len(words) < 4 and get_close_matches(words[0], known, cutoff=_MISSPELLING):
        raise InputError(f"{origin}{line[:40]} has no equals sign; write key=value")
    if words:
        text = f"{origin}{line[:40]} is not a key=value word and is skipped; # marks a comment"
        warnings.warn(text, DataWarning, stacklevel=2)


def _convert(declaration: Declaration, text: str) -> Any:
    kind = declaration.kind
    try:
        if kind == "bool":
            if text.lower() not in _YES | _NO:
                raise ValueError
            return text.lower() in _YES
        if kind == "int":
            if not (number := _number(declaration, text)).is_integer():
                raise ValueError
            return int(text) if text.isdecimal() else int(number)
        if kind == "float":
            return _number(declaration, text)
        if kind == "tuple[float, ...]":
            return tuple(parse_number(item) for item in text.split(";" if ";" in text else ","))
    except InputError:
        raise
    except ValueError:
        wanted = {"bool": "y or n", "int": "a whole number", "float": "a number"}
        raise InputError(
            f"{declaration.name}={text} is not {wanted.get(kind, 'a list of numbers')}; "
            f"it gives the {declaration.description}"
        ) from None
    if kind == "Path":
        return Path(expand_home(text))
    if declaration.file or text.startswith("~/"):
        return expand_home(text)
    return text.lower() if declaration.choices else text


def _number(declaration: Declaration, text: str) -> float:
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f"{declaration.name}={text} can be read two ways; "
            f"write {text.replace(',', '')} or {text.replace(',', '.')}"
        )
    return parse_number(text)

"""Turn key=value words and par= files into typed values."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from stackpower.errors import InputError
from stackpower.parameters import Declaration, check_names

_YES, _NO = {"y", "yes", "true", "1"}, {"n", "no", "false", "0"}
_PAIR = re.compile(r"""(\w+)\s*=[ \t]*(?!\w+=)("[^"]*"|'[^']*'|[^\s#]*)|#.*""")


def parse_words(words: Sequence[str], declarations: list[Declaration]) -> dict[str, Any]:
    """The value of each key. As in Madagascar, the last mention wins."""
    known = {entry.name: entry for entry in declarations}
    texts = dict(_pairs([_split(word) for word in words], ()))
    check_names(texts, [*known, "par"])
    return {key: _convert(known[key], text) for key, text in texts.items() if text != ""}


def _split(word: str) -> tuple[str, str]:
    key, equals, text = word.partition("=")
    if not equals:
        raise InputError(f"{word} is not a key=value word; --help lists the keys")
    return key.removeprefix("--"), text


def _pairs(pairs: list[tuple[str, str]], opened: tuple[Path, ...]) -> Iterator[tuple[str, str]]:
    for key, text in pairs:
        if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" and text[0] not in text[1:-1]:
            text = text[1:-1]
        if key.lower() != "par":
            yield key.lower(), text
            continue
        path = Path(text)
        if path.resolve() in opened:
            raise InputError(f"{path} includes itself through par=; remove that word")
        lines = path.read_text().splitlines()
        found = [(m[1], m[2]) for line in lines for m in _PAIR.finditer(line) if m[1]]
        yield from _pairs(found, (*opened, path.resolve()))


def _convert(declaration: Declaration, text: str) -> Any:
    kind = declaration.kind
    try:
        if kind == "bool":
            if text.lower() not in _YES | _NO:
                raise ValueError
            return text.lower() in _YES
        if kind == "int":
            if not float(text).is_integer():
                raise ValueError
            return int(text) if text.isdecimal() else int(float(text))
        if kind == "float":
            return float(text)
        if kind == "tuple[float, ...]":
            return tuple(float(item) for item in text.split(","))
    except ValueError:
        wanted = {"bool": "y or n", "int": "a whole number", "float": "a number"}
        raise InputError(
            f"{declaration.name}={text} is not {wanted.get(kind, 'a list of numbers')}; "
            f"it gives the {declaration.description}"
        ) from None
    if kind == "Path":
        return Path(text).expanduser()
    return text.lower() if declaration.choices else text

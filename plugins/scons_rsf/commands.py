"""Read the text of a flow: which programs it runs, and which files those are made of."""

from __future__ import annotations

import re
import shlex
import shutil
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from scons_rsf.imports import module_file, source_files

_WORD = re.compile(r"""\|\|?|&&|(?:"[^"]*"|'[^']*'|(?!&&)[^\s|])+""")
_JOINS = ("|", "||", "&&")
_STEP = re.compile(r"\s*(\S+\.py):\w+(\s|$)")
# A quotation mark, an escaped character, or a mention of the flow's files such as ${SOURCES[1]}.
_QUOTE_OR_FILES = re.compile(
    r"""["']|\\.|\$\$|\$((?:SOURCE|TARGET)S?)\b|\$\{((?:SOURCE|TARGET)S?\b[^}]*)\}"""
)
QUOTING_FUNCTION = "shell_words"  # the name of that function in the SCons environment


def one_line(flow: str) -> str:
    """The flow without its line breaks. Quoted text is left as it is."""
    return " ".join(_WORD.findall(flow))


def step_line(flow: str) -> str:
    """A Python step for the shell, in which a value such as (1,2) or R&D is plain text."""
    words = _WORD.findall(flow)
    plain = (re.fullmatch(r"""\w+=[^"'$\\]*""", word) for word in words)
    return " ".join(
        shlex.quote(w) if is_plain else w for w, is_plain in zip(words, plain, strict=True)
    )


def needs_quotes(names: Iterable[str]) -> bool:
    return any(re.search(r"[^\w@%+=:,./-]", name) for name in names)


def with_quoted_files(command: str) -> str:
    """The command with each mention of its files passed through `shell_words`.

    SCons quotes a name that is a word by itself, but not one in segy=$SOURCE.
    """
    open_quote = ""

    def replace(match: re.Match[str]) -> str:
        nonlocal open_quote
        if files := match[1] or match[2]:
            # Step outside any quotes that the flow has put around the name.
            return f"{open_quote}${{{QUOTING_FUNCTION}({files})}}{open_quote}"
        if match[0] in "\"'" and open_quote in ("", match[0]):
            open_quote = "" if open_quote else match[0]
        return match[0]

    return _QUOTE_OR_FILES.sub(replace, command)


def shell_words(files: Any) -> str:
    """File names in quotes, in a form that comes unchanged through SCons's own substitution.

    SCons expands `$` and splits at blanks. It joins the pieces with single blanks, so no two
    blanks may stand together, and it takes `$$(` for its own, so a quote follows each `$`.
    """
    from SCons.Util import is_Sequence

    marks = str.maketrans({"'": "'\\''", "$": "$$''", " ": " ''"})
    names = map(str, files if is_Sequence(files) else [files])
    return " ".join(f"'{name.translate(marks)}'" for name in names)


def step_script(flow: str) -> str | None:
    """The file of a Python step, `file.py:function key=value`; None for other flows."""
    match = _STEP.match(flow)
    return match[1] if match else None


def resolve(flow: str, prefix: str, path: str) -> tuple[str, list[Path]]:
    """The flow with its programs' full names, and the files whose change should rerun it."""
    words = _WORD.findall(flow)
    files: list[Path] = []
    for place in _command_places(words):
        for name in (prefix + words[place], words[place]):
            if module := _python_programs().get(name):
                # A console script is a stub; its behaviour is in the modules that it imports.
                main = module_file(module)
                files += source_files(main, [], module) if main else []
            elif found := _executable(name, words[place], path):
                files.append(found)
            else:
                continue
            words[place] = name
            break
    return " ".join(words), files


def ends_in_python(flow: str, prefix: str) -> bool:
    """Whether the last program of the flow is the console script of a Python package."""
    words = _WORD.findall(flow)
    last = words[_command_places(words)[-1]]
    return prefix + last in _python_programs() or last in _python_programs()


def _command_places(words: list[str]) -> list[int]:
    return [place for place in range(len(words)) if place == 0 or words[place - 1] in _JOINS]


def _executable(name: str, written: str, path: str) -> Path | None:
    found = shutil.which(name, path=path)
    if found is None:
        return None
    # Add the prefix only in Madagascar's own folder, or `disk` would run the system's sfdisk.
    if name != written and not Path(found).with_name("sfspike").exists():
        return None
    return Path(found).absolute()


@cache
def _python_programs() -> dict[str, str]:
    return {entry.name: entry.module for entry in metadata.entry_points(group="console_scripts")}

"""Read the text of a flow: which programs it runs, and which files those are made of."""

from __future__ import annotations

import re
import shutil
from functools import cache
from importlib import metadata
from pathlib import Path

from scons_rsf.imports import module_file, source_files

_WORD = re.compile(r"""\|\|?|&&|(?:"[^"]*"|'[^']*'|(?!&&)[^\s|])+""")
_JOINS = ("|", "||", "&&")
_STEP = re.compile(r"\s*(\S+\.py):\w+(\s|$)")


def one_line(flow: str) -> str:
    """The flow without its line breaks. Quoted text is left as it is."""
    return " ".join(_WORD.findall(flow))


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

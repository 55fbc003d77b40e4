"""Write the manual's program reference, as Markdown, from the parameter declarations."""

from __future__ import annotations

import inspect
import pkgutil
import re
import sys
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import stackpower
from stackpower.cli.files import TraceFiles
from stackpower.cli.program import Program, ProgramFiles
from stackpower.cli.selfdoc import default_word, type_word
from stackpower.cli.statics import CorrectedFiles, ResidualFiles, StaticsFiles
from stackpower.parameters import REQUIRED, Declaration, Parameters
from stackpower.runtime.options import ResourceOptions
from stackpower.statics.options import StaticsOptions
from stackpower.survey.design_options import DesignOptions
from stackpower.survey.options import GeometryOptions, StationOptions

# Groups of parameters that several programs take. The page lists each parameter once, under the
# first group here that has it.
_SHARED: dict[str, type[Parameters]] = {
    "Every program": ProgramFiles,
    "Traces in": TraceFiles,
    "Traces out": CorrectedFiles,
    "Statics out": StaticsFiles,
    "Moveout out": ResidualFiles,
    "Stations": StationOptions,
    "Bins": GeometryOptions,
    "Design window": DesignOptions,
    "Memory and workers": ResourceOptions,
    "Range and stages": StaticsOptions,
}
_PREAMBLE = """\
# Program reference

`./run reference` writes this page from the programs' parameter declarations, which `--help`
also prints. Edit those, not the page.

Parameters are `key=value` words in any order, and `par=FILE` reads more from a file. A `bool` is
`y` or `n`, and `floats` are joined by commas. Distances are in the units of the coordinates
unless a unit is given. Messages go to standard error. Threads follow `OMP_NUM_THREADS`.
"""


def programs() -> list[Program]:
    names = (module.name for module in pkgutil.iter_modules(stackpower.__path__))
    return [import_module(f"stackpower.{name}").main for name in sorted(names) if name[0] == "M"]


def reference() -> str:
    groups: dict[str, list[Declaration]] = {}
    for title, group in _SHARED.items():
        above = [entry for entries in groups.values() for entry in entries]
        groups[title] = [entry for entry in group.declarations() if entry not in above]
    lines = [_PREAMBLE, "| Program | Job |", "|---|---|"]
    lines += [f"| {_link(main.name)} | {_paragraphs(main)[0]} |" for main in programs()]
    for main in programs():
        lines += _program(main, groups)
    lines += ["", "## Shared parameters"]
    for title, entries in groups.items():
        lines += ["", f"### {title}", "", *_table(entries)]
    return "\n".join([*lines, ""])


def _program(main: Program, groups: dict[str, list[Declaration]]) -> Iterator[str]:
    yield from ("", f"## {main.name}", "")
    for paragraph in _paragraphs(main):
        is_example = paragraph.lstrip().startswith(("<", f"{main.name} "))
        yield f"```text\n{textwrap.dedent(paragraph)}\n```" if is_example else _escaped(paragraph)
        yield ""
    own = main.declarations()
    taken = [title for title, entries in groups.items() if all(e in own for e in entries)]
    shared = [entry for title in taken for entry in groups[title]]
    yield from _table([entry for entry in own if entry not in shared])
    yield from ("", f"Shared parameters: {', '.join(map(_link, taken))}.")


def _paragraphs(main: Program) -> list[str]:
    return inspect.cleandoc(main.description or "").split("\n\n")


def _table(entries: list[Declaration]) -> Iterator[str]:
    yield from ("| Parameter | Type | Default | Meaning |", "|---|---|---|---|")
    for entry in entries:
        word = default_word(entry)
        default = "required" if entry.default is REQUIRED else word and f"`{word}`"
        yield f"| `{entry.name}=` | {type_word(entry)} | {default} | {_meaning(entry)} |"


def _meaning(entry: Declaration) -> str:
    limits = {"at least": entry.minimum, "above": entry.above, "at most": entry.maximum}
    stated = (f"{words} {limit:g}" for words, limit in limits.items() if limit is not None)
    return "; ".join([_escaped(entry.description), *stated])


def _escaped(text: str) -> str:
    return re.sub(r"([\\|*<])", r"\\\1", text)


def _link(title: str) -> str:
    return f"[{title}](#{title.lower().replace(' ', '-')})"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8")

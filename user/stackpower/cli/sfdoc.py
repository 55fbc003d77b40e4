"""Print the module from which Madagascar's sfdoc, Flow and m8r learn about our programs."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Iterator
from importlib import import_module

from stackpower import __version__
from stackpower.cli.program import Program
from stackpower.cli.selfdoc import default_word, type_word
from stackpower.parameters import REQUIRED


def registration(program: Program, source: str) -> Iterator[str]:
    """The lines of Python that enter one program in Madagascar's list."""
    summary, _, comments = inspect.cleandoc(program.description or "").partition("\n")
    entries = program.declarations()
    words = " ".join(f"{entry.name}={default_word(entry)}" for entry in entries)
    yield f"program = rsf.doc.rsfprog({program.name!r}, {source!r}, {summary!r})"
    for entry in entries:
        kind, text = type_word(entry), entry.description
        if kind == "file":  # sfdoc looks for "input" or "output" in the help text
            text = f"{'output' if entry.file == 'out' else 'input'}: {text}"
        text += " (required)" if entry.default is REQUIRED else ""
        arguments = (kind, default_word(entry), "", text)
        yield f"program.par({entry.name!r}, rsf.doc.rsfpar{arguments!r})"
    yield "program.par('par', rsf.doc.rsfpar('string', '', '', 'file of more key=value words'))"
    yield f"program.synopsis({f'{program.name} {words}'!r}, {comments.strip()!r})"
    yield f"program.version({f'stackpower {__version__}'!r})"
    yield f"rsf.doc.progs[{program.name!r}] = program"


if __name__ == "__main__":
    folder, *mains = sys.argv[1:]
    print("import rsf.doc")
    for name in mains:
        main = import_module(f"stackpower.{name}").main
        print("", *registration(main, f"user/{folder}/{name}.py"), sep="\n")

"""Typeset a paper with the `typst` package, which needs no TeX.

python -m scons_rsf.typeset paper.typ paper.pdf
python -m scons_rsf.typeset paper.typ page-{p}.png
"""

from __future__ import annotations

import sys
from pathlib import Path


def main(source: str, target: str) -> None:
    try:
        import typst
    except ImportError:
        sys.exit(f"{source} needs the typst package; run pip install typst")
    paper = Path(source).absolute()
    try:
        # The root lets papers share files in their parent directory. Typst's own fonts
        # make the pages the same on every machine.
        typst.compile(
            str(paper), output=target, root=str(paper.parent.parent), ignore_system_fonts=True
        )
    except typst.TypstError as error:
        sys.exit(f"{source}: {getattr(error, 'diagnostic', None) or error}")


if __name__ == "__main__":
    main(*sys.argv[1:])

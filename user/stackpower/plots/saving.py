"""Write a figure whole or not at all."""

from __future__ import annotations

import os
import re
import warnings
from pathlib import Path
from typing import BinaryIO

import matplotlib
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from stackpower.errors import InputError
from stackpower.plots.style import STYLE
from xarray_rsf.atomic import whole_file

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "tif", "tiff", "eps")
_DOTS_PER_INCH = 150
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f\ud800-\udfff]")
_ESCAPED_BYTES = 0xDC00  # Python keeps a name's undecodable byte as this character plus the byte


def figure_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks for."""
    suffix = Path(path).suffix[1:].lower()
    if suffix not in _FORMATS:
        raise InputError(f"{path} is not named as a picture; end its name in .png or .pdf")
    return suffix


def save_figure(figure: Figure, path: str | os.PathLike[str], format: str | None = None) -> None:
    format = format or figure_format(path)
    with whole_file(path) as temporary, open(temporary, "wb") as stream:
        write_figure(figure, stream, format)


def write_figure(figure: Figure, stream: BinaryIO, format: str) -> None:
    # Leave the date out of a PDF, so that the same input gives the same file.
    undated = {"CreationDate": None} if format == "pdf" else None
    make_printable(figure)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(stream, format=format, dpi=_DOTS_PER_INCH, metadata=undated)


def make_printable(figure: Figure) -> None:
    """Mend the text that would stop the drawing, as a title or the name of a file can."""
    for label in figure.findobj(Text):
        text = _UNPRINTABLE.sub(_in_western_code_page, label.get_text())
        label.set_text(text)
        if text.count("$") > 1 and label.get_parse_math():
            try:
                MathTextParser("path").parse(text)
            except ValueError:
                label.set_parse_math(False)


def _in_western_code_page(match: re.Match[str]) -> str:
    """The letter that a byte of a name stood for, if it was not UTF-8; a blank for a control."""
    byte = ord(match[0]) - _ESCAPED_BYTES
    return bytes([byte]).decode("cp1252", "replace") if 128 <= byte < 256 else " "

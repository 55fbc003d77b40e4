"""Write a figure whole or not at all."""

from __future__ import annotations

import os
from pathlib import Path
from typing import BinaryIO

import matplotlib
from matplotlib.figure import Figure

from stackpower.errors import InputError
from stackpower.plots.style import STYLE
from xarray_rsf.atomic import whole_file

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "tif", "tiff", "eps")
_DOTS_PER_INCH = 150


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
    undated = {"CreationDate": None} if format == "pdf" else None  # the same input, the same file
    with matplotlib.rc_context(STYLE):
        figure.savefig(stream, format=format, dpi=_DOTS_PER_INCH, metadata=undated)

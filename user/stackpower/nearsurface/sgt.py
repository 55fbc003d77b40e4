"""pyGIMLi's travel-time files: a list of points, then picks between numbered points."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.files.text import PathLike, parse_number, read_text
from xarray_rsf.atomic import whole_file

_TO_SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3}


def write_sgt(path: PathLike, source: Array, sensor: Array, time: Array, error: Array) -> None:
    """`source` and `sensor` have a row a pick: x and elevation on a profile, else x, y and z."""
    places, index = np.unique(np.r_[source, sensor].round(4) + 0.0, axis=0, return_inverse=True)
    columns = [*(index.reshape(2, -1) + 1), time]
    if np.isfinite(error).any():
        columns.append(np.where(np.isfinite(error), error, np.nanmedian(error)))
    with whole_file(Path(path)) as temporary, open(temporary, "w", encoding="ascii") as file:
        file.write(f"{len(places)} # shot and geophone points\n")
        file.write(f"# {' '.join('xyz'[: places.shape[1]])}\n")
        np.savetxt(file, places, "%.12g")
        file.write(f"{len(time)} # picks\n# {' '.join(['s', 'g', 't', 'err'][: len(columns)])}\n")
        np.savetxt(file, np.transpose(columns), ["%d", "%d", "%.7f", "%.7f"][: len(columns)])


def read_sgt(path: PathLike) -> dict[str, Array]:
    """The picks, as the columns of a table: pick, error, and each end's x, y and elevation."""
    lines = iter(enumerate(read_text(path).split("\n"), 1))
    places = _section(path, lines, "points", ("x", "y", "z"), {"x"})
    picks = _section(path, lines, "picks", ("s", "g", "t", "err"), {"s", "g", "t"})
    x = places["x"]
    y, z = (places.get(axis, np.zeros(len(x))) for axis in "yz")
    if not z.any():  # a profile, whose second coordinate is the elevation
        y, z = z, y
    columns = {"pick": np.where(picks.get("valid", 1) != 0, picks["t"], np.nan)}
    if "err" in picks:
        columns["error"] = picks["err"]
    for end in "sg":
        number = picks[end]
        if (bad := (number < 1) | (number > len(x)) | (number != np.rint(number))).any():
            raise InputError(
                f"{path}, line {picks['line'][bad][0]:.0f}: there is no point {number[bad][0]:g}; "
                f"number the points from 1 to {len(x)}"
            )
        index = number.astype(int) - 1
        columns |= {f"{end}x": x[index], f"{end}y": y[index], f"{end}elev": z[index]}
    return columns


def _section(
    path: PathLike,
    lines: Iterator[tuple[int, str]],
    subject: str,
    usual: tuple[str, ...],
    needed: set[str],
) -> dict[str, Array]:
    """A count, perhaps a comment that names the columns, and so many rows."""
    count, names, width = None, list(usual), 0
    rows: list[list[float]] = []
    for number, line in lines:
        text, _, comment = line.partition("#")
        cells, words = text.split(), comment.lower().split()
        if not cells:
            if not rows and needed <= {word.partition("/")[0] for word in words}:
                names = words
            continue
        if count is None:
            if len(cells) > 1 or not cells[0].isdecimal() or not int(cells[0]):
                raise InputError(
                    f"{path}, line {number}: the number of {subject} should stand here; if rows "
                    "were added or removed, correct the count above them"
                )
            count = int(cells[0])
            continue
        width = width or min(len(cells), len(names))
        try:
            if len(cells) < max(width, len(needed)):
                raise ValueError
            rows.append([number, *(parse_number(cell) for cell in cells[:width])])
        except ValueError:
            raise InputError(
                f"{path}, line {number}: {text.strip()[:40]!r} is not a row of "
                f"{' '.join(names)}; correct it, or the number of {subject} above it"
            ) from None
        if len(rows) == count:
            break
    else:
        raise InputError(f"{path} ends after {len(rows)} of its {subject}; correct their count")
    if subject == "picks":
        _check_end(path, lines, count)
    columns = {}
    for name, values in zip(["line", *names], np.transpose(rows), strict=False):
        name, _, unit = name.partition("/")
        columns[name] = values * (_TO_SECONDS.get(unit, 1.0) if name in ("t", "err") else 1)
    if missing := needed - columns.keys():
        raise InputError(f"{path}: the {subject} have no column {min(missing)}; add it")
    return columns


def _check_end(path: PathLike, lines: Iterator[tuple[int, str]], count: int) -> None:
    """Only a count of topography points may follow the picks."""
    for number, line in lines:
        if len(cells := line.partition("#")[0].split()) > 1:
            raise InputError(
                f"{path}, line {number}: more than the {count} picks stated; correct the count"
            )
        if cells:
            return

"""Which stacks a sheet shows, and where along its axis each stacked trace stands."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.errors import InputError
from stackpower.survey import groups, points
from stackpower.survey.headers import header
from stackpower.survey.survey import Survey

_MOST_TRACES = 3000  # most traces drawn of a stack; a longer one is thinned
# Steps between stations share a direction if the mean of their unit vectors is longer than this.
_CLEAR_HEADING = 0.3
_CORNERS = 24  # straight pieces that follow a crooked line


@dataclass(frozen=True)
class View:
    """One stack: `group` has each input trace's place in it, or -1."""

    title: str
    axis: str
    group: np.ndarray
    position: np.ndarray
    ground: np.ndarray  # x + iy of each stacked trace


class Line:
    """The CMP numbers of a 2-D line, continued to any point on the ground."""

    def __init__(self, survey: Survey) -> None:
        geometry = survey.geometry
        self.bins = _numbers(survey, geometry.bin_column, ("cdp", "xline", "iline"))
        centres = geometry.bin_x + 1j * geometry.bin_y
        pieces = np.array_split(np.arange(len(centres)), min(_CORNERS, len(centres)))
        self._corners = np.array([centres[piece].mean() for piece in pieces])
        self._numbers = np.array([self.bins[piece].mean() for piece in pieces])

    def at(self, ground: np.ndarray) -> np.ndarray:
        """The CMP number abreast of each point x + iy."""
        steps = np.diff(self._corners)
        if not len(steps) or not steps.all():
            return np.real(ground)
        share = ((ground[:, None] - self._corners[:-1]) / steps).real
        miss = np.abs(self._corners[:-1] + np.clip(share, 0, 1) * steps - ground[:, None])
        piece = miss.argmin(axis=1)
        share = share[np.arange(len(ground)), piece]
        return self._numbers[piece] + share * np.diff(self._numbers)[piece]


def line_views(survey: Survey, line: Line) -> list[View]:
    """The CMP, common-shot and common-receiver stacks of a 2-D line, on one axis."""
    geometry = survey.geometry
    centres = geometry.bin_x + 1j * geometry.bin_y
    shots, receivers = geometry.shots.position, geometry.receivers.position
    return [
        _view(title, "CMP", index, np.arange(len(ground)), position, ground)
        for title, index, position, ground in (
            ("CMP stack", geometry.bin, line.bins, centres),
            ("Common-shot stack", geometry.shot, line.at(shots), shots),
            ("Common-receiver stack", geometry.receiver, line.at(receivers), receivers),
        )
    ]


def area_views(survey: Survey, inline: int | None, crossline: int | None) -> list[View]:
    """An inline, a crossline, a line of shots and a line of receivers of a 3-D survey."""
    geometry = survey.geometry
    centres = geometry.bin_x + 1j * geometry.bin_y
    grid = [geometry.bin_row, geometry.bin_column]
    if _header_numbers(survey, grid[1], "iline") is not None:
        grid.reverse()
    numbers = {
        "inline": _numbers(survey, grid[0], ("iline",)),
        "crossline": _numbers(survey, grid[1], ("xline",)),
    }
    fold = np.bincount(geometry.bin[geometry.usable], minlength=len(centres))
    views = []
    for name, other, asked in (("inline", "crossline", inline), ("crossline", "inline", crossline)):
        lines, index = np.unique(numbers[name], return_inverse=True)
        if asked is None:
            count = np.bincount(index, fold)
            fullest = lines[count >= 0.9 * count.max()]
            asked = fullest[len(fullest) // 2]
        elif asked not in lines:
            raise InputError(
                f"{survey.name} has no {name} {asked}; give {name}= from {lines[0]} to {lines[-1]}"
            )
        chosen = np.flatnonzero(numbers[name] == asked)
        title = f"CMP stack, {name} {asked}"
        views.append(_view(title, other.title(), geometry.bin, chosen, numbers[other], centres))
    for name, index, ground in (
        ("shot", geometry.shot, geometry.shots.position),
        ("receiver", geometry.receiver, geometry.receivers.position),
    ):
        chosen, distance = _central_line(ground)
        axis = f"Distance along the {name} line whose ends are circled on the map"
        views.append(_view(f"Common-{name} stack", axis, index, chosen, distance, ground))
    return views


def _view(
    title: str,
    axis: str,
    index: np.ndarray,
    chosen: np.ndarray,
    position: np.ndarray,
    ground: np.ndarray,
) -> View:
    chosen = chosen[np.argsort(position[chosen], kind="stable")]
    chosen = chosen[:: -(-len(chosen) // _MOST_TRACES)]
    place = np.full(len(ground) + 1, -1, np.int32)  # auxiliary traces look up the last entry
    place[chosen] = np.arange(len(chosen))
    return View(title, axis, place[index], position[chosen], ground[chosen])


def _central_line(ground: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stations in line with the central one, and every station's distance along that line."""
    steps = points.neighbour_steps(ground)
    # Average the directions of the steps between neighbours. Doubling their angles first makes
    # opposite steps agree. If they still cancel, the grid is square, so quadruple the angles.
    for power in (2, 4):
        heading = np.mean((steps / np.abs(steps)) ** power)
        if abs(heading) > _CLEAR_HEADING:
            break
    direction = np.exp(1j * np.angle(heading) / power)
    centre = ground[np.abs(ground - ground.mean()).argmin()]
    turned = (ground - centre) / direction
    chosen = np.flatnonzero(np.abs(turned.imag) <= 0.5 * np.abs(steps).mean())
    return chosen, turned.real - turned.real[chosen].min()


def _numbers(survey: Survey, grid: np.ndarray, words: tuple[str, ...]) -> np.ndarray:
    """Each bin's number as the user knows it: a header word where one fits, else counted from 1."""
    found = (_header_numbers(survey, grid, word) for word in words)
    return next((numbers for numbers in found if numbers is not None), grid + 1)


def _header_numbers(survey: Survey, grid: np.ndarray, word: str) -> np.ndarray | None:
    """Each bin's value of a header word, if the word counts the bins along this grid axis."""
    seismic = survey.geometry.bin >= 0
    low, high = groups.limits(header(survey.traces, word)[seismic], survey.geometry.bin[seismic])
    in_step = np.ptp(low) and np.ptp(grid) and abs(np.corrcoef(low, grid)[0, 1]) > 0.999
    return low.astype(np.int64) if in_step and np.array_equal(low, high) else None

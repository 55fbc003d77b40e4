"""The lateral axes of a velocity file, in words that sfnmo and velocity= both understand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.survey import groups
from stackpower.survey.headers import header
from stackpower.survey.survey import Survey

_SPARSEST = 20  # a header word spanning over this many steps for each bin does not number the bins
_BINS_AN_OFFSET = 60  # bins assumed to span the largest offset, if the headers hold no positions


@dataclass(frozen=True)
class LateralAxes:
    """cdp, or iline and xline, where the headers number the bins so; otherwise x, y or both."""

    coordinates: dict[str, Array]  # evenly spaced, with the slowest axis first
    place: Array  # (bin, axis)
    scale: Array  # the distance on the ground in one unit of each axis

    @classmethod
    def of(cls, survey: Survey) -> LateralAxes:
        geometry = survey.geometry
        choices = [("iline", "xline")] if geometry.is_3d else [("cdp",), ("xline",), ("iline",)]
        for words in choices:
            if axes := _from_headers(survey, words):
                return axes
        return _from_positions(survey)


def _from_headers(survey: Survey, words: tuple[str, ...]) -> LateralAxes | None:
    geometry = survey.geometry
    seismic = geometry.bin >= 0
    coordinates, columns = {}, []
    for word in words:
        low, high = groups.limits(header(survey.traces, word)[seismic], geometry.bin[seismic])
        numbers = low.astype(np.int64)
        if (numbers != high).any():
            return None
        step = max(int(np.gcd.reduce(numbers - numbers.min())), 1)
        if np.ptp(numbers) / step > _SPARSEST * len(numbers):
            return None
        coordinates[word] = np.arange(numbers.min(), numbers.max() + 1, step)
        columns.append(numbers)
    if groups.number_rows(columns).max() + 1 < len(geometry.bin_x):
        return None
    place = np.column_stack(columns).astype(float)
    ground = geometry.bin_x + 1j * geometry.bin_y
    if not geometry.located or len(place) == 1:
        steps = [axis[1] - axis[0] if len(axis) > 1 else 1 for axis in coordinates.values()]
        scale = geometry.offset.max() / _BINS_AN_OFFSET / np.array(steps)
    elif geometry.is_3d:
        centred = place - place.mean(axis=0)
        scale = np.abs(np.linalg.lstsq(centred, ground - ground.mean(), rcond=None)[0])
    else:  # along the line, which may bend
        order = np.argsort(place[:, 0])
        scale = np.median(np.abs(np.diff(ground[order])) / np.diff(place[order].T), axis=1)
    return LateralAxes(coordinates, place, scale)


def _from_positions(survey: Survey) -> LateralAxes:
    geometry = survey.geometry
    ground = {"y": geometry.bin_y, "x": geometry.bin_x}
    if geometry.is_3d:
        beside = (np.diff(geometry.bin_row) == 0) & (np.diff(geometry.bin_column) == 1)
        steps = np.hypot(np.diff(geometry.bin_x), np.diff(geometry.bin_y))
        size = float(np.median(steps[beside] if beside.any() else steps))
        counts = {word: round(np.ptp(values) / size) + 1 for word, values in ground.items()}
        scale = np.ones(2)
    else:
        word = "x" if np.ptp(geometry.bin_x) >= np.ptp(geometry.bin_y) else "y"
        counts = {word: int(np.ptp(geometry.bin_column)) + 1}
        length = np.hypot(np.ptp(geometry.bin_x), np.ptp(geometry.bin_y))
        scale = np.array([length / np.ptp(ground[word]) if length else 1.0])
    coordinates = {w: np.linspace(ground[w].min(), ground[w].max(), n) for w, n in counts.items()}
    return LateralAxes(coordinates, np.column_stack([ground[word] for word in counts]), scale)

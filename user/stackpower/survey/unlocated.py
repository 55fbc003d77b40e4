"""Stations that header words number, in traces that have no coordinates."""

from __future__ import annotations

import numpy as np

from stackpower.errors import InputError
from stackpower.survey import groups, points

_LEAST_FOLD = 3  # traces a receiver needed to tell a channel number from a station number
_SLOPE_SLACK = 0.2  # an offset step within this share of the usual one is a station interval


def check_receiver_key(
    name: str, word: str | None, shot_key: np.ndarray, receiver_key: np.ndarray, offset: np.ndarray
) -> list[str]:
    """Refuse a channel number given as reckey=: it keeps its offset from shot to shot.

    Without offsets it can only be suspected, and the warning is returned.
    """
    shot, receiver = groups.distinct(shot_key)[1], groups.distinct(receiver_key)[1]
    shots, fold = shot.max() + 1, np.median(np.bincount(receiver))
    if fold < _LEAST_FOLD:
        return []
    if offset.any():
        low, high = groups.limits(offset, receiver)
        # A station's offset changes by at least the channel interval with each shot.
        if np.median(high - low) < np.ptp(offset) / (receiver.max() + 1):
            raise InputError(
                f"{name}: each value of {word} keeps its offset, so it is a "
                "channel and not a station; set gx,gy, or give reckey= a word that numbers stations"
            )
    elif fold >= shots:
        return [
            f"{name}: every shot has the same values of {word}, as if they "
            "were channels; the statics are right only if the spread never moved"
        ]
    return []


def invent_positions(
    shot_key: np.ndarray, receiver_key: np.ndarray, offset: np.ndarray, bins: np.ndarray
) -> list[np.ndarray]:
    """Each trace's shot and receiver position, such that neighbours stay together.

    In 3-D a station is put amid its `bins`, which are xline + i iline. On a line the receivers
    are spaced by their numbers, at the interval that the unsigned `offset` shows.
    """
    shot, receiver = groups.distinct(shot_key)[1], groups.distinct(receiver_key)[1]
    if np.ptp(bins.real) and np.ptp(bins.imag):
        return [points.means(bins, group)[group] for group in (shot, receiver)]
    number, offset = receiver_key.astype(float), offset.astype(float)
    order = np.lexsort((number, shot))
    step = np.diff(number[order])
    in_one_shot = (np.diff(shot[order]) == 0) & (step > 0)
    slopes = np.abs(np.diff(offset[order])[in_one_shot] / step[in_one_shot])
    if not slopes.any():
        return [points.means(number + 0j, shot)[shot], number + 0j]
    usual = np.quantile(slopes[slopes > 0], 0.5, method="lower")
    x = number * slopes[np.abs(slopes - usual) < _SLOPE_SLACK * usual].mean()
    # Offsets have no sign here, so try the shot on either side of its farthest receiver.
    farthest = np.lexsort((x, offset, shot))[np.cumsum(np.bincount(shot)) - 1]
    sides = np.array([x[farthest] - offset[farthest], x[farthest] + offset[farthest]])
    misfit = [np.bincount(shot, np.abs(np.abs(x - side[shot]) - offset)) for side in sides]
    return [np.where(misfit[0] <= misfit[1], *sides)[shot] + 0j, x + 0j]

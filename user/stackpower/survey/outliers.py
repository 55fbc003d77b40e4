"""Find the few traces whose coordinates are wild, before they stretch the whole survey."""

from __future__ import annotations

import numpy as np

from stackpower.survey import groups

# Distances are in core radii. The core holds three quarters of the positions, so a line's core
# radius is under half its length.
_CORE_SHARE = 0.75
_FAR_RADII = 5  # from the centre: about two line lengths
_FARTHEST_SHOT_RADII = 50  # refraction surveys do shoot from far off the end of a spread
_STRAY_SHARE = 1e-3  # of the traces; more than this in far places are a part of the survey
_WITNESS_SHARE = 0.8  # of the offset words must fit the coordinates before they can accuse any
_OFFSET_SLACK = 0.25  # of an offset: what a crooked line may part it from the distance by
_BEYOND_OFFSETS = 1.5  # times the longest confirmed offset; an error within that steers nothing
_WILD_OFFSET_RATIO = 20  # times the median offset, which an even spread passes only twofold


def wild_positions(
    shots: np.ndarray,
    shot: np.ndarray,
    receivers: np.ndarray,
    receiver: np.ndarray,
    offset: np.ndarray,
) -> np.ndarray:
    """Which traces have a shot or a receiver that cannot belong to the survey.

    `shot` and `receiver` are each trace's index into the points `shots` and `receivers`, and
    `offset` is its header word, which may be blank.
    """
    distance = groups.by_blocks(
        lambda block: np.abs(receivers[receiver[block]] - shots[shot[block]]).astype(np.float32),
        len(shot),
    )
    wild = _denied_by_offset(distance, np.abs(offset, dtype=np.float32))
    everywhere = np.concatenate([shots, receivers])
    centre = complex(np.median(everywhere.real), np.median(everywhere.imag))
    radius = np.quantile(np.abs(everywhere - centre), _CORE_SHARE, method="lower")
    for places, index, longest in (
        (shots, shot, _FARTHEST_SHOT_RADII),
        (receivers, receiver, _FAR_RADII - 1),
    ):
        if radius and (far := np.abs(places - centre) > _FAR_RADII * radius).any():
            far = far[index]
            is_stray = np.count_nonzero(far) <= max(2, _STRAY_SHARE * len(far))
            wild |= far & (is_stray | (distance > longest * radius))
    return wild & (wild.mean() <= 1 - _CORE_SHARE)


def _denied_by_offset(distance: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Traces far longer than their offset word says, and than any trace whose word agrees."""
    agrees = np.abs(distance - offset) <= _OFFSET_SLACK * offset + 1  # the word is a whole number
    if agrees.mean() < _WITNESS_SHARE or not offset.any():
        return np.zeros(len(distance), bool)
    longest = np.max(distance, where=agrees, initial=0)
    return (distance > _BEYOND_OFFSETS * longest + 1) & (offset > 0)


def wild_offsets(offset: np.ndarray) -> np.ndarray:
    """Which are the few offsets that dwarf the others."""
    wild = offset > _WILD_OFFSET_RATIO * (np.median(offset) or np.inf)
    return wild & (np.count_nonzero(wild) <= max(2, _STRAY_SHARE * len(wild)))

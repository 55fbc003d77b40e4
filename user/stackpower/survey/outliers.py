"""Find the few traces whose coordinates are wild, before they stretch the whole survey."""

from __future__ import annotations

import numpy as np

from stackpower.survey import groups

# The core radius is that of the circle about the survey's centre that holds this share of the
# stations. On a line it is under half the length. The next two limits are in core radii.
_CORE_SHARE = 0.75
_FAR_RADII = 5  # a station this far from the centre (about two line lengths) is suspect
_FARTHEST_SHOT_RADII = 50  # longest believable offset; refraction shots can be far off the spread
_STRAY_SHARE = 1e-3  # if over this share of the traces lie far out, they are part of the survey
# The offset words are used to find wild coordinates only if this share of them fit the coordinates.
_WITNESS_SHARE = 0.8
_OFFSET_SLACK = 0.25  # share by which offset word and distance may differ, as on a crooked line
# A shot-receiver distance is wild beyond this many times the longest one that an offset word
# confirms. Smaller errors do little harm.
_BEYOND_OFFSETS = 1.5
# An offset is wild beyond this many times the median; an even spread reaches only about twice it.
_WILD_OFFSET_RATIO = 20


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
    agrees = groups.by_blocks(  # the 1 allows for the word being a whole number
        lambda block: np.abs(distance[block] - offset[block]) <= _OFFSET_SLACK * offset[block] + 1,
        len(distance),
    )
    if agrees.mean() < _WITNESS_SHARE or not offset.any():
        return np.zeros(len(distance), bool)
    longest = np.max(distance, where=agrees, initial=0)
    return (distance > _BEYOND_OFFSETS * longest + 1) & (offset > 0)


def wild_offsets(offset: np.ndarray) -> np.ndarray:
    """Which are the few offsets that dwarf the others."""
    wild = offset > _WILD_OFFSET_RATIO * (np.median(offset) or np.inf)
    return wild & (np.count_nonzero(wild) <= max(2, _STRAY_SHARE * len(wild)))

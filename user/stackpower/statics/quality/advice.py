"""Put first the advice that is likeliest to help."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

# Warn if the stack power ends below this share of the input's. The finish loses less than that when
# it restores true structure.
_FALLEN = 0.98


def in_order(
    warnings: Sequence[str], history: Sequence[Mapping[str, Any]], lacks_nmo: bool
) -> list[str]:
    """The stages' warnings, after one about the velocities if the stack power fell.

    Where the input `lacks_nmo`, that advice has been given already.
    """
    power = history[-1]["power"]
    if lacks_nmo or power >= _FALLEN:
        return list(warnings)
    fall = (
        f"the stack power fell by {1 - power:.0%}, so the gathers are probably not flat; "
        "give better velocities with velocity=, or velocity=auto for raw traces"
    )
    return [fall, *warnings]

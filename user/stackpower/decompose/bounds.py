"""Move values inside their bounds, along directions that cost little misfit."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stackpower.arrays import Array


def slide_into_bounds(
    values: Array,
    bound: Array,
    directions: Array,
    cost: Array,
    penalty: Callable[[Array], Array],
    rounds: int,
    start: Array | None = None,
) -> Array:
    """The amount of each column of `directions` that best trades its cost against the bounds.

    An `amount` costs amount @ cost @ amount. A value that exceeds its bound costs the squared
    excess, times its weight in `penalty(excess)`. That weight should fall as the excess grows, so
    that a few values far outside cannot drag the others.
    """
    amount = np.zeros(directions.shape[1]) if start is None else start.copy()
    for _ in range(rounds):
        moved = values + directions @ amount
        excess = moved - np.clip(moved, -bound, bound)
        is_outside = excess != 0
        outside, weight = directions[is_outside], penalty(excess)[is_outside]
        slope = cost @ amount + outside.T @ (weight * excess[is_outside])
        # Half steps, because each step changes which values are outside.
        amount -= 0.5 * np.linalg.lstsq(cost + (outside.T * weight) @ outside, slope, None)[0]
    return amount

"""The line search of stochastic Pijavskij tunneling (Reister et al., 2001).

If no slope is steeper than L, a point of value f shows that nothing within (level - f) / L of
it reaches `level`. Random points are drawn from what such cones leave, until nothing is left.
"""

from __future__ import annotations

import math

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel


@kernel
def correlation(cross: Array, frequency: Array, lag: float) -> tuple[float, float]:
    """The value and the slope, at one lag, of the correlation that has this cross-spectrum."""
    value, slope = 0.0, 0.0
    for f in range(len(frequency)):
        omega = math.tau * frequency[f]
        cosine, sine = math.cos(omega * lag), math.sin(omega * lag)
        value += cross[0, f] * cosine - cross[1, f] * sine
        slope -= (cross[0, f] * sine + cross[1, f] * cosine) * omega
    return value, slope


@kernel
def open_ranges(
    points: Array, values: Array, level: float, constant: float, low: float, high: float
) -> Array:
    """(range, 2): the ends of what the cones leave of the line from `low` to `high`."""
    ranges, count = np.empty((len(points) + 1, 2)), 1
    ranges[0, 0], ranges[0, 1] = low, high
    for cone in range(len(points)):
        half = (level - values[cone]) / constant
        left, right = points[cone] - half, points[cone] + half
        # Loop backwards, so that the last range can take the row of one that the cone covers.
        for row in range(count - 1 if half > 0 else -1, -1, -1):
            start, end = ranges[row, 0], ranges[row, 1]
            if start < left and right < end:
                ranges[row, 1], ranges[count, 0], ranges[count, 1] = left, right, end
                count += 1
            elif start < left:
                ranges[row, 1] = min(end, left)
            elif right < end:
                ranges[row, 0] = max(start, right)
            else:
                count -= 1
                ranges[row, 0], ranges[row, 1] = ranges[count, 0], ranges[count, 1]
    return ranges[:count]


@kernel
def shoot(
    cross: Array,
    frequency: Array,
    low: float,
    high: float,
    rise: float,
    constant: float,
    uniform: Array,
    ceiling: float = 0.0,
) -> tuple[Array, Array, float]:
    """Search lags from `low` to `high`, with at most one evaluation for each of `uniform`.

    The cones reach up to `rise` above the best value so far, which is therefore all that a
    finished search can miss, unless a `ceiling` over the value at lag 0 takes them higher. Their
    slope is `constant`, or any steeper one that is met. Returns the lags and their values, led by
    lag 0, and the steepest slope that was met.
    """
    points, values = np.zeros(len(uniform) + 1), np.zeros(len(uniform) + 1)
    values[0] = correlation(cross, frequency, 0.0)[0]
    level, steepest, count = values[0] + max(rise, ceiling), 0.0, 1
    for draw in uniform:
        ranges = open_ranges(points[:count], values[:count], level, constant, low, high)
        if not len(ranges):
            break
        along, row = 0.0, 0
        for each in range(len(ranges)):
            along += draw * (ranges[each, 1] - ranges[each, 0])
        while row < len(ranges) - 1 and along > ranges[row, 1] - ranges[row, 0]:
            along -= ranges[row, 1] - ranges[row, 0]
            row += 1
        points[count] = ranges[row, 0] + along
        values[count], slope = correlation(cross, frequency, points[count])
        level, steepest = max(level, values[count] + rise), max(steepest, abs(slope))
        constant = max(constant, steepest)
        count += 1
    return points[:count], values[:count], steepest

"""Quasi-Newton descent inside the unit cube, from objective values alone.

A gradient costs N evaluations and a point on a line costs one, so unlike SciPy's optimisers
this one searches each line closely and takes a gradient only at its end. It measures the
objective's noise first, so that single precision or a few printed digits do not blind it.
"""

from __future__ import annotations

import numpy as np

from stackpower.search.algebra import one_thread, parabola
from stackpower.search.tally import Tally

_FIRST_STEP = 0.05
_WIDEST_DIFFERENCE = 0.01
_CLOSEST = 1e-8  # the spacing at which noise is first looked for


def descend(tally: Tally, point: np.ndarray, value: float | None = None) -> float:
    """Go down to a local minimum, or until the best so far is out of reach; return the value."""
    value = tally.at(point) if value is None else value
    if not np.isfinite(value):
        return value
    rival = tally.best  # later ones are of this descent, whose probes may lie below its path
    central, closest, path = False, _CLOSEST, [value]
    inverse: np.ndarray | None = None
    previous: np.ndarray | None
    noise, step = _calibrate(tally, point, value, closest)
    gradient = _gradient(tally, point, value, step, central)
    for left in range(200 + 20 * len(point), 0, -1):
        direction = _direction(point, gradient, inverse)
        reached, lower = _line_search(tally, point, value, direction, float(gradient @ direction))
        moved, gain = reached - point, value - lower
        point, value = reached, lower
        path.append(value)
        if len(path) > 3 and (path[-4] - value) / 3 * left < value - rival:
            break
        if gain > 1e-10 * abs(value) and abs(moved).max() > step:
            previous, gradient = gradient, _gradient(tally, point, value, step, central)
            inverse = _update(inverse, moved, gradient - previous)
            continue
        # The differences may have become too coarse; if finer ones have not helped, this is it.
        if gain * left < value - rival and gain > 0:
            break
        previous = gradient if central else None
        if central and gain <= max(10 * noise, 1e-13 * abs(value)):
            if closest < _CLOSEST or value - rival > 100 * noise:
                break
            # The tip of a cone passes for noise, but unlike noise it fades on a closer look.
            closest, apparent = _CLOSEST / 1000, noise
            noise, step = _calibrate(tally, point, value, closest)
            if noise > apparent / 100:
                break
            inverse = previous = None
        elif not central or abs(moved).max() <= step:
            noise, step = _calibrate(tally, point, value, closest)
        central, gradient = True, _gradient(tally, point, value, step, True)
        if previous is not None:
            inverse = _update(inverse, moved, gradient - previous)
    return value


def _calibrate(
    tally: Tally, point: np.ndarray, value: float, closest: float
) -> tuple[float, float]:
    """The noise in the values, and the forward difference that balances it against curvature.

    After More and Wild (2011): high differences of closely spaced values hold only noise.
    """
    inward = np.where(point > 0.5, -1, 1) * (0.5 + np.arange(len(point)) * 0.618 % 0.5)
    inward /= np.sqrt(inward @ inward)
    for spacing in (closest, 1e-6, 1e-4, 1e-2):
        values = np.r_[value, tally(point + np.outer(spacing * np.arange(1, 6), inward))]
        if len(set(values)) > 3:  # else the objective is in steps wider than this
            break
    wide = np.r_[value, tally(point + np.outer([0.01, 0.02], inward))]
    if not np.isfinite(np.r_[values, wide]).all():
        return 0.0, 1e-8
    noise = max(np.sqrt(np.mean(np.diff(values, 3) ** 2) / 20), 1e-16 * abs(value))
    curvature = max(abs(np.diff(wide, 2)[0]) / 0.01**2, abs(wide[2] - value) / 0.02, 1e-300)
    if (bend := abs(np.diff(values, 2).mean())) > 30 * noise:  # sharper close up, as near a kink
        curvature = max(curvature, bend / spacing**2)
    finest = spacing if spacing > closest else closest / 10_000
    return noise, min(max(2 * np.sqrt(noise) / np.sqrt(curvature), finest), _WIDEST_DIFFERENCE)


def _gradient(
    tally: Tally, point: np.ndarray, value: float, step: float, central: bool
) -> np.ndarray:
    """Finite differences that keep inside the cube and away from forbidden models."""

    def probe(axes: np.ndarray, places: np.ndarray) -> np.ndarray:
        points = np.tile(point, (len(axes), 1))
        points[np.arange(len(axes)), axes] = places[axes]
        return tally(points)

    step = min(8 * step, 5 * _WIDEST_DIFFERENCE) if central else step
    side = np.where(point + step <= 1, step, -step)
    ahead, behind = point + side, np.clip(point - side, 0, 1)
    high, low = probe(np.arange(len(point)), ahead), np.full(len(point), np.inf)
    both = np.flatnonzero((central | np.isinf(high)) & (behind != point))
    low[both] = probe(both, behind)
    span = np.where(np.isinf(high), point, ahead) - np.where(np.isinf(low), point, behind)
    rise = np.where(np.isinf(high), value, high) - np.where(np.isinf(low), value, low)
    return np.divide(rise, span, out=np.zeros(len(point)), where=span != 0)


def _direction(point: np.ndarray, gradient: np.ndarray, inverse: np.ndarray | None) -> np.ndarray:
    """The Newton step, with the unknowns that press on a bound held there."""
    held = np.flatnonzero(((point <= 0) & (gradient > 0)) | ((point >= 1) & (gradient < 0)))
    gradient = gradient.copy()
    gradient[held] = 0
    if inverse is None:
        return -_FIRST_STEP * gradient / (abs(gradient).max() or 1)
    with one_thread():
        direction = -inverse @ gradient
        if len(held):
            pull = np.linalg.lstsq(inverse[np.ix_(held, held)], direction[held], rcond=None)[0]
            direction -= inverse[:, held] @ pull
    direction[held] = 0
    direction[((point <= 0) & (direction < 0)) | ((point >= 1) & (direction > 0))] = 0
    return direction


def _update(inverse: np.ndarray | None, moved: np.ndarray, change: np.ndarray) -> np.ndarray | None:
    """The BFGS update of the inverse Hessian, with Oren's (1974) scaling where that enlarges it."""
    size = abs(change).max()
    bend = float(moved @ change)
    if not bend > 1e-12 * size * abs(moved).max():
        return inverse
    if inverse is None:
        inverse = np.eye(len(moved)) * (bend / size / size / np.sum((change / size) ** 2))
    with one_thread():
        expected = inverse @ change
    ratio = float(change @ expected) / bend
    if not ratio > 0:  # rounding has spoilt it
        return None
    if ratio < 1:
        inverse, expected, ratio = inverse / ratio, expected / ratio, 1.0
    half = np.outer(moved, (0.5 * (1 + ratio) * moved - expected) / bend)
    return inverse + half + half.T


def _line_search(
    tally: Tally, point: np.ndarray, value: float, direction: np.ndarray, slope: float
) -> tuple[np.ndarray, float]:
    """The lowest point, by parabolas, on a line that slides along any bound that it meets."""
    if not slope < 0:
        return point, value
    reach = abs(direction).max()
    tried, length = {0.0: value}, min(1.0, 1 / reach)
    while length not in tried and len(tried) < 16 and length * reach > 1e-16:
        tried[length] = tally.at(np.clip(point + length * direction, 0, 1))
        lengths = sorted(tried)
        values = [tried[each] for each in lengths]
        lowest = values.index(min(values))
        if lowest == 0 or len(lengths) == 2:
            excess = (values[1] - value) / lengths[1] - slope
            share = -slope / (2 * excess) if excess > 0 else 4.0
            length = lengths[1] * min(max(share, 0.1), 4.0)
        else:
            middle = min(lowest, len(lengths) - 2)
            three = slice(middle - 1, middle + 2)
            length = float(parabola(np.array(lengths[three]), np.array(values[three]))[0])
            if not length > 0:
                beyond = lengths[lowest + 1] if lowest == middle else 7 * lengths[lowest]
                length = (lengths[lowest] + beyond) / 2
            length = min(length, 4 * lengths[-1])
        if lowest and abs(length - lengths[lowest]) < 0.15 * lengths[lowest]:
            break
    length = min(tried, key=tried.__getitem__)
    return np.clip(point + length * direction, 0, 1), tried[length]

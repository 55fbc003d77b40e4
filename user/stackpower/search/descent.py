"""Quasi-Newton descent inside the unit cube, from objective values alone.

The method is BFGS on finite differences. A gradient costs N evaluations and a point on a line
costs one, so unlike SciPy's optimisers it searches each line closely and takes a gradient only at
its end. It measures the objective's noise first, and widens the differences to suit values that
have single precision or a few printed digits.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stackpower.search.algebra import one_thread, parabola
from stackpower.search.evaluator import Evaluator
from stackpower.search.minima import Minimum

# Lengths are fractions of an unknown's range.
# The first step, before the curvature is known, is short enough to stay in the start's valley.
_FIRST_STEP = 0.05
_WIDEST_DIFFERENCE = 0.01
# Central differences take a step this many times wider, as their truncation error is smaller.
_CENTRAL_WIDENING = 8
_NOISE_SPACING = 1e-8  # between the points that measure noise: too close for curvature to show
_WIDER_SPACINGS = (1e-6, 1e-4, 1e-2)  # tried in turn if closer points give equal values
_KINK_SPACING = _NOISE_SPACING / 1000  # a second, closer measurement tells a kink from noise
_ROUNDING = 1e-16  # relative rounding error of a double
# By default a descent may take _STEPS steps, plus _STEPS_AN_UNKNOWN for each unknown: enough for
# Rosenbrock's valley, several times over.
_STEPS, _STEPS_AN_UNKNOWN = 200, 20
_KNOWN_BASIN = 0.03  # a descent this close to a lower minimum is taken to be heading there
# Gains of one step, as multiples of the noise.
_SLOW_GAIN = 100  # below this gain, forward differences are too inexact and central ones are used
_NO_GAIN = 10  # below this, the descent has converged
_CLEAR_OF_NOISE = 30  # a second difference this many times the noise is real curvature
_LINE_TRIALS = 16  # most evaluations in one line search
# A line search stops when its next trial is within this share of its best step. A closer search
# would cost more evaluations than it saves in gradients.
_LINE_TOLERANCE = 0.15
_LINE_SHRINK, _LINE_GROWTH = 0.1, 4.0  # least and greatest ratio of one trial step to the last


def descend(
    evaluator: Evaluator,
    point: np.ndarray,
    value: float | None = None,
    *,
    steps: int | None = None,
    horizon: float = np.inf,
    shape: np.ndarray | None = None,
    known: Sequence[Minimum] = (),
) -> Minimum:
    """Descend to a local minimum in at most `steps` steps.

    The descent gives up if, at its present rate, `horizon` more steps would not beat the best
    value found before it, or if it comes to one of the `known` minima. `shape` is a guess at the
    inverse Hessian, of any scale.
    """
    value = evaluator.at(point) if value is None else value
    if not np.isfinite(value):
        return Minimum(point, value)
    to_beat = evaluator.best_value
    central, closest, path = False, _NOISE_SPACING, [value]
    inverse: np.ndarray | None = None
    previous: np.ndarray | None
    noise, step = _measure_noise(evaluator, point, value, closest)
    gradient = _gradient(evaluator, point, value, step, central)
    if shape is not None and gradient.any():
        inverse = shape * (abs(shape).max() ** 0.5 / abs(_times(shape, gradient)).max())
    for steps_left in range(steps or _STEPS + _STEPS_AN_UNKNOWN * len(point), 0, -1):
        steps_ahead = min(steps_left, horizon)
        direction = _direction(point, gradient, inverse)
        reached, lower = _line_search(
            evaluator, point, value, direction, float(gradient @ direction)
        )
        moved, gain = reached - point, value - lower
        point, value = reached, lower
        path.append(value)
        if len(path) > 3 and (path[-4] - value) / 3 * steps_ahead < value - to_beat:
            break
        if any(each.value < value and each.is_near(point, _KNOWN_BASIN) for each in known):
            break
        if gain > _SLOW_GAIN * noise and abs(moved).max() > step:
            previous, gradient = gradient, _gradient(evaluator, point, value, step, central)
            inverse = _bfgs_update(inverse, moved, gradient - previous)
            continue
        # The step gained little. Try central differences, and stop if those gain nothing either.
        if gain * steps_ahead < value - to_beat and gain > 0:
            break
        previous = gradient if central else None
        if central and gain <= _NO_GAIN * noise:
            if closest < _NOISE_SPACING or value - to_beat > 100 * noise:
                break
            # A kink at the minimum looks like noise, but shrinks when measured at closer spacing.
            closest, apparent = _KINK_SPACING, noise
            noise, step = _measure_noise(evaluator, point, value, closest)
            if noise > apparent / 100:
                break
            inverse = previous = None
        elif not central or abs(moved).max() <= step:
            noise, step = _measure_noise(evaluator, point, value, closest)
        central, gradient = True, _gradient(evaluator, point, value, step, True)
        if previous is not None:
            inverse = _bfgs_update(inverse, moved, gradient - previous)
    return Minimum(point, value, inverse)


def _measure_noise(
    evaluator: Evaluator, point: np.ndarray, value: float, closest: float
) -> tuple[float, float]:
    """The noise in the values, and the step of a forward difference that has the least error.

    After More and Wild (2011): high differences of closely spaced values hold only noise.
    """
    # A direction away from the nearer bounds, with uneven parts so that it follows no symmetry.
    inward = np.where(point > 0.5, -1, 1) * (0.5 + np.arange(len(point)) * 0.618 % 0.5)
    inward /= np.sqrt(inward @ inward)
    for spacing in (closest, *_WIDER_SPACINGS):
        values = np.r_[value, evaluator(point + np.outer(spacing * np.arange(1, 6), inward))]
        if len(set(values)) > 3:  # otherwise the values are rounded too coarsely for this spacing
            break
    wide = np.r_[value, evaluator(point + np.outer([0.01, 0.02], inward))]
    if not np.isfinite(np.r_[values, wide]).all():
        return 0.0, _NOISE_SPACING
    # The third difference of independent noise has 20 times its variance.
    noise = max(np.sqrt(np.mean(np.diff(values, 3) ** 2) / 20), _ROUNDING * abs(value))
    curvature = max(abs(np.diff(wide, 2)[0]) / 0.01**2, abs(wide[2] - value) / 0.02, 1e-300)
    # Near a kink, the closely spaced points show more curvature than the wide ones.
    if (second := abs(np.diff(values, 2).mean())) > _CLEAR_OF_NOISE * noise:
        curvature = max(curvature, second / spacing**2)
    finest = spacing if spacing > closest else closest / 10_000
    return noise, min(max(2 * np.sqrt(noise) / np.sqrt(curvature), finest), _WIDEST_DIFFERENCE)


def _gradient(
    evaluator: Evaluator, point: np.ndarray, value: float, step: float, central: bool
) -> np.ndarray:
    """Finite differences that keep inside the cube and away from forbidden models."""

    def probe(axes: np.ndarray, places: np.ndarray) -> np.ndarray:
        points = point[np.newaxis].repeat(len(axes), axis=0)
        points[np.arange(len(axes)), axes] = places[axes]
        return evaluator(points)

    step = min(_CENTRAL_WIDENING * step, 5 * _WIDEST_DIFFERENCE) if central else step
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
    direction = -_times(inverse, gradient)
    if len(held):
        with one_thread():
            forces = np.linalg.lstsq(inverse[np.ix_(held, held)], direction[held], rcond=None)[0]
            direction -= inverse[:, held] @ forces
    direction[held] = 0
    direction[((point <= 0) & (direction < 0)) | ((point >= 1) & (direction > 0))] = 0
    return direction


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """A product without BLAS, whose thread limit takes longer to set than a small product."""
    return np.einsum("ij,j->i", matrix, vector)


def _bfgs_update(
    inverse: np.ndarray | None, moved: np.ndarray, change: np.ndarray
) -> np.ndarray | None:
    """The BFGS update of the inverse Hessian, with Oren's (1974) scaling where that enlarges it."""
    size = abs(change).max()
    curvature = float(moved @ change)
    if not curvature > 1e-12 * size * abs(moved).max():
        return inverse
    if inverse is None:
        inverse = np.eye(len(moved)) * (curvature / size / size / np.sum((change / size) ** 2))
    expected = _times(inverse, change)
    ratio = float(change @ expected) / curvature
    if not ratio > 0:  # rounding has made the inverse indefinite, so start it again
        return None
    if ratio < 1:
        inverse, expected, ratio = inverse / ratio, expected / ratio, 1.0
    half = np.outer(moved, (0.5 * (1 + ratio) * moved - expected) / curvature)
    return inverse + half + half.T


def _line_search(
    evaluator: Evaluator, point: np.ndarray, value: float, direction: np.ndarray, slope: float
) -> tuple[np.ndarray, float]:
    """The lowest point, by parabolas, on a line that slides along any bound that it meets."""
    if not slope < 0:
        return point, value
    longest = abs(direction).max()
    tried, length = {0.0: value}, min(1.0, 1 / longest)
    while length not in tried and len(tried) < _LINE_TRIALS and length * longest > _ROUNDING:
        tried[length] = evaluator.at((point + length * direction).clip(0, 1))
        lengths = sorted(tried)
        values = [tried[each] for each in lengths]
        lowest = values.index(min(values))
        if lowest == 0 or len(lengths) == 2:
            excess = (values[1] - value) / lengths[1] - slope
            share = -slope / (2 * excess) if excess > 0 else _LINE_GROWTH
            length = lengths[1] * min(max(share, _LINE_SHRINK), _LINE_GROWTH)
        else:
            middle = min(lowest, len(lengths) - 2)
            three = slice(middle - 1, middle + 2)
            length = float(parabola(np.array(lengths[three]), np.array(values[three]))[0])
            if not length > 0:
                beyond = lengths[lowest + 1] if lowest == middle else 7 * lengths[lowest]
                length = (lengths[lowest] + beyond) / 2
            length = min(length, _LINE_GROWTH * lengths[-1])
        if lowest and abs(length - lengths[lowest]) < _LINE_TOLERANCE * lengths[lowest]:
            break
    length = min(tried, key=tried.__getitem__)
    return (point + length * direction).clip(0, 1), tried[length]

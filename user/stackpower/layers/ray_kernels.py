"""Compiled ray shooting: a fan from each source, interpolated or aimed at each receiver.

A model is an array (layer, piece, column), as `rays._packed` makes it. A ray is one row: the
values at its end, then a triple for each leg.
"""

from __future__ import annotations

import math

import numpy as np

from stackpower.compiled import kernel

# Columns of a model. Those from KNOTS on describe the whole layer and are stored in piece 0;
# SLOPE and CURVATURE are the largest that its base has.
ORIGIN, CUBIC = 0, 1
SPEED, X_GRADIENT, KNOTS, SLOPE, CURVATURE, VARIES, Z_GRADIENT, LEVEL, COLUMNS = range(5, 14)
# Columns of a ray. A failed ray has a NaN TIME, and the sign of PX is the way it was heading.
ANGLE, X, TIME, PX, PZ, LEGS = range(6)
# Columns of a leg: x at its end, its time, and the drop in vertical slowness at the interface
# there, which is the derivative of time by that interface's depth.
LEG_X, LEG_TIME, LEG_JUMP = range(3)

ARCS = 5  # steps across a layer whose velocity varies
# Limits on two neighbouring rays' misfit to one hyperbola, as a share of their time. Below SMOOTH,
# times are interpolated between the rays; above BROKEN, a shadow or a triplication lies between.
SMOOTH, BROKEN = 2e-5, 1e-3
# Two rays are interpolated only if their difference in dt/dx, times their distance apart, is under
# this share of their time.
MOST_BEND = 0.008
# Most halvings of the angle between two rays of a fan: in general, and where a branch ends.
SPLITS, EDGE_SPLITS = 5, 16


@kernel
def _piece(model: np.ndarray, layer: int, x: float) -> int:
    low, high = 0, int(model[layer, 0, KNOTS])
    while low < high:
        middle = (low + high + 1) >> 1
        if x >= model[layer, middle, ORIGIN]:
            low = middle
        else:
            high = middle - 1
    return low


@kernel
def _base(model: np.ndarray, layer: int, x: float) -> tuple[float, float]:
    """Depth and slope of a layer's base."""
    piece = _piece(model, layer, x)
    step = x - model[layer, piece, ORIGIN]
    linear, square = model[layer, piece, CUBIC + 1], model[layer, piece, CUBIC + 2]
    cube = model[layer, piece, CUBIC + 3] * step
    depth = model[layer, piece, CUBIC] + step * (linear + step * (square + cube))
    return depth, linear + step * (2 * square + 3 * cube)


@kernel
def _slowness(model: np.ndarray, layer: int, x: float, z: float) -> float:
    piece = _piece(model, layer, x)
    step = x - model[layer, piece, ORIGIN]
    speed = model[layer, piece, SPEED] + step * model[layer, piece, X_GRADIENT]
    return 1 / (speed + (z - model[layer, 0, LEVEL]) * model[layer, 0, Z_GRADIENT])


@kernel
def _distance_to_base(
    model: np.ndarray, layer: int, side: float, x: float, z: float, ux: float, uz: float
) -> float:
    """Distance along (ux, uz) to the first meeting with a base, from above (side 1) or below.

    Each step is the longest that cannot cross a base of that layer's greatest curvature, so a
    ray never jumps through a crest. Near the base the steps become Newton's.
    """
    first, last = model[layer, 0, ORIGIN], model[layer, int(model[layer, 0, KNOTS]), ORIGIN]
    distance = 0.0
    for _ in range(200):
        at = x + distance * ux
        depth, slope = _base(model, layer, at)
        gap, closing = side * (depth - z - distance * uz), side * (uz - slope * ux)
        if gap <= 0:
            return distance + gap / closing if closing > 0 else distance
        straight = at >= last if ux > 0 else at <= first
        bend = 0.0 if straight else 2 * model[layer, 0, CURVATURE] * ux * ux * gap
        rate = closing + math.sqrt(closing * closing + bend)
        if rate <= 1e-9:
            break
        distance += 2 * gap / rate
        if closing > 0 and bend < 1e-7 * closing * closing:
            return distance
    return math.inf


@kernel
def _distance_to_top(
    model: np.ndarray, layer: int, level: float, x: float, z: float, ux: float, uz: float
) -> tuple[float, int]:
    """Distance along a rising ray to its layer's top, and the layer above that, or -1."""
    if layer == 0:
        return ((level - z) / uz if uz < 0 else math.inf), -1
    distance, met = _distance_to_base(model, layer - 1, -1.0, x, z, ux, uz), layer - 1
    for upper in range(layer - 2, -1, -1):
        if _base(model, upper, x + distance * ux)[0] > z + distance * uz:  # a pinch-out
            distance, met = _distance_to_base(model, upper, -1.0, x, z, ux, uz), upper
    return distance, met


@kernel
def _half_turn(
    model: np.ndarray, layer: int, x: float, z: float, ux: float, uz: float, length: float
) -> tuple[float, float]:
    """Sine and cosine of half the angle through which a ray bends over `length`.

    The lateral gradient is averaged over the arc, since the kink in velocity at a knot would
    otherwise cast a false shadow.
    """
    x, z, half = (
        x + length * ux / 2,
        z + length * uz / 2,
        abs(length) * (abs(ux) / 2 + 0.15) + 1e-12,
    )
    west, east = _slowness(model, layer, x - half, z), _slowness(model, layer, x + half, z)
    lateral = (east - west) / ((east + west) * half)
    quarter = length * (uz * lateral + ux * model[layer, 0, Z_GRADIENT] * (east + west) / 2) / 4
    return 2 * quarter / (1 + quarter * quarter), (1 - quarter * quarter) / (1 + quarter * quarter)


@kernel
def _shoot(
    model: np.ndarray, x: float, z: float, level: float, angle: float, rays: np.ndarray, row: int
) -> None:
    """Follow a ray down to the last base and up to depth `level`, into rays[row].

    A layer that has pinched out gets a leg of no length.
    """
    count = len(model)
    ux, uz = math.sin(angle), math.cos(angle)
    rays[row, ANGLE], rays[row, TIME] = angle, math.nan
    for column in range(LEGS, LEGS + 6 * count):
        rays[row, column] = 0.0
    time, slowness = 0.0, _slowness(model, 0, x, z)
    # `behind` numbers the base that the ray has just left, and `ahead` the one that it meets next.
    layer, down, behind, ahead = 0, True, -1, 0
    for leg in range(2 * count):
        column = LEGS + 3 * leg
        rays[row, PX], rays[row, column + LEG_X] = ux, x
        if leg != (layer if down else 2 * count - 1 - layer):
            continue
        side = 1.0 if down else -1.0
        steps = ARCS + 1 if model[layer, 0, VARIES] else 1
        spent = 0.0
        for step in range(steps):
            if down:
                distance, ahead = _distance_to_base(model, layer, side, x, z, ux, uz), layer
            else:
                distance, ahead = _distance_to_top(model, layer, level, x, z, ux, uz)
            if not distance < math.inf or not slowness > 0:
                return
            if step == 0 and ahead >= 0 and distance < -1e-6 * abs(z):
                return  # the source lies beneath the first base
            if step == 0 and behind >= 0 and side * uz < model[behind, 0, SLOPE] * abs(ux):
                clear = 1e-3 * distance
                free = _distance_to_base(
                    model, behind, -side, x + clear * ux, z + clear * uz, ux, uz
                )
                if clear + free < distance:
                    return  # the ray runs back into the interface that it has just left
            if steps == 1:
                x, z, spent = x + distance * ux, z + distance * uz, distance * slowness
                break
            # A circular arc: half the bend, the chord, then the other half. The last step only
            # closes the gap to the interface, so all its bend comes after the chord.
            length = distance / max(ARCS - step, 1)
            sine, cosine = _half_turn(model, layer, x, z, ux, uz, length)
            if step < ARCS:
                ux, uz = ux * cosine + uz * sine, uz * cosine - ux * sine
            else:
                sine, cosine = 2 * sine * cosine, cosine * cosine - sine * sine
            middle = _slowness(model, layer, x + length * ux / 2, z + length * uz / 2)
            x, z, first = x + length * ux, z + length * uz, slowness
            slowness = _slowness(model, layer, x, z)
            spent += length * (first + 4 * middle + slowness) / 6
            ux, uz = ux * cosine + uz * sine, uz * cosine - ux * sine
        time += spent
        rays[row, column + LEG_X], rays[row, column + LEG_TIME] = x, spent
        if ahead < 0:
            break
        if down:
            # Enter the next layer that has any thickness here, or reflect if there is none.
            layer += 1
            while layer < count and _base(model, layer, x)[0] <= z + 1e-9 * abs(z):
                layer += 1
            if layer == count:
                layer, down = ahead, False
        else:
            layer, column = ahead, LEGS + 3 * (2 * count - 2 - ahead)
        # Snell's law keeps the slowness along the interface.
        slope, behind = _base(model, ahead, x)[1], ahead
        scale = 1 / math.sqrt(1 + slope * slope)
        along, before = slowness * (ux + slope * uz) * scale, slowness * uz
        slowness = _slowness(model, layer, x, z)
        if abs(along) >= slowness:
            rays[row, PX] = along
            return  # past the critical angle
        across = math.sqrt(slowness * slowness - along * along) * (1 if down else -1)
        ux = (along - slope * across) * scale / slowness
        uz = (across + slope * along) * scale / slowness
        rays[row, column + LEG_JUMP] = before - slowness * uz
    rays[row, X], rays[row, TIME] = x, time
    rays[row, PX], rays[row, PZ] = slowness * ux, slowness * uz


@kernel
def _arrival(rays: np.ndarray, row: int, lower: float) -> tuple[float, float, float]:
    """Position, time and dt/dx of a ray at `lower` beneath the level to which it was shot."""
    px, pz = rays[row, PX], rays[row, PZ]
    return rays[row, X] + lower * px / pz, rays[row, TIME] + lower * (px * px / pz + pz), px


@kernel
def trace_fans(
    model: np.ndarray,
    sources: np.ndarray,
    starts: np.ndarray,
    receivers: np.ndarray,
    fan: int,
    spacing: float,
    exact: bool,
    rays: np.ndarray,
    times: np.ndarray,
    legs: np.ndarray,
) -> int:
    """Fill `times` (trace, branch; earliest first) and the `legs` of each earliest arrival.

    Source i, a row of (x, z), has the receivers starts[i]:starts[i + 1]. Its `fan` even gaps in
    angle are halved until their rays agree and reflect within `spacing` of each other.
    `times` comes full of infinity. `rays` is scratch: a stack of the rays yet to be passed,
    then the ray last passed and one for aiming. Returns the number of rays shot.
    """
    left, aim = len(rays) - 2, len(rays) - 1
    bounce = LEGS + 3 * (len(model) - 1) + LEG_X
    widest = math.pi / 2 - 1e-3
    gap, count = 2 * widest / fan, len(sources) * (fan + 1)
    for source in range(len(sources)):
        sx, sz = sources[source, 0], sources[source, 1]
        begin, end = starts[source], starts[source + 1]
        west, east, top, bottom = math.inf, -math.inf, math.inf, -math.inf
        for trace in range(begin, end):
            west, east = min(west, receivers[trace, 0]), max(east, receivers[trace, 0])
            top, bottom = min(top, receivers[trace, 1]), max(bottom, receivers[trace, 1])
        level, relief = (top + bottom) / 2, (bottom - top) / 2
        _shoot(model, sx, sz, level, -widest, rays, left)
        right, shot = -1, 0
        while right >= 0 or shot < fan:
            if right < 0:
                right, shot = right + 1, shot + 1
                _shoot(model, sx, sz, level, shot * gap - widest, rays, right)
            x0, t0, p0 = _arrival(rays, left, 0.0)
            x1, t1, p1 = _arrival(rays, right, 0.0)
            lost0, lost1 = math.isnan(t0), math.isnan(t1)
            # How far the receivers' relief can move each ray's arrival along the line.
            slack0, slack1 = relief * abs(p0 / rays[left, PZ]), relief * abs(p1 / rays[right, PZ])
            splits, wanted, smooth, misfit = EDGE_SPLITS, False, False, math.inf
            if lost0 and lost1:
                split = p0 < 0 < p1  # rays lost to opposite sides may have arrivals between them
            elif lost0 or lost1:
                split = x1 + slack1 > west if lost0 else x0 - slack0 < east
            else:
                margin = min(abs(x1 - x0) / 4, spacing)
                wanted = min(x0 - slack0, x1 - slack1) - margin <= east
                wanted &= max(x0 + slack0, x1 + slack1) + margin >= west
                misfit = abs(t1 * t1 - t0 * t0 - (t0 * p0 + t1 * p1) * (x1 - x0)) / (2 * t0 * t1)
                smooth = misfit < SMOOTH and abs((p1 - p0) * (x1 - x0)) < MOST_BEND * t0
                sparse = abs(rays[right, bounce] - rays[left, bounce]) > spacing
                split = wanted and (sparse or not smooth)
                splits = EDGE_SPLITS if sparse or misfit > BROKEN else SPLITS
            width = rays[right, ANGLE] - rays[left, ANGLE]
            if split and width * (1 << splits) > 1.5 * gap:
                right, count = right + 1, count + 1
                _shoot(model, sx, sz, level, rays[left, ANGLE] + width / 2, rays, right)
                continue
            for trace in range(begin, end if wanted else begin):
                gx, lower = receivers[trace, 0], receivers[trace, 1] - level
                x0, t0, p0 = _arrival(rays, left, lower)
                x1, t1, p1 = _arrival(rays, right, lower)
                if (x0 <= gx) == (x1 <= gx):
                    continue
                share, one, other = (gx - x0) / (x1 - x0), left, right
                # Hermite's cubic in squared time, which is exact for a hyperbola.
                rest, span = 1 - share, 2 * (x1 - x0)
                square = rest * rest * t0 * (t0 * (1 + 2 * share) + span * share * p0)
                square += share * share * t1 * (t1 * (1 + 2 * rest) - span * rest * p1)
                time = math.sqrt(square)
                if exact or not smooth or x1 < x0:
                    # Two-point tracing, by false position with the Illinois rule.
                    a0, a1, miss0, miss1 = rays[left, ANGLE], rays[right, ANGLE], x0 - gx, x1 - gx
                    for _ in range(30):
                        angle = (a0 * miss1 - a1 * miss0) / (miss1 - miss0)
                        _shoot(model, sx, sz, level, angle, rays, aim)
                        count += 1
                        x, t, p = _arrival(rays, aim, lower)
                        if not abs(x - gx) > 1e-5 * t * model[0, 0, SPEED]:
                            time, one, other = t + p * (gx - x), aim, aim
                            break
                        if (x > gx) == (miss1 > 0):
                            miss0 /= 2
                        else:
                            a0, miss0 = a1, miss1
                        a1, miss1 = angle, x - gx
                    # No ray lands in the gap behind the tip of a pinch-out. The tip's diffraction
                    # fills it, and joins both neighbours smoothly, so the cubic's time stands.
                    if one != aim and not (misfit < BROKEN and x1 > x0):
                        continue
                if time < times[trace, 0]:
                    for column in range(legs.shape[1]):
                        near, far = rays[one, LEGS + column], rays[other, LEGS + column]
                        legs[trace, column] = near + share * (far - near)
                for branch in range(times.shape[1]):
                    if time < times[trace, branch]:
                        time, times[trace, branch] = times[trace, branch], time
            for column in range(rays.shape[1]):
                rays[left, column] = rays[right, column]
            right -= 1
    return count

"""The compiled stack model.

Traces are held as spectra over the signal band, so a static is a phase ramp, and a station's
stack power at every lag comes from one cross-spectrum of its traces with the pilots that leave
it out: the supertrace correlation of Ronen and Claerbout (1985), with the trace mix of Eaton
et al. (1991). A spectrum is an array (2, frequency) of real and imaginary parts.
"""

from __future__ import annotations

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.statics.model.simd import LANES, load, nearest, spread, store, total

# What a visit does with a station's curve.
LOOK, GREEDY, HEAT_BATH, GIBBS, METROPOLIS = range(5)


class Gathers(NamedTuple):
    """Traces in bin order, their stack, and the statics that align them."""

    spectra: Array  # (trace, 2, frequency), int16
    amplitude: Array  # the factor on each trace's integers
    moveout: Array  # seconds of each trace's delay that belong to no station
    shot: Array  # each trace's stations
    receiver: Array
    bin: Array
    bin_start: Array  # where each bin's traces begin
    station_start: Array  # where each station's entries in station_trace begin
    station_trace: Array
    neighbours: Array  # (bin, mixed bin); the stack's last row stands for absent bins
    mixing: Array  # the weight of each column of neighbours
    stack: Array  # (bin + 1, 2, frequency)
    delay: Array  # seconds, one a station
    gain: Array  # each station's weight and polarity; 0 while it is absent from the stack
    full_gain: Array  # the same with no station absent


class Lags(NamedTuple):
    """The frequencies, and the grid of trial delays."""

    frequency: Array  # Hz, evenly spaced
    weight: Array  # of each frequency in the stack power
    step: float  # seconds between trial delays
    table: Array  # (lag, 2, frequency): cosines and sines of lags from 0 upwards


@kernel
def _turn(cycles: Any) -> tuple[Any, Any]:
    """Cosine and sine of a number of cycles, by Taylor series at half the angle."""
    x = (cycles - nearest(cycles)) * math.pi
    y = x * x
    sine = x * (1 - y * (1 / 6 - y * (1 / 120 - y * (1 / 5040 - y * (1 / 362880 - y * 2.45e-8)))))
    cosine = 1 - y * (1 / 2 - y * (1 / 24 - y * (1 / 720 - y * (1 / 40320 - y * 2.70e-7))))
    return cosine * cosine - sine * sine, 2 * sine * cosine


@kernel
def _ramp(frequency: Array, seconds: float, factor: float) -> tuple[Any, Any, Any, Any]:
    """A phase ramp over the first lanes, and the turn that takes it on to the next ones."""
    real, imaginary = _turn(load(frequency, (0,)) * seconds)
    spacing = (frequency[LANES - 1] - frequency[0]) * (LANES / (LANES - 1))
    cosine, sine = _turn(spread(spacing * seconds))
    return real * factor, imaginary * factor, cosine, sine


@kernel
def _times(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    """The product of a + ib and c + id."""
    return a * c - b * d, a * d + b * c


@kernel
def _gain(target: Array, row: int, f: int, real: Any, imaginary: Any) -> None:
    store(target, (row, 0, f), load(target, (row, 0, f)) + real)
    store(target, (row, 1, f), load(target, (row, 1, f)) + imaginary)


@kernel
def _advance(
    source: Array, row: int, seconds: float, factor: float, frequency: Array, out: Array, slot: int
) -> None:
    """out[slot] = factor * source[row], moved earlier by `seconds`."""
    c, d, cosine, sine = _ramp(frequency, seconds, factor)
    for f in range(0, len(frequency), LANES):
        a, b = _times(load(source, (row, 0, f)), load(source, (row, 1, f)), c, d)
        store(out, (slot, 0, f), a)
        store(out, (slot, 1, f), b)
        c, d = _times(c, d, cosine, sine)


@kernel
def _deposit(
    source: Array, row: int, seconds: float, factor: float, frequency: Array, out: Array, slot: int
) -> None:
    """As `_advance`, but add to out[slot]."""
    c, d, cosine, sine = _ramp(frequency, seconds, factor)
    for f in range(0, len(frequency), LANES):
        a, b = _times(load(source, (row, 0, f)), load(source, (row, 1, f)), c, d)
        _gain(out, slot, f, a, b)
        c, d = _times(c, d, cosine, sine)


@kernel
def _clear(target: Array, row: int) -> None:
    for f in range(0, target.shape[2], LANES):
        store(target, (row, 0, f), spread(0.0))
        store(target, (row, 1, f), spread(0.0))


@kernel
def _add(target: Array, row: int, factor: float, source: Array, slot: int) -> None:
    for f in range(0, target.shape[2], LANES):
        for half in range(2):
            more = factor * load(source, (slot, half, f))
            store(target, (row, half, f), load(target, (row, half, f)) + more)


@kernel
def _mixed(stack: Array, neighbours: Array, mixing: Array, row: int, f: int) -> tuple[Any, Any]:
    real, imaginary = spread(0.0), spread(0.0)
    for column in range(len(mixing)):
        other = neighbours[row, column]
        real += mixing[column] * load(stack, (other, 0, f))
        imaginary += mixing[column] * load(stack, (other, 1, f))
    return real, imaginary


@kernel
def _curve(spectra: Array, row: int, table: Array, half: int, curve: Array) -> None:
    """curve[half + k] is the correlation at lag k, for k from -half to half."""
    for lag in range(half + 1):
        even, odd = spread(0.0), spread(0.0)
        for f in range(0, spectra.shape[2], LANES):
            even += load(spectra, (row, 0, f)) * load(table, (lag, 0, f))
            odd += load(spectra, (row, 1, f)) * load(table, (lag, 1, f))
        curve[half + lag], curve[half - lag] = total(even - odd), total(even + odd)


@kernel
def _peak(curve: Array, count: int) -> tuple[float, float, float]:
    """The place of the maximum between samples, its height, and the height of its best rival."""
    best, rival = 0, -np.inf
    for index in range(count):
        if curve[index] > curve[best]:
            best = index
    for index in range(count):
        rises = index == 0 or curve[index] >= curve[index - 1]
        falls = index == count - 1 or curve[index] >= curve[index + 1]
        if rises and falls and index != best:
            rival = max(rival, curve[index])
    place, height = float(best), float(curve[best])
    if 0 < best < count - 1:
        slope = (curve[best + 1] - curve[best - 1]) / 2
        bend = 2 * curve[best] - curve[best + 1] - curve[best - 1]
        if bend > 0:
            place, height = place + slope / bend, height + slope * slope / bend / 2
    return place, height, max(rival, 0.0)


@kernel
def _draw(curve: Array, count: int, temperature: float, uniform: float) -> int:
    """A lag from the Gibbs distribution of `curve`, which is overwritten."""
    top, mass = -np.inf, 0.0
    for index in range(count):
        top = max(top, curve[index])
    for index in range(count):
        exponent = (curve[index] - top) / temperature
        mass += math.exp(exponent) if exponent > -20 else 0.0
        curve[index] = mass
    for index in range(count):
        if curve[index] > uniform * mass:
            return index
    return count - 1


@kernel
def restack(gathers: Gathers, frequency: Array, first: int, last: int) -> None:
    """Stack the bins from `first` up to `last`."""
    g, spectra, stack = gathers, gathers.spectra, gathers.stack
    for row in range(first, last):
        _clear(stack, row)
        for t in range(g.bin_start[row], g.bin_start[row + 1]):
            factor = g.amplitude[t] * g.gain[g.shot[t]] * g.gain[g.receiver[t]]
            if factor != 0:
                seconds = g.delay[g.shot[t]] + g.delay[g.receiver[t]] + g.moveout[t]
                _deposit(spectra, t, seconds, factor, frequency, stack, row)


@kernel
def bin_power(gathers: Gathers, weight: Array, first: int, last: int, power: Array) -> None:
    """Each bin's share of the power of the mixed stack."""
    g = gathers
    for row in range(first, last):
        product = spread(0.0)
        for f in range(0, len(weight), LANES):
            real, imaginary = _mixed(g.stack, g.neighbours, g.mixing, row, f)
            both = real * load(g.stack, (row, 0, f)) + imaginary * load(g.stack, (row, 1, f))
            product += both * load(weight, (f,))
        power[row] = total(product)


@kernel
def _lift(g: Gathers, frequency: Array, station: int, gain: float, own: Array, bins: Array) -> int:
    """Put a station's aligned traces in `own` and their bins in `bins`; return their number."""
    # Taken out of the tuple once: each time costs a count of references, which threads share.
    count, spectra = 0, g.spectra
    for entry in range(g.station_start[station], g.station_start[station + 1]):
        t = g.station_trace[entry]
        partner = g.shot[t] + g.receiver[t] - station
        factor = g.amplitude[t] * gain * g.gain[partner]
        if factor != 0:
            seconds = g.delay[station] + g.delay[partner] + g.moveout[t]
            _advance(spectra, t, seconds, factor, frequency, own, count)
            bins[count] = g.bin[t]
            count += 1
    return count


@kernel
def _correlate(
    g: Gathers, weight: Array, own: Array, bins: Array, count: int, cross: Array, row: int
) -> tuple[float, float, float]:
    """Fill cross[row] with the weighted cross-spectrum of lifted traces and their pilots.

    Returns the traces' energy, the pilots' energy, and the variance that the correlation
    would have if the two were unrelated.
    """
    own_energy, pilot_energy, variance = spread(0.0), spread(0.0), spread(0.0)
    for f in range(0, len(weight), LANES):
        real, imaginary = spread(0.0), spread(0.0)
        owns, pilots, products = spread(0.0), spread(0.0), spread(0.0)
        for slot in range(count):
            c, d = _mixed(g.stack, g.neighbours, g.mixing, bins[slot], f)
            a, b = load(own, (slot, 0, f)), load(own, (slot, 1, f))
            real = real + a * c + b * d
            imaginary = imaginary + b * c - a * d
            mine, theirs = a * a + b * b, c * c + d * d
            owns, pilots, products = owns + mine, pilots + theirs, products + mine * theirs
        scale = load(weight, (f,))
        store(cross, (row, 0, f), real * scale)
        store(cross, (row, 1, f), imaginary * scale)
        own_energy, pilot_energy = own_energy + owns * scale, pilot_energy + pilots * scale
        variance += products * scale * scale
    return total(own_energy), total(pilot_energy), total(variance) / 2


@kernel
def aligned(rows: int, size: int) -> Array:
    """Spectra of zeros, placed so that no load of lanes straddles two cache lines."""
    count = rows * 2 * size
    room = np.zeros(count + LANES, np.float32)
    first = (LANES - np.int64(room.ctypes.data) // 4 % LANES) % LANES
    return room[first : first + count].reshape((rows, 2, size))


@kernel
def _workspace(g: Gathers, stations: Array) -> tuple[Array, Array]:
    most = 1
    for station in stations:
        most = max(most, g.station_start[station + 1] - g.station_start[station])
    return aligned(most, g.stack.shape[2]), np.empty(most, np.int32)


@kernel
def visit(
    gathers: Gathers,
    lags: Lags,
    stations: Array,
    rule: int,
    temperature: float,
    centre: Array,
    reach: Array,
    uniform: Array,
    cross: Array,
    found: Array,
) -> None:
    """Correlate each station in turn with its pilots, and move it as `rule` says.

    Trial delays lie within `reach` of `centre`; `uniform` has two random numbers a station.
    cross[station] gets the cross-spectrum at the delay that the station had. found[station]
    gets the best delay, the correlation there and at its best rival, the variance of a chance
    correlation, and the norm that turns a correlation into a coefficient. An absent station is
    correlated too, and stays out of the stack.
    """
    g, stack, frequency = gathers, gathers.stack, lags.frequency
    own, bins = _workspace(g, stations)
    work = np.empty((1, 2, len(lags.frequency)), np.float32)
    curve = np.empty(2 * len(lags.table))
    for station in stations:
        stacked = g.gain[station] != 0
        count = _lift(g, lags.frequency, station, g.full_gain[station], own, bins)
        for slot in range(count if stacked else 0):
            _add(stack, bins[slot], -1.0, own, slot)
        mine, theirs, variance = _correlate(g, lags.weight, own, bins, count, cross, station)
        old = g.delay[station]
        half = min(int(reach[station] / lags.step + 1e-6), len(lags.table) - 1)
        _advance(cross, station, centre[station] - old, 1.0, lags.frequency, work, 0)
        _curve(work, 0, lags.table, half, curve)
        place, height, rival = _peak(curve, 2 * half + 1)
        norm = math.sqrt(mine * theirs)
        best = centre[station] + (place - half) * lags.step
        found[station, 0], found[station, 1], found[station, 2] = best, height, rival
        found[station, 3], found[station, 4] = variance, norm
        new, now = old, float(cross[station, 0].sum())
        if rule == LOOK or theirs <= 1e-6 * mine or count == 0:  # nothing but rounding to match
            pass
        elif rule == GREEDY:
            if height > now or abs(old - centre[station]) > reach[station]:
                new = best
        elif rule == METROPOLIS:
            trial = int(uniform[station, 0] * (2 * half + 1))
            if 2 * (curve[trial] - now) > temperature * math.log(1 - uniform[station, 1]):
                new = centre[station] + (trial - half) * lags.step
        else:
            scale = norm if rule == HEAT_BATH else 0.5
            trial = _draw(curve, 2 * half + 1, temperature * scale, uniform[station, 0])
            new = centre[station] + (trial - half) * lags.step
        g.delay[station] = new
        for slot in range(count if stacked else 0):
            _deposit(own, slot, new - old, 1.0, frequency, stack, bins[slot])


@kernel
def place(gathers: Gathers, frequency: Array, stations: Array, delay: Array) -> None:
    """Give stations new delays, and keep the stack up to date."""
    g = gathers
    own, bins = _workspace(g, stations)
    for index, station in enumerate(stations):
        for sign in (-1.0, 1.0):
            for slot in range(_lift(g, frequency, station, g.gain[station], own, bins)):
                _add(g.stack, bins[slot], sign, own, slot)
            g.delay[station], g.gain[station] = delay[index], g.full_gain[station]


@kernel
def cut_steps(gathers: Gathers, lags: Lags, stations: Array, steps: Array) -> None:
    """Move stations of one kind, in order, from one side of a cut to the other.

    steps[station] is the change that this makes to the cross-spectrum of the traces before
    the cut with the stack after it, so running sums give every cut. The stack is used up.
    """
    g = gathers
    own, bins = _workspace(g, stations)
    before = np.zeros_like(g.stack)
    for station in stations:
        count = _lift(g, lags.frequency, station, g.gain[station], own, bins)
        for slot in range(count):
            _add(g.stack, bins[slot], -1.0, own, slot)
        for f in range(0, len(lags.weight), LANES):
            real, imaginary = spread(0.0), spread(0.0)
            for slot in range(count):
                a, b = load(own, (slot, 0, f)), load(own, (slot, 1, f))
                c, d = _mixed(g.stack, g.neighbours, g.mixing, bins[slot], f)
                u, v = _mixed(before, g.neighbours, g.mixing, bins[slot], f)
                real += a * (c - u) + b * (d - v)
                imaginary += b * (c + u) - a * (d + v)
            store(steps, (station, 0, f), real * load(lags.weight, (f,)))
            store(steps, (station, 1, f), imaginary * load(lags.weight, (f,)))
        for slot in range(count):
            _add(before, bins[slot], 1.0, own, slot)


@kernel
def trace_fit(gathers: Gathers, lags: Lags, first: int, last: int, fit: Array) -> None:
    """Compare each trace of some bins with the unmixed stack of the others in its bin.

    fit[trace] gets the correlation, its slope and (negated) curvature in the trace's delay,
    the variance of a chance correlation, and the norm that makes it a coefficient.
    """
    g = gathers
    trace = np.empty((1, 2, len(lags.frequency)), np.float32)
    for t in range(g.bin_start[first], g.bin_start[last]):
        factor = g.amplitude[t] * g.gain[g.shot[t]] * g.gain[g.receiver[t]]
        seconds = g.delay[g.shot[t]] + g.delay[g.receiver[t]] + g.moveout[t]
        _advance(g.spectra, t, seconds, factor, lags.frequency, trace, 0)
        value, slope, bend = spread(0.0), spread(0.0), spread(0.0)
        variance, mine, theirs = spread(0.0), spread(0.0), spread(0.0)
        for f in range(0, len(lags.frequency), LANES):
            a, b = load(trace, (0, 0, f)), load(trace, (0, 1, f))
            c, d = load(g.stack, (g.bin[t], 0, f)) - a, load(g.stack, (g.bin[t], 1, f)) - b
            scale, omega = load(lags.weight, (f,)), load(lags.frequency, (f,)) * math.tau
            real, imaginary = (a * c + b * d) * scale, (b * c - a * d) * scale
            own, pilot = (a * a + b * b) * scale, (c * c + d * d) * scale
            value, slope, bend = (
                value + real,
                slope - imaginary * omega,
                bend + real * omega * omega,
            )
            variance, mine, theirs = variance + own * pilot, mine + own, theirs + pilot
        fit[t, 0], fit[t, 1], fit[t, 2] = total(value), total(slope), total(bend)
        fit[t, 3], fit[t, 4] = total(variance) / 2, math.sqrt(total(mine) * total(theirs))


@kernel
def pair_spectra(gathers: Gathers, pairs: Array, cross: Array, chance: Array, count: Array) -> None:
    """Cross-spectra of pairs of stations, summed over the partners that the two share.

    The partners' delays cancel. chance[0] gains what the squared cross-spectra would be for
    unrelated traces, and chance[1] the variance of that.
    """
    g = gathers
    power = np.empty(g.spectra.shape[2], np.float32)
    for row in range(len(pairs)):
        first, second = pairs[row, 0], pairs[row, 1]
        i, j = g.station_start[first], g.station_start[second]
        power[:] = 0
        while i < g.station_start[first + 1] and j < g.station_start[second + 1]:
            t, u = g.station_trace[i], g.station_trace[j]
            ahead = (g.shot[t] + g.receiver[t] - first) - (g.shot[u] + g.receiver[u] - second)
            i, j = i + (ahead <= 0), j + (ahead >= 0)
            factor = g.amplitude[t] * g.amplitude[u]
            if ahead != 0 or factor == 0:
                continue
            count[row] += 1
            for f in range(0, len(power), LANES):
                a, b = load(g.spectra, (t, 0, f)) * factor, load(g.spectra, (t, 1, f)) * factor
                c, d = load(g.spectra, (u, 0, f)), load(g.spectra, (u, 1, f))
                real, imaginary = a * c + b * d, b * c - a * d
                _gain(cross, row, f, real, imaginary)
                store(power, (f,), load(power, (f,)) + real * real + imaginary * imaginary)
        for f in range(len(power)):
            chance[0, f] += power[f]
            chance[1, f] += power[f] * power[f]


@kernel
def chain(
    lags: Lags, cross: Array, start: Array, other: Array, pair: Array, reach: Array, delay: Array
) -> None:
    """Place stations one at a time, always the one best supported by its placed neighbours.

    Station k's neighbours are other[start[k]:start[k + 1]]. `pair` has the row of `cross` for
    each, counted from 1, and negated where k is the row's second station.
    """
    count, size = len(delay), len(lags.frequency)
    summed, work = np.zeros((count, 2, size), np.float32), np.empty((1, 2, size), np.float32)
    centre, links, margin = np.zeros(count), np.zeros(count), np.zeros(count)
    placed = np.zeros(count, np.bool_)
    curve = np.empty(2 * len(lags.table))
    # A station that nothing supports comes last, and starts a chain of its own.
    queue = [(1.0, station) for station in range(count)]
    while len(queue):
        key, station = heapq.heappop(queue)
        if placed[station] or (links[station] > 0 and key != -margin[station]):
            continue
        placed[station] = True
        for entry in range(start[station], start[station + 1]):
            k = other[entry]
            if placed[k]:
                continue
            sign = 1.0 if pair[entry] < 0 else -1.0
            _advance(
                cross, abs(pair[entry]) - 1, -sign * delay[station], 1.0, lags.frequency, work, 0
            )
            for f in range(size):
                summed[k, 0, f] += work[0, 0, f] * lags.weight[f]
                summed[k, 1, f] += work[0, 1, f] * lags.weight[f] * sign
            links[k] += 1
            centre[k] += (delay[station] - centre[k]) / links[k]
            half = int(reach[k] / lags.step)
            _advance(summed, k, centre[k], 1.0, lags.frequency, work, 0)
            _curve(work, 0, lags.table, half, curve)
            top, height, rival = _peak(curve, 2 * half + 1)
            delay[k], margin[k] = centre[k] + (top - half) * lags.step, max(height - rival, 0.0)
            heapq.heappush(queue, (-margin[k], k))

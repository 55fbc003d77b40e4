"""The compiled stack model.

Traces are held as spectra over the signal band, so a static is a phase ramp, and a station's
stack power at every lag comes from one cross-spectrum of its traces with the pilots that leave
it out: the supertrace correlation of Ronen and Claerbout (1985), with the trace mix of Eaton
et al. (1991).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.statics.model.simd import LANES, broadcast, load, store, total
from stackpower.statics.model.spectral import (
    add_row,
    add_shifted,
    clear_row,
    correlation_curve,
    curve_peak,
    mixed_stack,
    shift_into,
    zero_spectra,
)

# How `visit` moves a station, given its correlation at each trial delay: not at all; to the best
# delay; by a heat bath on the correlation coefficient; by a draw from the Gibbs distribution; by
# Rothman's Metropolis rule; by the heat bath with the norm of Eaton et al.'s equation 6.
CORRELATE, GREEDY, HEAT_BATH, GIBBS, METROPOLIS, MIXED_BATH = range(6)


class Gathers(NamedTuple):
    """Traces in bin order, their stack, and the statics that align them."""

    spectra: Array  # (trace, 2, frequency), int16
    amplitude: Array  # the factor on each trace's integers
    moveout: Array  # seconds of residual moveout in each trace, on top of its stations' delays
    shot: Array  # the station number of each trace's shot
    receiver: Array
    bin: Array
    bin_start: Array  # where each bin's traces begin
    station_start: Array  # where each station's entries in station_trace begin
    station_trace: Array
    neighbours: Array  # (bin, mixed bin); the stack's last row stands for absent bins
    mixing: Array  # the weight of each column of neighbours
    # Entry [i, j] is the column of `neighbours` reached by step i and then step j of the mix.
    mix_columns: Array
    stack: Array  # (bin + 1, 2, frequency)
    delay: Array  # seconds, one a station
    gain: Array  # each station's weight and polarity; 0 while it is absent from the stack
    full_gain: Array  # each station's weight and polarity, even while it is absent


class Lags(NamedTuple):
    """The frequencies, and the grid of trial delays."""

    frequency: Array  # Hz, evenly spaced
    weight: Array  # each frequency's weight in the stack power
    step: float  # seconds between trial delays
    table: Array  # (lag, 2, frequency): cosines and sines of lags from 0 upwards


@kernel
def _draw_lag(curve: Array, count: int, temperature: float, uniform: float) -> int:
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
        clear_row(stack, row)
        for t in range(g.bin_start[row], g.bin_start[row + 1]):
            factor = g.amplitude[t] * g.gain[g.shot[t]] * g.gain[g.receiver[t]]
            if factor != 0:
                seconds = g.delay[g.shot[t]] + g.delay[g.receiver[t]] + g.moveout[t]
                add_shifted(spectra, t, seconds, factor, frequency, stack, row)


@kernel
def bin_power(gathers: Gathers, weight: Array, first: int, last: int, power: Array) -> None:
    """Each bin's share of the power of the mixed stack."""
    g = gathers
    for row in range(first, last):
        product = broadcast(0.0)
        for f in range(0, len(weight), LANES):
            real, imaginary = mixed_stack(g.stack, g.neighbours, g.mixing, row, f)
            both = real * load(g.stack, (row, 0, f)) + imaginary * load(g.stack, (row, 1, f))
            product += both * load(weight, (f,))
        power[row] = total(product)


@kernel
def aligned_traces(
    g: Gathers, frequency: Array, station: int, gain: float, own: Array, bins: Array
) -> int:
    """Put a station's aligned traces in `own` and their bins in `bins`; return their number."""
    # Take the array out of the tuple once: each access updates a reference count that the
    # threads contend for.
    count, spectra = 0, g.spectra
    for entry in range(g.station_start[station], g.station_start[station + 1]):
        t = g.station_trace[entry]
        partner = g.shot[t] + g.receiver[t] - station
        factor = g.amplitude[t] * gain * g.gain[partner]
        if factor != 0:
            seconds = g.delay[station] + g.delay[partner] + g.moveout[t]
            shift_into(spectra, t, seconds, factor, frequency, own, count)
            bins[count] = g.bin[t]
            count += 1
    return count


@kernel
def _correlate(
    g: Gathers, weight: Array, own: Array, bins: Array, count: int, cross: Array, row: int
) -> tuple[float, float, float]:
    """Fill cross[row] with the weighted cross-spectrum of the traces `own` and their pilots.

    Returns the traces' energy, the pilots' energy, and the variance that the correlation
    would have if the two were unrelated.
    """
    own_energy, pilot_energy, variance = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for f in range(0, len(weight), LANES):
        real, imaginary = broadcast(0.0), broadcast(0.0)
        owns, pilots, products = broadcast(0.0), broadcast(0.0), broadcast(0.0)
        for slot in range(count):
            c, d = mixed_stack(g.stack, g.neighbours, g.mixing, bins[slot], f)
            a, b = load(own, (slot, 0, f)), load(own, (slot, 1, f))
            real = real + a * c + b * d
            imaginary = imaginary + b * c - a * d
            own_power, pilot_power = a * a + b * b, c * c + d * d
            owns, pilots, products = (
                owns + own_power,
                pilots + pilot_power,
                products + own_power * pilot_power,
            )
        scale = load(weight, (f,))
        store(cross, (row, 0, f), real * scale)
        store(cross, (row, 1, f), imaginary * scale)
        own_energy, pilot_energy = own_energy + owns * scale, pilot_energy + pilots * scale
        variance += products * scale * scale
    return total(own_energy), total(pilot_energy), total(variance) / 2


@kernel
def _mixed_norm(g: Gathers, weight: Array, own: Array, bins: Array, count: int) -> float:
    """The root of the energies of the traces `own` and of the stack, each mixed once.

    They are summed over the places that the mixed traces reach, and scaled like the correlation.
    """
    stack, neighbours, columns = g.stack, g.neighbours, g.mix_columns
    size = len(columns)
    rows, slots = np.empty(size, np.int32), np.empty(count, np.int32)
    # Chain the traces of each bin: its last one, and for each the one before.
    last, before = np.empty(len(stack), np.int32), np.empty(count, np.int32)
    for slot in range(count):
        for column in range(neighbours.shape[1]):
            last[neighbours[bins[slot], column]] = -1
    for slot in range(count):
        before[slot], last[bins[slot]] = last[bins[slot]], slot
    own_energy, pilot_energy = broadcast(0.0), broadcast(0.0)
    for slot in range(count):
        for place in range(size):
            found, lowest = 0, slot
            for step in range(size):
                rows[step] = neighbours[bins[slot], columns[place, step]]
                other = last[rows[step]]
                while other >= 0:
                    slots[found], lowest = other, min(lowest, other)
                    found, other = found + 1, before[other]
            if lowest < slot:  # an earlier trace's mix has already counted this bin
                continue
            for f in range(0, len(weight), LANES):
                for half in range(2):
                    trace, pilot = broadcast(0.0), broadcast(0.0)
                    for step in range(size):
                        pilot += load(stack, (rows[step], half, f))
                    for at in range(found):
                        trace += load(own, (slots[at], half, f))
                    own_energy += trace * trace * load(weight, (f,))
                    pilot_energy += pilot * pilot * load(weight, (f,))
    return math.sqrt(total(own_energy) * total(pilot_energy)) / size


@kernel
def station_workspace(g: Gathers, stations: Array) -> tuple[Array, Array]:
    """Room for the spectra and the bin numbers of the station with the most traces."""
    most = 1
    for station in stations:
        most = max(most, g.station_start[station + 1] - g.station_start[station])
    return zero_spectra(most, g.stack.shape[2]), np.empty(most, np.int32)


@kernel
def visit(
    gathers: Gathers,
    lags: Lags,
    stations: Array,
    rule: int,
    temperature: float,
    centre: Array,
    half_width: Array,
    uniform: Array,
    cross: Array,
    found: Array,
) -> None:
    """Correlate each station in turn with its pilots, and move it as `rule` says.

    Trial delays lie within `half_width` of `centre`; `uniform` has two random numbers a station.
    cross[station] gets the cross-spectrum at the delay that the station had. found[station]
    gets the best delay, the correlation there and at the second peak, the variance of a chance
    correlation, and the norm that turns a correlation into a coefficient. An absent station is
    correlated too, and stays out of the stack.
    """
    g, stack, frequency = gathers, gathers.stack, lags.frequency
    own, bins = station_workspace(g, stations)
    work = np.empty((1, 2, len(lags.frequency)), np.float32)
    curve = np.empty(2 * len(lags.table))
    for station in stations:
        stacked = g.gain[station] != 0
        count = aligned_traces(g, lags.frequency, station, g.full_gain[station], own, bins)
        for slot in range(count if stacked else 0):
            add_row(stack, bins[slot], -1.0, own, slot)
        own_power, pilot_power, variance = _correlate(
            g, lags.weight, own, bins, count, cross, station
        )
        old = g.delay[station]
        half = min(int(half_width[station] / lags.step + 1e-6), len(lags.table) - 1)
        shift_into(cross, station, centre[station] - old, 1.0, lags.frequency, work, 0)
        correlation_curve(work, 0, lags.table, half, curve)
        place, height, rival = curve_peak(curve, 2 * half + 1)
        norm = math.sqrt(own_power * pilot_power)
        if rule == MIXED_BATH and len(g.mix_columns) > 1:
            norm = _mixed_norm(g, lags.weight, own, bins, count)
        best = centre[station] + (place - half) * lags.step
        found[station, 0], found[station, 1], found[station, 2] = best, height, rival
        found[station, 3], found[station, 4] = variance, norm
        new, now = old, float(cross[station, 0].sum())
        if (
            rule == CORRELATE or pilot_power <= 1e-6 * own_power or count == 0
        ):  # the pilots hold only rounding error
            pass
        elif rule == GREEDY:
            if height > now or abs(old - centre[station]) > half_width[station]:
                new = best
        elif rule == METROPOLIS:
            trial = int(uniform[station, 0] * (2 * half + 1))
            if 2 * (curve[trial] - now) > temperature * math.log(1 - uniform[station, 1]):
                new = centre[station] + (trial - half) * lags.step
        else:
            scale = 0.5 if rule == GIBBS else norm
            trial = _draw_lag(curve, 2 * half + 1, temperature * scale, uniform[station, 0])
            new = centre[station] + (trial - half) * lags.step
        g.delay[station] = new
        for slot in range(count if stacked else 0):
            add_shifted(own, slot, new - old, 1.0, frequency, stack, bins[slot])


@kernel
def place(gathers: Gathers, frequency: Array, stations: Array, delay: Array) -> None:
    """Give stations new delays, and keep the stack up to date."""
    g = gathers
    own, bins = station_workspace(g, stations)
    for index, station in enumerate(stations):
        for sign in (-1.0, 1.0):
            for slot in range(aligned_traces(g, frequency, station, g.gain[station], own, bins)):
                add_row(g.stack, bins[slot], sign, own, slot)
            g.delay[station], g.gain[station] = delay[index], g.full_gain[station]


@kernel
def align(
    gathers: Gathers, frequency: Array, rows: Array, lead: float, weight: Array, out: Array
) -> None:
    """Fill `out` with the weighted spectra of some traces, as real and imaginary parts in turn."""
    g = gathers
    trace = np.empty((1, 2, len(frequency)), np.float32)
    for slot, t in enumerate(rows):
        factor = g.amplitude[t] * g.gain[g.shot[t]] * g.gain[g.receiver[t]]
        seconds = g.delay[g.shot[t]] + g.delay[g.receiver[t]] + g.moveout[t] - lead
        shift_into(g.spectra, t, seconds, factor, frequency, trace, 0)
        for f in range(len(frequency)):
            out[slot, 2 * f] = trace[0, 0, f] * weight[f]
            out[slot, 2 * f + 1] = trace[0, 1, f] * weight[f]

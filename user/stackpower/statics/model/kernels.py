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
from stackpower.compiled.simd import (
    LANES,
    broadcast,
    load,
    prefetch,
    store,
    store_pairs,
    total,
)
from stackpower.statics.model.spectral import (
    add_lanes,
    add_shifted,
    clear_row,
    complex_product,
    correlation_curve,
    cosine_sine,
    curve_peak,
    empty_spectra,
    lanes_width,
    mixed_stack,
    phase_ramp,
    shift_into,
)

# How `visit` moves a station, given its correlation at each trial delay: not at all; to the best
# delay; by a heat bath on the correlation coefficient; by a draw from the Gibbs distribution; by
# Rothman's Metropolis rule; by the heat bath with the norm of Eaton et al.'s equation 6.
CORRELATE, GREEDY, HEAT_BATH, GIBBS, METROPOLIS, MIXED_BATH = range(6)
_AHEAD = 2  # traces by which memory is fetched ahead of its use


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


class Workspace(NamedTuple):
    """Room for one thread to work on one station at a time."""

    own: Array  # the station's aligned traces
    traces: Array  # their numbers
    bins: Array
    ramps: Array  # (4, trace): seconds, factor, and the cosine and sine of the ramp's rotation
    spectrum: Array  # one row
    curve: Array  # a correlation at every trial delay

    @classmethod
    def of(cls, lags: Lags, fold: int) -> Workspace:
        """For stations of up to `fold` traces."""
        spectra = empty_spectra(fold + 1, len(lags.frequency))
        traces, bins = np.zeros((2, fold + _AHEAD), np.int64)
        ramps, curve = np.zeros((4, fold + LANES), np.float32), np.empty(2 * len(lags.table))
        return cls(spectra[1:], traces, bins, ramps, spectra[:1], curve)


@kernel
def _draw_lag(curve: Array, count: int, temperature: float, uniform: float) -> int:
    """A lag from the Gibbs distribution of `curve`, which is overwritten."""
    top, mass = -np.inf, 0.0
    for index in range(count):
        top = curve[index] if curve[index] > top else top
    for index in range(count):
        exponent = (curve[index] - top) / temperature
        mass += math.exp(exponent) if exponent > -20 else 0.0
        curve[index] = mass
    for index in range(count):
        if curve[index] > uniform * mass:
            return index
    return count - 1


@kernel
def _alignment(g: Gathers, t: int) -> tuple[float, float]:
    """The seconds by which a trace is moved earlier, and its factor in the stack."""
    shot, receiver = g.shot[t], g.receiver[t]
    seconds = g.delay[shot] + g.delay[receiver] + g.moveout[t]
    return seconds, g.amplitude[t] * g.gain[shot] * g.gain[receiver]


@kernel
def restack(g: Gathers, frequency: Array, first: int, last: int) -> None:
    """Stack the bins from `first` up to `last`."""
    for row in range(first, last):
        clear_row(g.stack, row)
        for t in range(g.bin_start[row], g.bin_start[row + 1]):
            seconds, factor = _alignment(g, t)
            if factor != 0:
                add_shifted(g.spectra, t, seconds, factor, frequency, g.stack, row)


@kernel
def bin_power(g: Gathers, weight: Array, first: int, last: int, power: Array, mixed: Array) -> None:
    """Each bin's share of the power of the mixed stack. `mixed` gets that stack, unless empty."""
    for row in range(first, last):
        product = broadcast(0.0)
        for f in range(0, len(weight), LANES):
            real, imaginary = mixed_stack(g.stack, g.neighbours, g.mixing, row, f)
            if len(mixed):
                store(mixed, (row, 0, f), real)
                store(mixed, (row, 1, f), imaginary)
            both = real * load(g.stack, (row, 0, f)) + imaginary * load(g.stack, (row, 1, f))
            product += both * load(weight, (f,))
        power[row] = total(product)


@kernel
def add_station(
    g: Gathers, frequency: Array, station: int, gain: float, times: float, room: Workspace
) -> int:
    """Put a station's aligned traces in the workspace, and return their number.

    The traces are also added to the stack, `times` over. The work is done in several short loops,
    so that the processor can overlap its waits for one trace with those for the next.
    """
    own, traces, bins, ramps = room.own, room.traces, room.bins, room.ramps
    count, delay = 0, g.delay[station]
    for entry in range(g.station_start[station], g.station_start[station + 1]):
        t = np.uint32(g.station_trace[entry])
        partner = np.uint32(g.shot[t] + g.receiver[t] - station)
        factor = g.amplitude[t] * gain * g.gain[partner]
        traces[count], bins[count] = t, g.bin[t]
        ramps[0, count], ramps[1, count] = delay + g.delay[partner] + g.moveout[t], factor
        count += factor != 0
    for slot in range(0, count, LANES):
        cosine, sine = cosine_sine(load(ramps, (0, slot)) * lanes_width(frequency))
        store(ramps, (2, slot), cosine)
        store(ramps, (3, slot), sine)
    for slot in range(count):
        c, d = cosine_sine(load(frequency, (0,)) * ramps[0, slot])
        store(own, (slot, 0, 0), c * ramps[1, slot])
        store(own, (slot, 1, 0), d * ramps[1, slot])
    for slot in range(count):
        t, row, later_trace, later_row = (
            traces[slot],
            bins[slot],
            traces[slot + _AHEAD],
            bins[slot + _AHEAD],
        )
        c, d = load(own, (slot, 0, 0)), load(own, (slot, 1, 0))
        cosine, sine = broadcast(ramps[2, slot]), broadcast(ramps[3, slot])
        for f in range(0, len(frequency), LANES):
            prefetch(g.spectra, (later_trace, 0, 2 * f))
            prefetch(g.stack, (later_row, 0, f))
            prefetch(g.stack, (later_row, 1, f))
            a, b = complex_product(load(g.spectra, (t, 0, f)), load(g.spectra, (t, 1, f)), c, d)
            store(own, (slot, 0, f), a)
            store(own, (slot, 1, f), b)
            add_lanes(g.stack, row, f, a * times, b * times)
            c, d = complex_product(c, d, cosine, sine)
    return count


@kernel
def aligned_traces(
    g: Gathers, frequency: Array, station: int, gain: float, own: Array, bins: Array
) -> int:
    """Put a station's aligned traces in `own` and their bins in `bins`; return their number."""
    traces = g.station_trace[g.station_start[station] : g.station_start[station + 1]]
    for slot, t in enumerate(traces):
        factor = g.amplitude[t] * gain * g.gain[g.shot[t] + g.receiver[t] - station]
        shift_into(g.spectra, t, _alignment(g, t)[0], factor, frequency, own, slot)
        bins[slot] = g.bin[t]
    return len(traces)


@kernel
def put_back(
    stack: Array, frequency: Array, room: Workspace, count: int, seconds: float, factor: float
) -> None:
    """Add to the stack `factor` times the workspace's traces, moved earlier by `seconds`."""
    own, ramp = room.own, room.spectrum
    c, d, cosine, sine = phase_ramp(frequency, seconds, factor)
    for f in range(0, len(frequency), LANES):
        store(ramp, (0, 0, f), c)
        store(ramp, (0, 1, f), d)
        c, d = complex_product(c, d, cosine, sine)
    for slot in range(count):
        row = room.bins[slot]
        for f in range(0, len(frequency), LANES):
            a, b = load(own, (slot, 0, f)), load(own, (slot, 1, f))
            c, d = load(ramp, (0, 0, f)), load(ramp, (0, 1, f))
            store(stack, (row, 0, f), load(stack, (row, 0, f)) + a * c - b * d)
            store(stack, (row, 1, f), load(stack, (row, 1, f)) + a * d + b * c)


@kernel
def _correlate(
    g: Gathers, weight: Array, own: Array, bins: Array, count: int, cross: Array, row: int
) -> tuple[float, float, float, float]:
    """Fill cross[row] with the weighted cross-spectrum of the traces `own` and their pilots.

    Returns the correlation at lag zero, the traces' energy, the pilots' energy, and the variance
    that the correlation would have if the two were unrelated.
    """
    own_energy, pilot_energy, variance = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    clear_row(cross, row)
    for slot in range(count):
        place = bins[slot]
        for f in range(0, len(weight), LANES):
            c, d = mixed_stack(g.stack, g.neighbours, g.mixing, place, f)
            scale = load(weight, (f,))
            pilot_power = (c * c + d * d) * scale
            pilot_energy += pilot_power
            a, b = load(own, (slot, 0, f)), load(own, (slot, 1, f))
            store(cross, (row, 0, f), load(cross, (row, 0, f)) + a * c + b * d)
            store(cross, (row, 1, f), load(cross, (row, 1, f)) + b * c - a * d)
            own_power = (a * a + b * b) * scale
            own_energy += own_power
            variance += own_power * pilot_power
    now = broadcast(0.0)
    for f in range(0, len(weight), LANES):
        real = load(cross, (row, 0, f)) * load(weight, (f,))
        store(cross, (row, 0, f), real)
        store(cross, (row, 1, f), load(cross, (row, 1, f)) * load(weight, (f,)))
        now += real
    return total(now), total(own_energy), total(pilot_energy), total(variance) / 2


@kernel
def _mixed_norm(
    g: Gathers, columns: Array, weight: Array, own: Array, bins: Array, count: int
) -> float:
    """The root of the energies of the traces `own` and of the stack, each mixed once.

    They are summed over the places that the mixed traces reach, and scaled like the correlation.
    columns[i, j] is the column of `neighbours` reached by step i and then step j of the mix.
    """
    stack, neighbours = g.stack, g.neighbours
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
    return np.empty((most, 2, g.stack.shape[2]), np.float32), np.empty(most, np.int32)


@kernel
def visit(
    g: Gathers,
    lags: Lags,
    stations: Array,
    rule: int,
    temperature: float,
    centre: Array,
    half_width: Array,
    uniform: Array,
    cross: Array,
    found: Array,
    room: Workspace,
    mix_columns: Array | None,
) -> None:
    """Correlate each station in turn with its pilots, and move it as `rule` says.

    Trial delays lie within `half_width` of `centre`; `uniform` has two random numbers a station.
    cross[station] gets the cross-spectrum at the delay that the station had. found[station]
    gets the best delay, the correlation there and at the second peak, the variance of a chance
    correlation, and the norm that turns a correlation into a coefficient. An absent station is
    correlated too, and stays out of the stack. With `mix_columns` the norm is `_mixed_norm`,
    which is otherwise not even compiled.
    """
    own, bins, spectrum, curve = room.own, room.bins, room.spectrum, room.curve
    frequency, weight, step, table = lags
    for station in stations:
        stacked = 1.0 if g.gain[station] != 0 else 0.0
        count = add_station(g, frequency, station, g.full_gain[station], -stacked, room)
        now, own_power, pilot_power, variance = _correlate(
            g, weight, own, bins, count, cross, station
        )
        old, middle, reach = g.delay[station], centre[station], half_width[station]
        half = min(int(reach / step + 1e-6), len(table) - 1)
        shift_into(cross, station, middle - old, 1.0, frequency, spectrum, 0)
        correlation_curve(spectrum, 0, table, half, curve)
        place, height, rival = curve_peak(curve, 2 * half + 1)
        norm = math.sqrt(own_power * pilot_power)
        if mix_columns is not None:
            norm = _mixed_norm(g, mix_columns, weight, own, bins, count)
        best = middle + (place - half) * step
        found[station, 0], found[station, 1], found[station, 2] = best, height, rival
        found[station, 3], found[station, 4] = variance, norm
        new = old
        if rule == CORRELATE or pilot_power <= 1e-6 * own_power:  # the pilots hold only rounding
            pass
        elif rule == GREEDY:
            if height > now or abs(old - middle) > reach:
                new = best
        elif rule == METROPOLIS:
            trial = int(uniform[station, 0] * (2 * half + 1))
            if 2 * (curve[trial] - now) > temperature * math.log(1 - uniform[station, 1]):
                new = middle + (trial - half) * step
        else:
            scale = 0.5 if rule == GIBBS else norm
            trial = _draw_lag(curve, 2 * half + 1, temperature * scale, uniform[station, 0])
            new = middle + (trial - half) * step
        g.delay[station] = new
        if stacked:
            put_back(g.stack, frequency, room, count, new - old, 1.0)


@kernel
def place(g: Gathers, frequency: Array, stations: Array, delay: Array, room: Workspace) -> None:
    """Give stations new delays, and keep the stack up to date."""
    for index in range(len(stations)):
        station = stations[index]
        for times in (-1.0, 1.0):
            add_station(g, frequency, station, g.gain[station], times, room)
            g.delay[station], g.gain[station] = delay[index], g.full_gain[station]


@kernel
def align(
    g: Gathers, frequency: Array, rows: Array, lead: float, weight: Array, out: Array
) -> None:
    """Fill `out` with the weighted spectra of some traces, as real and imaginary parts in turn."""
    for slot in range(len(rows)):
        t = rows[slot]
        seconds, factor = _alignment(g, t)
        c, d, cosine, sine = phase_ramp(frequency, seconds - lead, factor)
        for f in range(0, len(frequency), LANES):
            a, b = complex_product(load(g.spectra, (t, 0, f)), load(g.spectra, (t, 1, f)), c, d)
            scale = load(weight, (f,))
            store_pairs(out, (slot, 2 * f), a * scale, b * scale)
            c, d = complex_product(c, d, cosine, sine)

"""Choose the samples that design the filter, its length, and the noise that damps it."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.files.rows import Rows
from stackpower.filters.entropy.options import EntropyOptions

_MOST_SAMPLES = 50_000  # design samples: hundreds per coefficient; more would only cost time
_BLOCK_SAMPLES = 2**20  # samples read at once in the search for live traces
_FEWEST_SAMPLES = 24  # live samples that a trace needs to design the shortest default filter
# The default filter spans _PERIODS dominant periods, within the least and most taps of
# _DEFAULT_TAPS. That leaves room for the long inverse of a wavelet with notches.
_PERIODS, _DEFAULT_TAPS = 8, (51, 201)
_TRACE_PER_FILTER = 5  # the longest trace is at least this many times as long as a default filter
SAMPLES_PER_TAP = 8  # with fewer design samples per tap, a filter can make a spike of any noise
_GATE = 110  # output samples in one design gate: enough to hold several reflections
_SILENT = 1e-4  # a gate under this share of its trace's rms holds only rounding errors
_LEAST_NOISE = 1e-6  # least prewhitening, as a share of the power: limits any boost to 60 dB
# A power spectrum has a noise floor if its lowest third is level and low: its two _FLOOR_QUANTILES
# are within a factor of _FLOOR_FLATNESS, and under _FLOOR_DEPTH times the mean power.
_FLOOR_QUANTILES, _FLOOR_FLATNESS, _FLOOR_DEPTH = (0.05, 0.33), 2.0, 0.1
# Prewhitening is this share of the noise floor; the whole floor would also suppress weak signal.
_FLOOR_SHARE = 0.25
_OUTSIDE_BAND = 10.0  # the power of the noise imagined outside flo and fhi, over the data's


def live_ranges(samples: Array) -> tuple[Array, Array]:
    """Where each trace's samples begin and end, once mutes are left out; 0, 0 for a dead one."""
    live = samples != 0
    end = samples.shape[1] - live[:, ::-1].argmax(axis=1)
    return live.argmax(axis=1), np.where(live.any(axis=1), end, 0)


def design_traces(rows: Rows, window: slice, name: str) -> tuple[list[Array], Array]:
    """The live parts of the window on traces from all over the input, and the traces' numbers."""
    count, length = rows.shape
    stride = max(count * (window.stop - window.start) // _MOST_SAMPLES, 1)
    # Read every `stride`th trace first; those between are read only to make up for dead ones.
    order = np.argsort(np.arange(count) % stride, kind="stable")
    block = max(min(-(-count // stride), _BLOCK_SAMPLES // length), 1)
    traces, numbers, is_dead = [], [], True
    for first in range(0, count, block):
        chosen = np.sort(order[first : first + block])
        samples = np.nan_to_num(rows(chosen)[:, window].astype(float), posinf=0, neginf=0)
        for number, trace, begin, end in zip(chosen, samples, *live_ranges(samples), strict=True):
            is_dead &= end == 0
            if end - begin >= _FEWEST_SAMPLES and np.ptp(trace[begin:end]) > 0:
                traces.append(trace[begin:end] / trace[begin:end].std())
                numbers.append(number)
        if sum(map(len, traces)) >= _MOST_SAMPLES / 2:
            break
    if is_dead:
        raise InputError(f"{name} has only dead traces in the design window; give live ones")
    if not traces:
        raise InputError(
            f"{name} has no trace with {_FEWEST_SAMPLES} live, varying samples in the design "
            "window; give longer traces, or widen tmin= and tmax="
        )
    return traces, np.array(numbers)


def filter_length(traces: list[Array], asked: int | None, name: str) -> int:
    """The number of taps. Half of the longest trace must be left for the filter's output."""
    longest = max(map(len, traces))
    if asked is None:
        power = power_spectrum(traces, _DEFAULT_TAPS[1])
        period = power.sum() / (power @ np.linspace(0, 0.5, len(power)))
        taps = np.clip(_PERIODS * period, *_DEFAULT_TAPS)
        return (
            int(min(taps, longest / _TRACE_PER_FILTER, sum(map(len, traces)) / SAMPLES_PER_TAP) - 1)
            // 2
            * 2
            + 1
        )
    if asked > longest // 2:
        raise InputError(
            f"taps={asked} is too long a filter for {name}, whose traces have {longest} live "
            f"samples in the design window; give taps={longest // 2} or fewer"
        )
    return asked


def power_spectrum(traces: list[Array], resolution: int) -> Array:
    """The mean over tapered pieces of `resolution` samples, at even steps from 0 to Nyquist.

    Its mean is the power of the traces.
    """
    size = min(resolution, max(map(len, traces)))
    taper = np.blackman(size + 2)[1:-1]
    pieces = [
        trace[first : first + size]
        for trace in traces
        for first in range(0, len(trace) - size + 1, max(size // 3, 1))
    ]
    return np.mean(np.abs(np.fft.rfft(pieces * taper, 2 * size)) ** 2, axis=0) / (taper @ taper)


def prewhitening(traces: list[Array], taps: int) -> float:
    """The white noise to add: a share of that which shows outside the signal's band, if any."""
    low, high = np.quantile(power_spectrum(traces, taps), _FLOOR_QUANTILES)
    is_floor = high < min(_FLOOR_FLATNESS * low, _FLOOR_DEPTH)
    return max(_FLOOR_SHARE * float(low) if is_floor else 0.0, _LEAST_NOISE)


def damping(taps: int, white: float, options: EntropyOptions, dt: float, name: str) -> Array:
    """The autocorrelation of white noise, plus loud noise outside the band of the options."""
    low, high = (options.flo or 0) * dt, min((options.fhi or np.inf) * dt, 0.5)
    if high - low < 2 / taps and (low, high) != (0, 0.5):
        raise InputError(
            f"{name} has frequencies up to {0.5 / dt:g} Hz, and a filter of {taps} taps needs a "
            f"band of {2 / taps / dt:.3g} Hz among them; widen flo= and fhi="
        )
    lags = np.arange(taps)
    inside = 2 * (high * np.sinc(2 * high * lags) - low * np.sinc(2 * low * lags))
    return white * (lags == 0) + _OUTSIDE_BAND * ((lags == 0) - inside)


def short_gates(traces: list[Array], taps: int) -> list[Array]:
    """The traces cut into gates whose outputs adjoin.

    On whole traces the norm is greatest for one huge spike, and hears only the loudest part.
    A spike can dominate only its own gate, and quiet gates count as much as loud ones.
    """
    gates = []
    for trace in traces:
        outputs = len(trace) - taps + 1
        count = max(round(outputs / max(_GATE, taps)), 1)
        edges = np.linspace(0, outputs, count + 1).astype(int)
        gates += [trace[edges[k] : edges[k + 1] + taps - 1] for k in range(count)]
    return [gate for gate in gates if gate.std() > _SILENT]

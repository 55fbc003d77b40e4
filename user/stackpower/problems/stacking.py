"""The stack power as a compiled function of the stations' delays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stackpower.compiled import kernel
from stackpower.compiled.simd import LANES, broadcast, load, nearest, store, total
from stackpower.errors import InputError
from stackpower.runtime.budget import memory_cap
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model.traces import Traces

_BYTES_A_FREQUENCY = 16  # bytes per frequency of a trace: its spectrum, and a copy during scaling
_EXACT_SUM = 2.0**23  # single precision adds whole numbers exactly up to twice this


class Stacking(NamedTuple):
    """A survey's spectra, as (row, real or imaginary, frequency), and the last stack made."""

    spectra: np.ndarray
    keys: np.ndarray  # the shot, receiver and bin of each trace
    starts: np.ndarray  # station k has the traces members[starts[k]:starts[k + 1]]
    members: np.ndarray
    first_frequency: float  # in radians per second, as is `frequency_step`
    frequency_step: float
    unit: float
    delay: np.ndarray  # the stations' delays in the last stack; NaN before the first
    phase: np.ndarray
    stack: np.ndarray
    power: np.ndarray  # the stack power of each bin; negative while it is out of date
    moved: np.ndarray  # scratch space for the list of traces whose delays have changed


def stacking(traces: Traces, memsize: float | None = None) -> Stacking:
    """The second argument of `negative_stack_power`, scaled so that the input's power is one."""
    index, band = traces.index, traces.band
    count = len(index.trace)
    needed = _BYTES_A_FREQUENCY * count * len(band.power)
    if needed > memory_cap(memsize):
        raise InputError(
            f"a black-box search holds all {count} traces, in {needed / 2**20:.0f} MB, "
            "which is over memsize=; raise that, or use sfannealstatics"
        )
    (spectra,) = traces.chunks.gather(count, _spectra)
    spectra *= _EXACT_SUM / index.by_bin().max() / np.abs(spectra).max()
    stations = np.r_[index.shot, index.receiver]
    step = 2 * np.pi / (band.length * band.dt)
    survey = Stacking(
        spectra=np.ascontiguousarray(spectra, np.float32),
        keys=np.column_stack([index.shot, index.receiver, index.bin]).astype(np.uint32),
        starts=np.r_[0, np.bincount(stations, minlength=index.stations).cumsum()],
        members=(stations.argsort(kind="stable") % count).astype(np.uint32),
        first_frequency=band.first * step,
        frequency_step=step,
        unit=1.0,
        delay=np.full(index.stations, np.nan),
        phase=np.zeros((index.stations, *spectra.shape[1:]), np.float32),
        stack=np.zeros((index.bins, *spectra.shape[1:]), np.float32),
        power=np.zeros(index.bins),
        moved=np.zeros(count, np.uint32),
    )
    return survey._replace(unit=-1 / negative_stack_power(np.zeros(index.stations), survey))


def _spectra(chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
    return chunk.plan.rows, chunk.spectra * (chunk.unit * chunk.trace_rms)[:, None, None]


@kernel
def negative_stack_power(delay: np.ndarray, survey: Stacking) -> float:
    """Minus the power of the plain stack, moving only traces whose delays have changed.

    Shifted spectra are rounded to whole numbers, whose sums are exact. So the value depends on
    `delay` alone, and not on the calls that came before.
    """
    stack, power, moved = survey.stack, survey.power, survey.moved
    count = _list_moved(delay, survey)
    # If over half of the traces have moved, restacking all is cheaper than updating the stack.
    if 2 * count > len(moved):
        stack[:] = 0
        count = len(moved)
        for trace in range(count):
            moved[trace] = trace
    else:
        _add_moved(survey, count, -1.0)
    _set_phases(delay, survey)
    _add_moved(survey, count, 1.0)
    for gather in range(len(power)):
        if power[gather] < 0:
            squares = broadcast(0.0)
            for f in range(0, stack.shape[2], LANES):
                real, imaginary = load(stack, (gather, 0, f)), load(stack, (gather, 1, f))
                squares += real * real + imaginary * imaginary
            power[gather] = total(squares)
    return -power.sum() * survey.unit


@kernel
def _list_moved(delay: np.ndarray, survey: Stacking) -> int:
    """List the traces of the stations that have moved, up to just over half of all; count them."""
    count, last, starts, keys = 0, survey.delay, survey.starts, survey.keys
    members, moved = survey.members, survey.moved
    for station in range(len(delay)):
        if delay[station] != last[station] and 2 * count <= len(moved):
            for place in range(starts[station], starts[station + 1]):
                shot = keys[members[place], 0]
                # List each trace once: if its shot has moved too, it is listed under the shot.
                if shot == station or delay[shot] == last[shot]:
                    moved[count] = members[place]
                    count += 1
    return count


@kernel
def _set_phases(delay: np.ndarray, survey: Stacking) -> None:
    phase, last = survey.phase, survey.delay
    for station in range(len(delay)):
        if delay[station] == last[station]:
            continue
        last[station] = delay[station]
        first, angle = survey.first_frequency * last[station], survey.frequency_step * last[station]
        turn, step = complex(np.cos(first), np.sin(first)), complex(np.cos(angle), np.sin(angle))
        stride = step
        for f in range(LANES):
            phase[station, 0, f], phase[station, 1, f] = turn.real, turn.imag
            turn *= step
        for _ in range(4):  # raise `stride` to the power LANES, which is 2**4
            stride *= stride
        real, imaginary, turn = load(phase, (station, 0, 0)), load(phase, (station, 1, 0)), stride
        for f in range(LANES, phase.shape[2], LANES):
            store(phase, (station, 0, f), real * turn.real - imaginary * turn.imag)
            store(phase, (station, 1, f), real * turn.imag + imaginary * turn.real)
            turn *= stride


@kernel
def _add_moved(survey: Stacking, count: int, sign: float) -> None:
    """Add the listed traces to the stack at their stations' phases, or take them out of it."""
    spectra, phase, stack, keys = survey.spectra, survey.phase, survey.stack, survey.keys
    moved, power = survey.moved, survey.power
    for place in range(count):
        trace = moved[place]
        shot, receiver, gather = keys[trace, 0], keys[trace, 1], keys[trace, 2]
        power[gather] = -1
        for f in range(0, stack.shape[2], LANES):
            a, b = load(phase, (shot, 0, f)), load(phase, (shot, 1, f))
            c, d = load(phase, (receiver, 0, f)), load(phase, (receiver, 1, f))
            cosine, sine = a * c - b * d, a * d + b * c
            x, y = load(spectra, (trace, 0, f)), load(spectra, (trace, 1, f))
            real, imaginary = nearest(x * cosine - y * sine), nearest(x * sine + y * cosine)
            store(stack, (gather, 0, f), load(stack, (gather, 0, f)) + real * sign)
            store(stack, (gather, 1, f), load(stack, (gather, 1, f)) + imaginary * sign)

"""The compiled objectives of Liu, Hartzell and Stephenson's (1995) three examples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stackpower.compiled import kernel


@kernel
def rosenbrock(model: np.ndarray) -> float:
    """Their eq. 9, which is zero where every unknown is one."""
    total = 0.0
    for i in range(len(model) - 1):
        total += 100 * (model[i + 1] - model[i] ** 2) ** 2 + (1 - model[i]) ** 2
    return total


@kernel
def seismogram(reflectivity: np.ndarray, wavelet: np.ndarray, lead: int, count: int) -> np.ndarray:
    """`count` samples of the normal-incidence response with every internal multiple.

    Interface k lies k samples of two-way time down, and there is no free surface. The wavelet's
    sample `lead` falls at the arrival.
    """
    size, length = len(reflectivity), count + lead
    # The response above an interface is (r + z R) / (1 + r z R), where R is the response of the
    # interface below and z delays by a sample. It is built upward as a ratio of polynomials in z.
    # Each numerator starts one place earlier in its array, which multiplies the last one by z.
    numerator, denominator = np.zeros(size), np.zeros(size)
    denominator[0] = 1.0
    for k in range(size - 1, -1, -1):
        coefficient, delayed = reflectivity[k], numerator[k:]
        for i in range(size - k):
            up, down = delayed[i], denominator[i]
            delayed[i], denominator[i] = up + coefficient * down, down + coefficient * up
    trace = np.zeros(length)
    for j in range(min(len(wavelet), length)):
        later, amplitude = trace[j:], wavelet[j]
        for i in range(min(size, length - j)):
            later[i] += amplitude * numerator[i]
    for j in range(length):  # division by the denominator adds the multiples
        later, tail, amplitude = trace[j + 1 :], denominator[1:], trace[j]
        for i in range(min(size, length - j) - 1):
            later[i] -= amplitude * tail[i]
    return trace[lead:]


@kernel
def waveform_misfit(model: np.ndarray, trace: np.ndarray, wavelet: np.ndarray, lead: int) -> float:
    """The sum of squared differences between a trace and the model's seismogram."""
    modelled, total = seismogram(model, wavelet, lead, len(trace)), 0.0
    for i in range(len(trace)):
        total += (modelled[i] - trace[i]) ** 2
    return total if total < np.inf else np.inf  # coefficients beyond one can overflow


class Stacking(NamedTuple):
    """A survey's spectra, as (row, real or imaginary, frequency), and the last stack made."""

    spectra: np.ndarray
    shot: np.ndarray
    receiver: np.ndarray
    bin: np.ndarray
    first_frequency: float  # radians a second, as is the step
    frequency_step: float
    unit: float
    delay: np.ndarray  # the stations' delays in the last stack; NaN before the first
    phase: np.ndarray
    shifted: np.ndarray
    stack: np.ndarray
    power: np.ndarray


@kernel
def negative_stack_power(delay: np.ndarray, survey: Stacking) -> float:
    """Minus the power of the plain stack, moving only traces whose delays have changed.

    Shifted spectra are rounded to whole numbers, whose sums are exact. So the value depends on
    `delay` alone, and not on the calls that came before.
    """
    size, phase, stack, shifted = survey.stack.shape[2], survey.phase, survey.stack, survey.shifted
    moved, changed = np.zeros(len(delay), np.bool_), np.zeros(len(stack), np.bool_)
    for station in range(len(delay)):
        if delay[station] != survey.delay[station]:
            moved[station], survey.delay[station] = True, delay[station]
            turn = np.exp(1j * survey.first_frequency * delay[station])
            step = np.exp(1j * survey.frequency_step * delay[station])
            for f in range(size):
                phase[station, 0, f], phase[station, 1, f] = turn.real, turn.imag
                turn *= step
    for trace in range(len(shifted)):
        shot, receiver, gather = survey.shot[trace], survey.receiver[trace], survey.bin[trace]
        if not (moved[shot] or moved[receiver]):
            continue
        changed[gather] = True
        a, b, given = phase[shot], phase[receiver], survey.spectra[trace]
        held, total = shifted[trace], stack[gather]
        for f in range(size):
            cosine = a[0, f] * b[0, f] - a[1, f] * b[1, f]
            sine = a[0, f] * b[1, f] + a[1, f] * b[0, f]
            real = np.int32(given[0, f] * cosine - given[1, f] * sine)
            imaginary = np.int32(given[0, f] * sine + given[1, f] * cosine)
            total[0, f] += real - held[0, f]
            total[1, f] += imaginary - held[1, f]
            held[0, f], held[1, f] = real, imaginary
    whole = 0.0
    for gather in range(len(stack)):
        if changed[gather]:
            power = 0.0
            for f in range(size):
                power += float(stack[gather, 0, f]) ** 2 + float(stack[gather, 1, f]) ** 2
            survey.power[gather] = power
        whole += survey.power[gather]
    return -whole * survey.unit

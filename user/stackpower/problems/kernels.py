"""The compiled objectives of Liu, Hartzell and Stephenson's (1995) first two examples."""

from __future__ import annotations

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

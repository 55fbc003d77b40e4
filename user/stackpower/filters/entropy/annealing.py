"""Simulated annealing over the filter, as Rothman (1985) proposed.

A change to one coefficient is undone by the next step of Wiggins' iteration. So the chains hop
between that iteration's local maxima, by the two changes in which those differ: where the spike
stands in the filter, and how the parts of the spectrum on either side of a notch are aligned.
"""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.errors import Progress
from stackpower.filters.entropy.varimax import Varimax

_CHAINS = 8
# Steps of Wiggins' iteration at the start, and after each hop: enough to tell one local maximum
# from another.
_FIRST_STEPS, _HOP_STEPS = 30, 15
# The first and last temperature: the relative loss of norm that is accepted with probability 1/e.
_TEMPERATURES = 0.03, 0.003
_LONGEST_SHIFT = 0.2  # largest shift in one hop, as a share of the filter's length


def anneal_filter(
    varimax: Varimax, known: Array, hops: int, random: np.random.Generator, progress: Progress
) -> tuple[Array, list[float]]:
    """The best filter found, and the best norm after each hop. One chain starts from `known`."""
    places = np.linspace(0, varimax.taps - 1, _CHAINS + 1)[1:-1].round().astype(int)
    filters = np.column_stack([known, varimax.whitening[:, places]])
    filters = varimax.iterate(filters, _FIRST_STEPS)
    norms = varimax(filters)
    best, history = filters[:, norms.argmax()], [float(norms.max())]
    for done, temperature in enumerate(np.geomspace(*_TEMPERATURES, hops)):
        progress("annealing", done, hops)
        trials = varimax.iterate(_hop(filters, random), _HOP_STEPS)
        trial_norms = varimax(trials)
        accepted = np.log(trial_norms / norms) > -temperature * random.exponential(size=_CHAINS)
        filters, norms = np.where(accepted, trials, filters), np.where(accepted, trial_norms, norms)
        if norms.max() > history[-1]:
            best = filters[:, norms.argmax()]
        history.append(max(history[-1], float(norms.max())))
    best, climbed = varimax.climb(best)
    return best, [*history, climbed[-1]]


def _hop(filters: Array, random: np.random.Generator) -> Array:
    """Shift each filter. In half of them, also shift and rotate all above a random frequency."""
    taps, count = filters.shape
    frequency = np.fft.rfftfreq(2 * taps)[:, None]
    shift, upper_shift = random.uniform(-1, 1, (2, count)) * _LONGEST_SHIFT * taps
    cut, rotation = random.uniform(0, 0.5, count), random.random(count)
    upper = (frequency > cut) & (random.random(count) < 0.5)
    cycles = frequency * np.rint(shift) + upper * (rotation + (frequency - cut) * upper_shift)
    spectra = np.fft.rfft(filters, 2 * taps, axis=0) * np.exp(2j * np.pi * cycles)
    return np.fft.irfft(spectra, axis=0)[:taps]

"""Look inside a statics problem, and check it against stacks made in plain NumPy."""

import warnings

import numpy as np
from spreads import DT

from stackpower import DataWarning, synth_survey
from stackpower.statics.options import StaticsOptions
from stackpower.statics.pipeline import solve_statics

BARE = dict(weight=False, repair=False, finish=False)  # a search with nothing around it


def small_line(**keywords):
    """A noisy 12-fold line of 30 shots, with structure, in memory."""
    return synth_survey(**dict(shots=30, channels=24, step=1, nt=160, snr=1.0) | keywords).load()


def quietly(function, *arguments, **keywords):
    """For runs that are meant to fail, and say so."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return function(*arguments, **keywords)


def probe(data, work, **keywords):
    """What work(problem, delay) returns, when it is called in place of a search."""
    seen = []

    def search(problem, delay):
        seen.append(work(problem, delay.copy()))
        return delay

    options = StaticsOptions.from_keywords(BARE | dict(start="zero") | keywords)
    quietly(solve_statics, data, options, search)
    return seen[0]


def shifted_spectra(samples, shift):
    """Spectra of padded traces with `shift` removed, scaled so that they keep their energy."""
    length = 2 * samples.shape[1]
    turn = np.exp(2j * np.pi * np.fft.rfftfreq(length, DT) * np.asarray(shift)[..., None])
    return np.fft.rfft(samples, length) * turn * np.sqrt(2 / length)


def stack_power(samples, bins, shift, mix=1):
    """The power of the running mix of the stack, by restacking."""
    spectra = shifted_spectra(samples, shift)
    stack = np.zeros((np.ptp(bins) + mix, spectra.shape[1]), complex)
    for step in range(mix):
        np.add.at(stack, bins - bins.min() + step, spectra)
    return float(np.sum(np.abs(stack) ** 2))


def stage(result, name):
    """The powers that one stage recorded."""
    return [row["power"] for row in result.attrs["report"]["history"] if row["stage"] == name]

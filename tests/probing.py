"""Look inside a statics problem, and check it against stacks made in plain NumPy."""

import warnings

import numpy as np
from spreads import DT

from stackpower import DataWarning, synth_survey
from stackpower.errors import no_progress
from stackpower.runtime.checkpoint import Checkpoint
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.options import StaticsOptions
from stackpower.statics.pipeline import Method, solve_statics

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
    """What work(traces, solution) returns, when it is called in place of a search."""
    seen = []

    def search(traces, solution, options, context):
        seen.append(work(traces, solution))
        return StageResult(solution)

    options = StaticsOptions.from_keywords(BARE | dict(start="zero") | keywords)
    quietly(solve_statics, data, options, Method("probe", search))
    return seen[0]


def run_stage(stage, traces, solution, options):
    """The solution that one stage gives, with no checkpoint."""
    random = np.random.default_rng(0)
    context = Context(random, no_progress, Checkpoint(random))
    return stage(traces, solution, options, context).solution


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

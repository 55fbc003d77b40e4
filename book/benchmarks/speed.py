"""The speed of sfannealstatics, as a whole process and in its kernel.

A pass is the time of one NumPy shift-and-stack of the same data in the same run.
"""

import os
import tempfile
import time

import numpy as np
from _processes import SurveyFiles, timed
from threadpoolctl import threadpool_limits

import stackpower
from stackpower.statics.model import kernels
from stackpower.statics.model.stack import Stack
from stackpower.statics.options import AnnealOptions
from stackpower.statics.pipeline import Method, solve_statics
from stackpower.statics.search.anneal import anneal

SMALL = dict(shots=55, channels=12, step=1, spread="offend", fullfold=True, nt=125, snr=0.9)
LINE = dict(shots=400, channels=120, nt=1000, dt=0.002, band=(8, 14, 55, 70), snr=0.1)
PATCH = dict(spread="orthogonal", lines=12, linestep=4, channels=25, step=1, maxshift=0.032)
SURVEYS = {
    "small line": SMALL,
    "production line": LINE,
    "ten times as long": LINE | dict(shots=4000),
    "3-D survey": PATCH | dict(snr=0.25),
}
REPEATS = 3


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def shift_and_stack(samples, bins, shift, dt):
    length = -(-(samples.shape[1] + 2 * int(np.abs(shift).max() / dt) + 4) // 64) * 64
    frequency, order = np.fft.rfftfreq(length, dt), np.argsort(bins, kind="stable")
    for gather in np.split(order, np.flatnonzero(np.diff(bins[order])) + 1):
        turn = np.exp(2j * np.pi * frequency * shift[gather, None])
        (np.fft.rfft(samples[gather], length) * turn).sum(axis=0)


def start_up():
    with tempfile.TemporaryDirectory() as folder:
        survey = SurveyFiles(folder, SMALL)
        first = survey.solve(NUMBA_CACHE_DIR=f"{folder}/kernels")[0]
        helps = [timed(folder, ["sfannealstatics", "--help"])[0] for _ in range(REPEATS)]
        survey.solve()  # so that the usual cache is warm
    print(f"--help: {np.median(helps):.2f} s; first run, which compiles: {first:.0f} s\n")


def whole_processes():
    print("| Survey | Traces | MB | Seconds | Passes | Peak MB | Solved |")
    print("|---|---|---|---|---|---|---|")
    for name, keywords in SURVEYS.items():
        with tempfile.TemporaryDirectory() as folder:
            survey = SurveyFiles(folder, keywords)
            data, shift = survey.open().load(), survey.truth["shift"].values
            arguments = (data["data"].values, data["cdp"].values, shift, float(data["time"][1]))
            runs = [
                (*survey.solve(), seconds(lambda given=arguments: shift_and_stack(*given)))
                for _ in range(REPEATS)
            ]
            wall, peak, one_pass = np.transpose(runs)
            print(
                f"| {name} | {survey.traces:,} | {survey.megabytes:.1f} | {np.median(wall):.1f} "
                f"| {np.median(wall / one_pass):.1f} | {peak.max():.0f} "
                f"| {'yes' if survey.score().solved else 'NO'} |",
                flush=True,
            )


def kernel_rate(chunk, solution):
    """Multiply-adds a second in a heat-bath sweep on one thread, and in a matrix product.

    Both are the best of 15 tries. For each frequency of each trace, a visit spends 8 on its
    phase ramp, 2 on leaving the stack, 2 on each mixed bin, 11 on the correlation and its norms and
    4 on joining the stack again. For each frequency of each station,
    it spends 2 on each pair of lags.
    """
    stack = Stack(chunk, solution)
    stations = np.concatenate([tile.stations for tile in chunk.tiles(solution.mix)])
    uniform = np.random.default_rng(0).random((len(solution.delay), 2))
    lags = np.sum(solution.half_width[stations] // solution.lags.step + 1)
    visits, frequencies = 2 * len(chunk.spectra), len(solution.lags.frequency)
    count = frequencies * (visits * (25 + 2 * len(stack.gathers.mixing)) + 2 * lags)
    matrix = np.ones((1024, 1024), np.float32)
    with threadpool_limits(1, "blas"):
        pairs = [
            (
                count / seconds(lambda: stack.visit(stations, kernels.HEAT_BATH, 0.01, uniform)),
                len(matrix) ** 3 / seconds(lambda: matrix @ matrix),
            )
            for _ in range(15)
        ]
    return np.max(pairs, axis=0)


def inside_the_search():
    options = AnnealOptions.from_keywords(dict(maxshift=0.04, sweeps=40))

    def search(traces, solution, options, context):
        ours, theirs = traces.chunks.call(0, kernel_rate, solution)
        print(
            f"\nkernel: {ours / 1e9:.1f} billion multiply-adds a second, {ours / theirs:.0%} of "
            f"float32 matrix multiplication's {theirs / 1e9:.1f}"
        )
        times, answers = {"1": [], "2": []}, []
        for threads in "12" * 3 * REPEATS:
            os.environ["OMP_NUM_THREADS"], context.random = threads, np.random.default_rng(0)
            times[threads].append(
                seconds(lambda: answers.append(anneal(traces, solution, options, context)))
            )
        same = all(
            np.array_equal(answer.solution.delay, answers[0].solution.delay) for answer in answers
        )
        print(
            f"two threads: {np.median(np.divide(*times.values())):.2f} times as fast as one, "
            f"with {'identical' if same else 'DIFFERENT'} results"
        )
        return answers[0]

    solve_statics(stackpower.synth_survey(**LINE), options, Method("benchmark", search))


if __name__ == "__main__":
    start_up()
    whole_processes()
    inside_the_search()

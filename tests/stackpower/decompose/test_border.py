"""The blocks of the smooth terms are the derivatives of the finish's gradient."""

from dataclasses import replace

import numpy as np
import pytest
from probing import probe, small_line

from stackpower.decompose.border import SmoothTerm, term_unknowns
from stackpower.decompose.normal import Measured, Normal
from stackpower.runtime.chunk import Derived
from stackpower.statics.refine.measure import measure
from stackpower.statics.refine.moveout_prior import moveout_patches

TERMS = [SmoothTerm(0, 3), SmoothTerm(1, 2), SmoothTerm(2, 1), SmoothTerm(3, 3, constant=True)]


def times_of_terms(chunk, patches, measured, amounts):
    """The measurements, had the traces been late by just these amounts of the terms."""
    made = []
    for patch, times in zip(patches.on(chunk), measured.times.on(chunk), strict=True):
        precision = times.precision.T.astype(float)
        late = np.zeros_like(precision)
        for term, runs in zip(TERMS, term_unknowns(TERMS, len(late))[0], strict=True):
            fields = [patch.functions[:, : term.functions] @ amounts[run] for run in runs]
            late += patch.by_trace(np.array(fields)) * patch.patterns[term.pattern]
        sums = patch.by_bin(precision * late)
        stacked = sums.sum(axis=0) / times.total.sum(axis=1)
        gradient = precision * (late - patch.by_trace(sums / times.total.T))
        made.append(replace(times, gradient=gradient, bend=stacked[patch.triple] @ [1, -2, 1]))
    return made


@pytest.mark.parametrize("local", [0.0, 1e-6])
def test_the_gradient_of_traces_late_by_the_terms_is_the_blocks_times_their_amounts(local):
    def work(traces, solution):
        patches = moveout_patches(traces, solution)
        measured = measure(traces, patches, solution).measured
        count = term_unknowns(TERMS, len(solution.moveout.windows))[1]
        amounts = 1e-7 * np.random.default_rng(0).standard_normal(count)
        times = Derived("made up", times_of_terms, (patches.held, measured, amounts))
        normal = Normal(patches, made := Measured(times, 1e-7), TERMS, local)
        return normal.gradient(made), [block @ amounts for block in normal.border_and_corner()]

    survey = small_line(spread="orthogonal", lines=6, linestep=4, channels=12, maxshift=0.002)
    for slope, product in zip(*probe(survey, work), strict=True):
        assert np.abs(product).max() > 0
        np.testing.assert_allclose(slope, product, atol=1e-4 * np.abs(product).max())

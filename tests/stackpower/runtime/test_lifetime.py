"""A solve neither loses its checkpoint early nor waits on its own thread."""

import numpy as np
import pytest
from probing import small_line

from stackpower import power_statics
from stackpower.runtime.checkpoint import kept_until_done


def test_a_checkpoint_outlives_a_failure_to_write_the_outputs(tmp_path):
    survey, path = small_line(), tmp_path / "run.npz"
    with pytest.raises(OSError, match="disk"), kept_until_done():
        first = power_statics(survey, checkpoint=path)
        raise OSError("the disk is full")
    steps = []
    with kept_until_done():
        again = power_statics(survey, checkpoint=path, progress=lambda *step: steps.append(step[0]))
        assert path.exists()
    assert "repair" not in steps and not path.exists()
    assert again.identical(first)


def test_a_solve_inside_a_task_does_not_wait_for_its_own_thread():
    distributed = pytest.importorskip("distributed")
    survey = small_line()

    def solve():
        return power_statics(survey.chunk(trace=400))["delay"].values

    one_thread = dict(n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None)
    with distributed.Client(**one_thread) as client:
        delay = client.submit(solve).result(timeout=120)
    np.testing.assert_allclose(delay, power_statics(survey)["delay"], atol=1e-6)

import pickle

import xarray as xr
from probing import small_line

from stackpower import power_statics
from stackpower.statics import result


def test_a_large_result_computes_its_moveout_when_read(monkeypatch):
    survey = small_line()
    held = power_statics(survey, maxshift=0.04)
    monkeypatch.setattr(result, "_BINS_AT_ONCE", 16)
    lazy = pickle.loads(pickle.dumps(power_statics(survey, maxshift=0.04)))
    assert not lazy["residual_moveout"].variable._in_memory
    assert held["residual_moveout"].any() and lazy.dtypes == held.dtypes
    xr.testing.assert_allclose(lazy.isel(bin=[40, 3]), held.isel(bin=[40, 3]), atol=1e-10)
    xr.testing.assert_allclose(lazy, held, atol=1e-10)

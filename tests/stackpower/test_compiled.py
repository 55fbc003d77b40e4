import os
import pickle
import resource
import subprocess
import sys
from collections import namedtuple

import numpy as np
import pytest

from stackpower.statics.model.spectral import curve_peak

CALLEE = """
from stackpower.compiled import kernel
@kernel
def inner():
    return {}
"""
CALLER = """
from callee import inner
from stackpower.compiled import kernel
@kernel
def outer():
    return inner()
"""
VARIED = """
import sys
import numpy as np
from stackpower.compiled import kernel
@kernel
def first_row(values):
    return values[0]
@kernel
def borrowing(values, scale=2):
    return values[1:][0, 1] * scale
@kernel
def allocating(values):
    copy = np.zeros(values.shape[1])
    copy[:] = first_row(values)
    return borrowing(values, scale=1) + copy.sum() + values[values[:, 0] > 0][0, 0]
@kernel
def refusing(count):
    raise ValueError("refused")
def attempt():
    values = np.arange(6.0).reshape(2, 3)
    print(borrowing(values), borrowing(values.T), borrowing(values.astype(int), scale=3))
    print(allocating(values), "numba" in sys.modules)
    references = sys.getrefcount(values)
    row, _, _ = first_row(values).tolist(), allocating(values), borrowing(values)
    print(row, sys.getrefcount(values) == references)
    try:
        refusing(1)
    except ValueError as error:
        print(error)
"""


def run(folder, code, cache="~/cache", **more):
    home = {"HOME": str(folder), "XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": cache}
    command = [sys.executable, "-B", "-c", code]
    output = subprocess.check_output(command, cwd=folder, env=os.environ | home, text=True, **more)
    return output.strip()


def test_a_cached_kernel_is_rebuilt_when_one_that_it_calls_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    for value in ("1", "2"):
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        assert run(tmp_path, "import caller; print(caller.outer())") == value
    assert len(list(tmp_path.glob("cache/*/*"))) == 1


def test_cached_kernels_run_alike_without_numba(tmp_path):
    (tmp_path / "varied.py").write_text(VARIED)
    for has_compiled in (True, False):
        expected = f"8.0 8.0 12\n10.0 {has_compiled}\n[0.0, 1.0, 2.0] True\nrefused"
        assert run(tmp_path, "import varied; varied.attempt()") == expected


def test_a_damaged_cache_is_compiled_again_and_then_used(tmp_path):
    (tmp_path / "a.py").write_text(CALLEE.format(7))
    code = "import a, sys; print(a.inner(), 'numba' in sys.modules)"

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    assert run(tmp_path, code, preexec_fn=fill_disk) == "7 True"
    assert not list(tmp_path.glob("cache/*/*"))
    assert run(tmp_path, code) == "7 True"
    (path,) = tmp_path.glob("cache/*/a.*")
    content = bytearray(path.read_bytes())
    content[-len(content) // 4] ^= 1
    path.write_bytes(content)
    assert [run(tmp_path, code), run(tmp_path, code)] == ["7 True", "7 False"]


def test_kernels_go_to_the_home_folder_if_the_install_cannot_be_written(tmp_path):
    (tmp_path / "a.py").write_text(CALLEE.format(7))
    (tmp_path / "__pycache__").touch()
    code = "import a, sys; print(a.inner(), 'numba' in sys.modules)"
    assert [run(tmp_path, code, cache="") for _ in range(2)] == ["7 True", "7 False"]
    assert list(tmp_path.glob(".cache/stackpower/*/a.*"))


def test_a_kernel_is_pickled_by_name_and_checks_its_arguments():
    assert pickle.loads(pickle.dumps(curve_peak)) is curve_peak
    with pytest.raises(TypeError, match="count"):
        curve_peak(np.ones(3))


def test_no_kernel_is_kept_for_a_users_class_which_may_change():
    import numba

    from stackpower.compiled.dispatcher import _has_foreign_class
    from stackpower.statics.model.kernels import Lags

    setup = namedtuple("Setup", "target floor")(3.0, 7.0)
    ours = Lags(np.zeros(1), np.zeros(1), 1.0, np.zeros(1))
    assert _has_foreign_class((numba.float64, numba.typeof((setup,))))
    assert _has_foreign_class((numba.types.FunctionType(numba.float64(numba.typeof(setup))),))
    assert not _has_foreign_class((numba.types.FunctionType(numba.float64(numba.typeof(ours))),))

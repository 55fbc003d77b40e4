import shutil
import subprocess
import sys

import numpy as np
import pytest

from stackpower import InputError, hybrid_search
from stackpower.problems.loading import load_objective


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_loaded_with_the_modules_beside_it(encoding, tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "work/beside_objective.py").write_text("SCALE = 3\n")
    source = "from beside_objective import SCALE  # é\ndef misfit(x):\n    return SCALE * x[0]\n"
    (tmp_path / "work/json.py").write_text(source, encoding, newline="\r\n")
    assert load_objective("work/json.py:misfit")([2]) == 6
    assert hasattr(sys.modules["json"], "loads")


def test_a_module_is_imported():
    assert load_objective("scipy.optimize:rosen")(np.zeros(2)) == 1


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_c_function_is_searched(tmp_path):
    source = "double f(const double *x, int n) { return (x[n-1] - 2) * (x[n-1] - 2) + x[0]; }"
    (tmp_path / "f.c").write_text(source)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "f.so", "f.c"], check=True)
    result = hybrid_search(load_objective("f.so:f"), bounds=[(0, 3)] * 2, target=1e-10)
    np.testing.assert_allclose(result.x, [0, 2], atol=1e-4)


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("good.py", "names no function"),
        ("absent.py:misfit", "absent.py: no such file"),
        ("absent:misfit", "no module absent"),
        ("good.py:misfitt", "the nearest is misfit"),
        ("good.py:SIZE", "is no function"),
        ("bad.py:misfit", "bad.py, line 2, raised ZeroDivisionError"),
    ],
)
def test_a_wrong_reference_is_explained(reference, message, tmp_path):
    (tmp_path / "good.py").write_text("SIZE = 2\ndef misfit(x): return 0\n")
    (tmp_path / "bad.py").write_text("SIZE = 2\n1 / 0\n")
    with pytest.raises(InputError, match=message):
        load_objective(reference)

import subprocess
import sys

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


def test_a_cached_kernel_is_rebuilt_when_one_that_it_calls_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    command = [sys.executable, "-B", "-c", "import caller; print(caller.outer())"]
    for value in (1, 2):
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        assert int(subprocess.check_output(command, cwd=tmp_path)) == value

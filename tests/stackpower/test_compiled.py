import os
import resource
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


def test_a_damaged_cache_is_compiled_again_and_then_used(tmp_path):
    for name in ("a", "b", "c"):
        (tmp_path / f"{name}.py").write_text(CALLEE.format(7))
    code = "import a, b, c; print([(m.inner(), len(m.inner.stats.cache_hits)) for m in (a, b, c)])"

    def run(**more):
        home = os.environ | {"HOME": str(tmp_path), "NUMBA_CACHE_DIR": "~/cache"}
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=home, text=True, **more).strip()

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    assert run(preexec_fn=fill_disk) == run() == "[(7, 0), (7, 0), (7, 0)]"
    (index,), (data,) = tmp_path.glob("cache/*/a.*.nbi"), tmp_path.glob("cache/*/b.*.nbc")
    index.write_bytes(index.read_bytes()[:40])
    content = bytearray(data.read_bytes())
    content[len(content) // 4] ^= 1
    data.write_bytes(content)
    assert run() == "[(7, 0), (7, 0), (7, 1)]"
    assert run() == "[(7, 1), (7, 1), (7, 1)]"

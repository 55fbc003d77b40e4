"""The programs as processes: how they start, and a raw field line from a file and a pipe."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import stackpower
from xarray_rsf import open_rsf, open_segy, to_rsf

DATA = Path(__file__).parents[4] / "shared" / "data"
MAINS = sorted(path.stem for path in Path(stackpower.__file__).parent.glob("M*.py"))
DESIGN = [
    "velocity=0.5:5600,0.68:6050,0.92:6850,1.33:7850,1.73:8250,2.05:8800,2.87:12000",
    *["flo=15", "fhi=60", "agc=0.5", "tmin=0.5", "tmax=2.95"],
]


def python(code, *words, **keywords):
    return subprocess.check_output([sys.executable, "-c", code, *words], **keywords)


def test_help_is_quick_because_no_program_imports_numpy_for_it():
    calls = "".join(f"import stackpower.{name} as m; m.main(['--help']); " for name in MAINS)
    said = python(f"import sys; {calls}assert 'numpy' not in sys.modules", text=True)
    assert said.count("\nPARAMETERS\n") == len(MAINS) > 0


def test_a_usual_run_imports_neither_numba_nor_the_slow_parts_of_scipy(tmp_path):
    code = """
import sys, stackpower.Mannealstatics as program
assert program.main() == 0
slow = {"numba", *(f"scipy.{part}" for part in ("fft", "linalg", "sparse", "spatial", "special"))}
open("imported", "w").write(" ".join(slow & set(sys.modules)))
"""
    make = "import sys; from stackpower.Msynthsurvey import main; sys.exit(main())"
    traces = python(make, "shots=30", "channels=12", "nt=100", "tfile=h.rsf", cwd=tmp_path)
    for _ in ("compile", "load"):
        python(code, "tfile=h.rsf", "maxshift=0.02", "table=a.csv", input=traces, cwd=tmp_path)
    assert not (tmp_path / "imported").read_text()


@pytest.mark.skipif(not DATA.is_dir(), reason="the field line is absent")
def test_a_raw_field_line_improves_alike_from_segy_and_from_a_pipe(tmp_path):
    def anneal(*words, piped=b""):
        code = "import sys; from stackpower.Mannealstatics import main; sys.exit(main())"
        output = python(code, *DESIGN, *words, input=piped, cwd=tmp_path)
        return open_rsf(io.BytesIO(output))["data"].values

    to_rsf(open_segy(DATA / "east_texas.sgy"), stream := io.BytesIO())
    from_file = anneal(f"segy={DATA}/east_texas.sgy", "table=a.csv", "report=a.json")
    from_pipe = anneal(
        f"tfile={DATA}/rsf/east_texas_tfile.rsf", "table=b.csv", piped=stream.getvalue()
    )
    report = json.loads((tmp_path / "a.json").read_text())
    assert report["power_after"] >= 1.35 * report["power_before"]
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    np.testing.assert_array_equal(from_file, from_pipe)


def test_a_pipe_that_a_parameter_names_gets_that_output_alone():
    code = "import sys; from stackpower.Msynthsurvey import main; sys.exit(main())"
    output = python(code, "shots=2", "channels=3", "nt=50", "segyout=/dev/stdout")
    assert open_segy(io.BytesIO(output))["data"].shape == (6, 50)

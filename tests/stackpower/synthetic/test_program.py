import subprocess
import sys
from pathlib import Path

import numpy as np

from stackpower import read_statics, synth_survey
from xarray_rsf import open_rsf, open_segy


def test_every_output_holds_the_same_survey_and_draws_a_sheet(tmp_path):
    def run(command):
        line = f'PATH="{Path(sys.executable).parent}:$PATH" {command} datapath=./'
        subprocess.run(line, shell=True, cwd=tmp_path, check=True)

    run("sfsynthsurvey shots=4 nt=64 tfile=h.rsf table=t.csv shifts=s.rsf segyout=a.sgy > a.rsf")
    survey = synth_survey(shots=4, nt=64)
    rsf, segy = (
        open_rsf(tmp_path / "a.rsf", tfile=tmp_path / "h.rsf"),
        open_segy(tmp_path / "a.sgy"),
    )
    for read in (rsf, segy):
        for name in ("data", "time", "sx", "gx", "scalco", "cdp", "offset"):
            np.testing.assert_allclose(read[name], survey[name], err_msg=name)
    np.testing.assert_allclose(open_rsf(tmp_path / "s.rsf")["data"], survey["shift"], atol=1e-8)
    np.testing.assert_allclose(read_statics(tmp_path / "t.csv").delay, survey.delay, atol=1e-8)

    run("sfstaticsqc segy=a.sgy table=t.csv > sheet.pdf")
    assert (tmp_path / "sheet.pdf").read_bytes().startswith(b"%PDF")

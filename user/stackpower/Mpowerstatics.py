"""Residual statics by iterative improvement of the trace-mixed stack.

    < nmo.rsf sfpowerstatics tfile=headers.rsf maxshift=0.04 table=statics.csv > corrected.rsf

Gives each shot and receiver in turn the delay that raises stack power most, and writes the
traces with those delays removed. A delay is positive where the data are late. This is the fast
program for everyday data. The defaults give the best answer; start=zero weight=n repair=n
finish=n is the method of Eaton et al. (1991), and with mix=1 that of Ronen and Claerbout (1985).
"""

from functools import partial

from stackpower.cli.program import Program
from stackpower.cli.statics import ResidualFiles, run_statics
from stackpower.statics.options import PowerOptions

main = Program(
    "sfpowerstatics", __doc__, ResidualFiles, PowerOptions, partial(run_statics, "power_statics")
)

"""Large residual statics by simulated annealing.

    < nmo.rsf sfannealstatics tfile=headers.rsf maxshift=0.04 table=statics.csv > corrected.rsf

Finds one delay for each shot and receiver that maximises stack power, and writes the traces
with those delays removed. A delay is positive where the data are late. The defaults give the
best answer; start=zero weight=n repair=n finish=n is the heat bath of Eaton et al. (1991), and
with rule=metropolis mix=1 it is the method of Rothman (1985).
"""

from functools import partial

from stackpower.cli.program import Program
from stackpower.cli.statics import ResidualFiles, run_statics
from stackpower.statics.options import AnnealOptions

main = Program(
    "sfannealstatics", __doc__, ResidualFiles, AnnealOptions, partial(run_statics, "anneal_statics")
)

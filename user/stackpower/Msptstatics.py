"""Large residual statics by stochastic Pijavskij tunneling.

    < nmo.rsf sfsptstatics tfile=headers.rsf maxshift=0.04 table=statics.csv > corrected.rsf

Ascends to a local maximum of stack energy, tunnels along one station's delay at a time to higher
ones, and writes the traces with the delays removed. A delay is positive where the data are late.
The defaults give the best answer; start=cmp cmpmap=leastsquares mix=1 weight=n repair=n finish=n
is the method of Reister et al. (2001).
"""

from functools import partial

from stackpower.cli.program import Program
from stackpower.cli.statics import ResidualFiles, run_statics
from stackpower.statics.options import SptOptions

main = Program(
    "sfsptstatics", __doc__, ResidualFiles, SptOptions, partial(run_statics, "spt_statics")
)

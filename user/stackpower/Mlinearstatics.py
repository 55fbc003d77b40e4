"""Small residual statics from correlation picks and a four-term split.

    < nmo.rsf sflinearstatics tfile=headers.rsf maxshift=0.01 table=statics.csv > corrected.rsf

Picks each trace against a pilot, splits the picks into shot, receiver, structure and moveout
terms, and writes the traces with the first two removed. A delay is positive where the data are
late. table= gets the statics, and bins= the structure and the moveout. The defaults give the
best answer; start=zero robust=n weight=n repair=n finish=n is the conventional method (Rothman
1985, equation 19), which fails where noise and large statics make many picks skip a cycle.
"""

from functools import partial

from stackpower.cli.program import Program
from stackpower.cli.statics import ResidualFiles, run_statics
from stackpower.statics.options import LinearOptions

main = Program(
    "sflinearstatics", __doc__, ResidualFiles, LinearOptions, partial(run_statics, "linear_statics")
)

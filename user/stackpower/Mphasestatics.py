"""Frequency-dependent statics: a delay, a phase rotation and dispersion for each station.

< nmo.rsf sfphasestatics tfile=headers.rsf maxshift=0.04 table=phase.csv > corrected.rsf

Finds for each shot and receiver the phase, smooth in frequency, that maximises stack power
(Rothman 1985, equation 26), and writes the traces with it removed. No amplitude changes. It ties
dynamite to vibrator shots, and turns reversed stations by 180 degrees. Where delays suffice, the
answer is that of sfannealstatics. sfapplystatics applies the table to other traces.
"""

from functools import partial

from stackpower.cli.program import Program
from stackpower.cli.statics import StaticsFiles, run_statics
from stackpower.statics.phase.options import PhaseOptions

main = Program(
    "sfphasestatics", __doc__, StaticsFiles, PhaseOptions, partial(run_statics, "phase_statics")
)
